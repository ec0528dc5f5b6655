"""Writing into each map how it was made."""

from __future__ import annotations

import json
import os
import zlib
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..raster.maps import MapSummary
from ..raster.scene import Scene
from ..raster.writing.writer import RasterWriter
from ..report.wording import mean_residual
from .journal import Journal
from .record import DOMAIN, Record, provenance

if TYPE_CHECKING:
    from .maps import MapOutputs, Recipe


@dataclass(frozen=True)
class MapTagger:
    scene: Scene
    recipe: Recipe
    outputs: MapOutputs
    journal: Journal

    def __call__(self, kind: str, summary: MapSummary, writer: RasterWriter) -> None:
        source, file = self._input()
        tags = provenance(self.journal, source, self.recipe.method)
        tags["RCONMF_MEAN_RESIDUAL"] = mean_residual(summary)
        # The same in the maps of one run, so that they can find each other.
        tags["RCONMF_RUN"] = f"{zlib.crc32(json.dumps([tags, summary.shares.tolist()]).encode()):08x}"
        writer.tag({**tags, "RCONMF_MAP": kind})
        if kind == "abundances":
            writer.tag(self._record(summary, source, file).as_tags(), DOMAIN)

    def _record(self, summary: MapSummary, source: str, file: str) -> Record:
        recipe, used = self.recipe, self.scene.used
        spectra = np.full_like(recipe.endmembers.spectra, np.nan, float)
        spectra[used] = recipe.endmembers.spectra[used]
        return Record(
            endmembers=replace(recipe.endmembers, spectra=spectra),
            bands=list(recipe.bands),
            colors=list(summary.colors),
            shares=summary.shares.tolist(),
            pixels=summary.valid_pixels,
            ignore_brightness=recipe.ignore_brightness,
            weighing=getattr(recipe.model, "weighing", None),
            settings=self.journal.settings,
            scene=source,
            scene_file=file,
            probe=list(summary.probe),
            nearby=self._ways_to(scene=file, uncertainty=self.outputs.uncertainty),
        )

    def _input(self) -> tuple[str, str]:
        """The scene as it was given, and the file or folder that this names, if any. Paths are absolute."""
        given = self.journal.settings.get("INPUT", self.scene.path)
        for file in filter(os.path.exists, (given, *self.scene.files)):
            absolute = os.path.abspath(file)
            if named := next((form for form in (absolute, file) if form in given), None):
                return given.replace(named, absolute, 1), absolute
        return given, ""

    def _ways_to(self, **files: str | None) -> dict[str, str]:
        ways, folder = {}, Path(self.outputs.abundances).absolute().parent
        for name, file in files.items():
            # On Windows no relative path leads to another drive.
            with suppress(ValueError):
                if file:
                    ways[name] = Path(os.path.relpath(file, folder)).as_posix()
        return ways
