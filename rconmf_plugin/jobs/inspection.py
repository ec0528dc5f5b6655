"""An abundance map, opened again with its scene to explain single pixels."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PureWindowsPath

import numpy as np

from ..core.base.errors import InputError
from ..core.base.metrics import unit_length
from ..core.methods.classes import ClassModel
from ..files.staging import file_version
from ..raster.base.placement import Placement
from ..raster.peek import read_pixel, read_tags
from ..raster.products import open_product
from ..raster.reading.source import Source, open_source
from .record import band_means, read_record

# A map may come from anyone, so its metadata alone never leads to the network.
_REMOTE = re.compile(r"(https?|ftp)://|/vsi(?!zip/|tar/|gzip/)", re.IGNORECASE)


@dataclass(frozen=True)
class Pixel:
    """Spectra are on all of the scene's bands, with NaN in the unused. None is what could not be had."""

    column: int
    row: int
    center: tuple[float, float]
    fractions: np.ndarray | None = None
    deviations: np.ndarray | None = None
    measured: np.ndarray | None = None
    modelled: np.ndarray | None = None


class Inspection:
    def __init__(self, path: str) -> None:
        self.path, self.record, self.tags = path, read_record(path), read_tags(path)
        self.materials = band_means(self.record.endmembers, self.record.bands)
        self.scene: Source | None = None
        self.scene_path = ""
        self._versions: list[object] = []
        self._map = open_source(path)
        self._uncertainty: Source | None = None
        self._used = np.flatnonzero(np.isfinite(self.record.endmembers.spectra).all(axis=1))
        if self._map.band_count != len(self.materials.names):
            raise InputError(f"{path} no longer has the bands that it was made with. Map again.")

    def is_current(self) -> bool:
        return self.scene is not None and self._versions == self._file_versions()

    def is_like(self, other: Inspection) -> bool:
        return (self.path, self.tags, self.record.bands) == (other.path, other.tags, other.record.bands)

    def find_uncertainty(self, loaded: Sequence[str]) -> None:
        """Look where it was written, and among the sources that are `loaded`."""
        for path in filter(os.path.isfile, self._nearby("uncertainty") + list(loaded)):
            with suppress(InputError):
                tags = read_tags(path)
                if tags.get("RCONMF_MAP") == "uncertainty" and tags["RCONMF_RUN"] == self.tags["RCONMF_RUN"]:
                    self._uncertainty = open_source(path)
                    return

    def find_scene(self, loaded: Sequence[str], chosen: str = "") -> None:
        """Look at the `chosen` file, where the scene was, beside the map, and among what is `loaded`."""
        record = self.record
        refusals = [InputError(f"The scene is no longer at {record.scene_file or record.scene}.")]
        name = PureWindowsPath(record.scene_file or record.scene).name
        likely = list(self._scene_candidates(name, chosen))
        for source in dict.fromkeys([*likely, *(source for source in loaded if name in source)]):
            try:
                self.scene, self.scene_path = self._checked(open_product(source)), source
                self._versions = self._file_versions()
                return
            except InputError as refusal:
                if source in likely:
                    refusals.insert(-1, refusal)
        raise refusals[0]

    def pixel_at(self, x: float, y: float) -> Pixel | None:
        """None outside the map. The coordinates are those in which QGIS shows it."""
        grid = self._map.grid
        placement = Placement(grid)
        across, down = placement.to_pixels([(x, y)])[0]
        if not (0 <= across < grid.width and 0 <= down < grid.height):
            return None
        column, row = int(across), int(down)
        place = column, row, tuple(placement.to_map([(column + 0.5, row + 0.5)])[0])
        fractions = read_pixel(self._map, column, row)
        if not (fractions >= 0).all():
            return Pixel(*place)
        deviations = read_pixel(self._uncertainty, column, row) if self._uncertainty else None
        if self.scene is None:
            return Pixel(*place, fractions, deviations)
        measured, modelled = np.full((2, len(self.materials.spectra)), np.nan)
        measured[self._used] = read_pixel(self.scene, column, row, self._used)
        modelled[self._used] = self._mixture(measured[self._used], fractions)
        return Pixel(*place, fractions, deviations, measured, modelled)

    def _scene_candidates(self, name: str, chosen: str) -> Iterable[str]:
        record = self.record
        files = [chosen, record.scene_file, *self._nearby("scene"), str(Path(self.path).with_name(name))]
        is_remote = _REMOTE.search(record.scene)
        for file in filter(os.path.exists, files):
            yield (
                record.scene.replace(record.scene_file, file) if record.scene_file and not is_remote else file
            )
        if not (record.scene_file or is_remote):
            yield record.scene

    def _file_versions(self) -> list[object]:
        sources = filter(None, (self._map, self.scene, self._uncertainty))
        files = (file for source in sources for file in source.files)
        # QGIS keeps saving statistics there.
        return [file_version(file) for file in files if not file.endswith(".aux.xml")]

    def _nearby(self, name: str) -> list[str]:
        way = self.record.nearby.get(name)
        return [os.path.normpath(Path(self.path).parent / way)] if way else []

    def _checked(self, scene: Source) -> Source:
        """Another scene's spectra would be explained by these fractions without a sign of the fault."""
        column, row, length = self.record.probe
        if not (
            scene.band_count == len(self.materials.spectra)
            and scene.grid.whole == self._map.grid.whole
            and math.isclose(
                math.hypot(*read_pixel(scene, int(column), int(row), self._used)), length, rel_tol=1e-5
            )
        ):
            raise InputError(f"{scene.path} is not the scene that this map was made from, or it has changed.")
        return scene

    def _mixture(self, measured: np.ndarray, fractions: np.ndarray) -> np.ndarray:
        record = self.record
        if len(record.bands) > len(fractions):
            # The map does not say which of a class's spectra a pixel holds, so its fit is made again.
            return measured - self._class_model.fit(measured[:, None])[1][:, 0]
        spectra = record.endmembers.spectra[self._used]
        if not record.ignore_brightness:
            return spectra @ fractions
        shape = unit_length(unit_length(spectra) @ fractions)
        return shape * max(0, shape @ measured)

    @cached_property
    def _class_model(self) -> ClassModel:
        record = self.record
        spectra, classes = (
            record.endmembers.spectra[self._used],
            np.unique(record.bands, return_inverse=True)[1],
        )
        return ClassModel(spectra, classes, record.ignore_brightness, record.weighing)
