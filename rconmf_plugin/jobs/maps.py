"""The last step of unmix and abundances: endmembers and a scene become maps."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Callable

from ..core.algebra.mixing import Deviations, Model
from ..core.base.progress import Progress, part
from ..library.spectra import Library
from ..palette import material_colors
from ..raster.maps import MapSummary, check_maps, write_maps
from ..raster.scene import Scene
from .files import Files
from .journal import Journal

# Noise and the variation within materials leave a few per cent of the signal.
_POOR_FIT = 0.25
_MOST_LOGGED = 50


@dataclass(frozen=True)
class MapOutputs:
    abundances: str
    rmse: str | None = None
    dominant: str | None = None
    creation_options: str = ""
    uncertainty: str | None = None


@dataclass(frozen=True)
class Recipe:
    """How a scene becomes maps."""

    endmembers: Library
    """On all of the scene's bands, in its units, and finite in the bands that it uses."""
    bands: tuple[str, ...]
    """The name of the abundance band that each endmember counts towards: its own, or its class."""
    model: Model
    method: str
    ignore_brightness: bool
    error_bars: Callable[[Progress], Deviations] | None = None
    """Called only where the error bars are wanted, since preparing them takes time."""

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.bands))


@dataclass(frozen=True)
class Maps:
    """What was mapped. `names` and `colors` follow the abundance bands."""

    names: tuple[str, ...]
    colors: list[str]
    summary: MapSummary


class Mapper:
    """Made before the work starts, so that an output which cannot be written is refused at once."""

    def __init__(self, outputs: MapOutputs, files: Files, journal: Journal) -> None:
        self._options, self._journal = outputs.creation_options, journal
        check_maps(
            outputs.abundances, outputs.rmse, outputs.dominant, self._options, None, outputs.uncertainty
        )
        self._paths: tuple[Path, Path | None, Path | None] = (
            files.output(outputs.abundances),
            files.optional_output(outputs.rmse),
            files.optional_output(outputs.dominant),
        )
        self._uncertainty = files.optional_output(outputs.uncertainty)

    def write(self, scene: Scene, recipe: Recipe, until: float) -> Maps:
        progress = self._journal.phase("Mapping the abundances", until)
        self._journal.warn(*recipe.model.warnings)
        names, colors = recipe.names, material_colors(len(recipe.names))
        deviations = (
            recipe.error_bars(part(progress, 0, 0)) if self._uncertainty and recipe.error_bars else None
        )
        summary = write_maps(
            scene,
            recipe.model,
            names,
            *self._paths,
            colors,
            self._options,
            progress,
            self._uncertainty,
            deviations,
        )
        for band, (name, share) in enumerate(zip(names[:_MOST_LOGGED], summary.shares), start=1):
            self._journal.log(f"Band {band}, {name}: {100 * share:.1f} % of the scene.")
        self._judge_fit(summary.misfit)
        return Maps(names, colors, summary)

    def _judge_fit(self, misfit: float) -> None:
        finding = f"The mean residual is {100 * misfit:.1f} % of the signal."
        if misfit > _POOR_FIT:
            self._journal.warn(
                f"{finding} The endmembers explain the raster poorly, so do not trust the abundances. "
                "Look for a missing material, noisy bands, or spectra in other units than the raster."
            )
        else:
            self._journal.log(finding)
