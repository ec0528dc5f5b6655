"""An abundance map, opened again with its scene to explain single pixels."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

import numpy as np

from ..core.base.errors import InputError
from ..core.base.metrics import unit_length
from ..raster.base.placement import Placement
from ..raster.peek import read_pixel, read_tags
from ..raster.reading.source import Source, open_source
from .record import band_means, read_record

# A map may come from anyone, so its metadata alone never leads to the network.
_REMOTE = re.compile(r"(https?|ftp)://|/vsi(?!zip/|tar/|gzip/)", re.IGNORECASE)
_BINDING = 1e3  # The weight of the fractions, against spectra of about unit length.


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
        self._map = open_source(path)
        self._uncertainty: Source | None = None
        self._used = np.flatnonzero(np.isfinite(self.record.endmembers.spectra).all(axis=1))
        if self._map.band_count != len(self.materials.names):
            raise InputError(f"{path} no longer has the bands that it was made with. Map again.")

    def is_like(self, other: Inspection) -> bool:
        return (self.path, self.tags, self.record.bands) == (other.path, other.tags, other.record.bands)

    def find_uncertainty(self, loaded: Sequence[str]) -> None:
        """Look where it was written, and among the sources that are `loaded`."""
        self._uncertainty = None
        for path in filter(os.path.isfile, self._nearby("uncertainty") + list(loaded)):
            with suppress(InputError):
                tags = read_tags(path)
                if tags.get("RCONMF_MAP") == "uncertainty" and tags["RCONMF_RUN"] == self.tags["RCONMF_RUN"]:
                    self._uncertainty = open_source(path)
                    return

    def find_scene(self, loaded: Sequence[str], chosen: str = "") -> None:
        """Look at the `chosen` file, where the scene was, beside the map, and among what is `loaded`."""
        record, self.scene = self.record, None
        refusals = [InputError(f"The scene is no longer at {record.scene_file or record.scene}.")]
        name = PureWindowsPath(record.scene_file or record.scene).name
        likely = list(self._scene_candidates(name, chosen))
        for source in dict.fromkeys([*likely, *(source for source in loaded if name in source)]):
            try:
                self.scene, self.scene_path = self._checked(open_source(source)), source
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
        measured[self._used] = read_pixel(self._checked(self.scene), column, row, self._used)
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
        spectra = record.endmembers.spectra[self._used]
        spectra = unit_length(spectra) if record.ignore_brightness else spectra
        if len(record.bands) > len(fractions):
            members = np.array(record.names)[:, None] == np.array(record.bands)
            return spectra @ _within_classes(spectra, members, fractions, measured, record.ignore_brightness)
        mixture = spectra @ fractions
        if record.ignore_brightness and mixture.any():
            mixture *= max(0, mixture @ measured) / (mixture @ mixture)
        return mixture


def _within_classes(
    spectra: np.ndarray, members: np.ndarray, fractions: np.ndarray, measured: np.ndarray, any_sum: bool
) -> np.ndarray:
    """The weight of each spectrum in the closest mixture that gives each class its fraction."""
    from scipy.optimize import nnls

    rules = members - fractions[:, None] if any_sum else members
    targets = np.zeros_like(fractions) if any_sum else fractions
    weight = _BINDING * np.linalg.norm(spectra, axis=0).max()
    return nnls(np.vstack([spectra, weight * rules]), np.append(measured, weight * targets))[0]
