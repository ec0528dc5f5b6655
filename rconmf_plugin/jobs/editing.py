"""Renamed, merged and dropped materials as the inputs of a new run of `abundances`."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

from ..files.staging import StagedOutputs
from ..library.files import write_library
from .record import Record

_EDITED = re.compile(r"_edit\d+$")


def save_edits(record: Record, names: Sequence[str | None], map_path: Path) -> dict[str, Any]:
    """Write the endmembers beside the map, and return the parameters that map them there, under free names.

    `names` has the new name of each abundance band, or None to drop it. Bands of one name are merged.
    """
    renamed = dict(zip(record.names, names))
    kept = [index for index, band in enumerate(record.bands) if renamed[band]]
    labels = tuple(str(renamed[record.bands[index]]) for index in kept)
    start = _free_start(map_path)
    with StagedOutputs() as staged:
        library = replace(record.endmembers.subset(kept), names=labels)
        write_library(staged.stage(f"{start}_endmembers.csv"), library)
    endings = {"OUTPUT": "", "OUTPUT_DOMINANT": "_dominant", "OUTPUT_RMSE": "_rmse"}
    if "uncertainty" in record.nearby:
        endings["OUTPUT_UNCERTAINTY"] = "_uncertainty"
    return {
        "ENDMEMBERS": f"{start}_endmembers.csv",
        "CLASS_FIELD": "name" if len({label.casefold() for label in labels}) < len(labels) else None,
        "IGNORE_BRIGHTNESS": record.ignore_brightness,
        "SCALE_FACTOR": 1,
        **{output: f"{start}{ending}{map_path.suffix}" for output, ending in endings.items()},
    }


def _free_start(map_path: Path) -> Path:
    """A path with which no file's begins."""
    stem, taken = _EDITED.sub("", map_path.stem), [name.casefold() for name in os.listdir(map_path.parent)]
    starts = (f"{stem}_edit{number}" for number in count(1))
    free = (start for start in starts if not any(name.startswith(start.casefold()) for name in taken))
    return map_path.with_name(next(free))
