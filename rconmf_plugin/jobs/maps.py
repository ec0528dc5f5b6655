"""The last step of unmix and abundances: endmembers and a scene become maps."""

from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Callable

from ..core.algebra.mixing import Deviations, Model
from ..core.base.errors import InputError
from ..core.base.progress import Progress, part
from ..library.spectra import Library
from ..palette import RMSE_RAMP, colors_for, ramp_top
from ..raster.maps import MapSummary, check_maps, write_maps
from ..raster.scene import Scene
from ..raster.writing import styles
from ..report.wording import mean_residual, percent, rounded
from .files import Files
from .journal import Journal
from .record import band_means, read_record
from .tagging import MapTagger

# Noise and the variation within materials leave a few per cent of the signal.
_POOR_FIT = 0.25
_MOST_LOGGED = 50
_ERROR_BARS_SHARE = 0.3
"""Of the mapping's progress, for preparing them."""


@dataclass(frozen=True)
class MapOutputs:
    abundances: str
    rmse: str | None = None
    dominant: str | None = None
    creation_options: str = ""
    uncertainty: str | None = None
    earlier: tuple[str, ...] = ()
    """Abundance maps whose materials keep their colours, the one that counts most first."""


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
    styles: dict[str, str]
    """The QML of each output path."""


class Mapper:
    """Made before the work starts, so that an output which cannot be written is refused at once."""

    def __init__(self, outputs: MapOutputs, files: Files, journal: Journal) -> None:
        self._outputs, self._files, self._journal = outputs, files, journal
        self._options = outputs.creation_options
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
        names, colors, deviations = recipe.names, self._colors(recipe), None
        if self._uncertainty and recipe.error_bars:
            deviations = recipe.error_bars(part(progress, 0, _ERROR_BARS_SHARE))
            progress = part(progress, _ERROR_BARS_SHARE, 1)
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
            MapTagger(scene, recipe, self._outputs, self._journal),
        )
        looks = self._styles(names, summary)
        for path, style in looks.items():
            self._files.save_style(path, style)
        for band, (name, share) in enumerate(zip(names[:_MOST_LOGGED], summary.shares), start=1):
            self._journal.log(f"Band {band}, {name}: {percent(share)} of the scene.")
        self._judge_fit(summary)
        return Maps(names, colors, summary, looks)

    def _colors(self, recipe: Recipe) -> list[str]:
        earlier = []
        for path in filter(os.path.isfile, dict.fromkeys([self._outputs.abundances, *self._outputs.earlier])):
            with suppress(InputError):
                record = read_record(path)
                earlier.append((band_means(record.endmembers, record.bands), record.colors))
        return colors_for(band_means(recipe.endmembers, recipe.bands), earlier)

    def _styles(self, names: tuple[str, ...], summary: MapSummary) -> dict[str, str]:
        outputs, shares, top = self._outputs, summary.shares.tolist(), ramp_top(summary.rmse_preview)
        looks = {
            outputs.abundances: styles.composite(shares, summary.colors),
            outputs.dominant: styles.classes(names, summary.colors),
            outputs.rmse: styles.ramp(RMSE_RAMP, top, f"≥ {rounded(top, 2)}; mean {mean_residual(summary)}"),
        }
        if summary.mean_deviations is not None:
            top = ramp_top(summary.mean_deviations.max(keepdims=True))
            looks[outputs.uncertainty] = styles.composite(shares, summary.colors, top)
        return {path: style for path, style in looks.items() if path}

    def _judge_fit(self, summary: MapSummary) -> None:
        finding = f"The mean residual is {mean_residual(summary)}."
        if summary.misfit > _POOR_FIT:
            self._journal.warn(
                f"{finding} The endmembers explain the raster poorly, so do not trust the abundances. "
                "Look for a missing material, noisy bands, or spectra in other units than the raster."
            )
        else:
            self._journal.log(finding)
