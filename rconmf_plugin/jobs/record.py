"""What a map says of how it was made: readable tags on every map, and the endmembers in the abundances."""

from __future__ import annotations

import json
import re
from base64 import b64decode, b64encode
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..about import version
from ..core.base.errors import InputError
from ..core.methods.classes import Weighing
from ..library.spectra import Library
from ..raster.peek import read_tags
from .journal import Journal

DOMAIN = "RCONMF"
"""The metadata domain of the record, which would swamp the tags that people read."""


def provenance(journal: Journal, source: str | None, method: str) -> dict[str, str]:
    return {
        "RCONMF_VERSION": version(),
        "RCONMF_ALGORITHM": journal.algorithm,
        "RCONMF_INPUT": source or "none",
        "RCONMF_SETTINGS": json.dumps(journal.settings, ensure_ascii=False),
        "RCONMF_METHOD": method,
    }


@dataclass(frozen=True)
class Record:
    """All that is needed to explain an abundance map, or to make it again."""

    endmembers: Library
    """On all of the scene's bands, with NaN in those that were not used."""
    bands: list[str]
    """The name of the abundance band that each endmember counts towards."""
    colors: list[str]
    shares: list[float]
    pixels: int
    """How many were mapped."""
    ignore_brightness: bool
    weighing: Weighing | None
    """That of a map of classes, with which a pixel's fit can be made again."""
    settings: dict[str, Any]
    scene: str
    """As GDAL opened it. It may name a part of `scene_file`."""
    scene_file: str
    probe: list[float]
    """The column, the row and the length of one spectrum, by which the scene is known again."""
    nearby: dict[str, str]
    """The way from the map's folder to the `scene` file and to the `uncertainty`."""

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.bands))

    def as_tags(self) -> dict[str, str]:
        items = {field.name: getattr(self, field.name) for field in fields(self)}
        axes = {"wavelengths": self.endmembers.wavelengths, "widths": self.endmembers.widths}
        items["endmembers"] = {
            "names": self.endmembers.names,
            **{name: None if axis is None else axis.tolist() for name, axis in axes.items()},
        }
        arrays = {"SPECTRA": self.endmembers.spectra}
        if self.weighing:
            items["weighing"], arrays["WHITENER"] = (
                {"caution": float(self.weighing.caution)},
                self.weighing.whitener,
            )
        encoded = {name: b64encode(array.astype("<f4").tobytes()).decode() for name, array in arrays.items()}
        return {"RECORD": json.dumps(items), **encoded}


def band_means(endmembers: Library, bands: Sequence[str]) -> Library:
    """The mean spectrum of each abundance band."""
    names, labels = tuple(dict.fromkeys(bands)), np.array(bands)
    means = [endmembers.spectra[:, labels == name].mean(axis=1) for name in names]
    return Library(names, np.column_stack(means), endmembers.wavelengths, endmembers.widths)


def read_record(path: str) -> Record:
    tags = read_tags(path, DOMAIN)
    if "RECORD" not in tags:
        raise InputError(
            f"{path} does not hold its endmembers. They are lost when a map is converted, or moved away from "
            "its .aux.xml file, and maps of the first release never had them. "
            "Bring that file back, or map again."
        )
    try:
        return _parsed(tags, path)
    except (KeyError, TypeError, ValueError):
        raise InputError(f"The endmembers in the metadata of {path} are damaged. Map again.") from None


def _decoded(text: str, columns: int) -> np.ndarray:
    return np.frombuffer(b64decode(text), "<f4").astype(float).reshape(-1, columns)


def _parsed(tags: dict[str, str], path: str) -> Record:
    items = json.loads(tags["RECORD"])
    stored = items["endmembers"]
    values = _decoded(tags["SPECTRA"], len(stored["names"]))
    used = np.isfinite(values).all(axis=1).sum()
    if items["weighing"]:
        items["weighing"] = Weighing(_decoded(tags["WHITENER"], used), float(items["weighing"]["caution"]))
    wavelengths, widths = (
        None if stored[axis] is None else np.array(stored[axis], float).reshape(len(values))
        for axis in ("wavelengths", "widths")
    )
    items["endmembers"] = Library(tuple(stored["names"]), values, wavelengths, widths, path)
    # A later version may have added items.
    record = Record(**{field.name: items[field.name] for field in fields(Record)})
    if not (
        len(record.bands) == values.shape[1]
        and len(record.names) == len(record.colors) == len(record.shares)
        and all(re.fullmatch("#[0-9a-f]{6}", color) for color in record.colors)
        and used
    ):
        raise ValueError("the parts do not fit")
    return record
