"""Finding a raster's endmembers, and mapping them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.algebra.mixing import MixingModel
from ..core.base.results import Fit
from ..core.base.settings import Settings
from ..core.fit import fit_endmembers
from ..library.files import write_library
from ..library.identify import name_endmembers
from ..library.resample import resample
from ..library.spectra import Library
from ..raster.scene import Scene
from ..report.pages import unmix_page
from .estimate_order import tell_order
from .files import SceneInput, job_files, naming
from .identify import find_matches
from .journal import Journal
from .maps import MapOutputs, Mapper, Maps, Recipe
from .reporting import described_fit, described_run

_MATCHES = 3
# Mapping this many values takes about as long as a fit, whose sample is bounded.
_VALUES_WORTH_A_FIT = 1e8


def unmix(
    raster: SceneInput,
    settings: Settings,
    outputs: MapOutputs,
    journal: Journal,
    *,
    count: int | None = None,
    ignore_brightness: bool = False,
    library_path: str | None = None,
    endmembers_path: str | None = None,
    report_path: str | None = None,
) -> Maps:
    """A `count` of None is estimated. The library only names the endmembers."""
    with job_files(journal) as files:
        mapper = Mapper(outputs, files, journal)
        spectra, report = files.library_output(endmembers_path), files.optional_output(report_path)
        library = files.read_library(library_path, until=0.02) if library_path else None
        scene = files.read_scene(raster, settings.seed, until=0.2)
        if library:
            # Before the fit, so that a library on other wavelengths is refused at once.
            progress = journal.phase("Resampling the library", 0.21)
            resample(library, scene.band_count, scene.wavelengths, scene.widths, progress)

        fitted = 0.35 + 0.55 / (1 + scene.area.bounds.size * len(scene.used) / _VALUES_WORTH_A_FIT)
        fit = _fit(scene, count, settings, journal, until=fitted)
        endmembers, matches = _on_all_bands(fit.endmembers, scene), None
        if library:
            matches = find_matches(endmembers, library, _MATCHES, journal, until=fitted + 0.01)
            endmembers = replace(endmembers, names=name_endmembers(endmembers.names, matches))

        model = MixingModel(fit.endmembers, ignore_brightness)
        recipe = Recipe(endmembers, endmembers.names, model, fit.method, ignore_brightness)
        maps = mapper.write(scene, recipe, until=0.97)
        if spectra:
            write_library(spectra, endmembers)
        if report:
            journal.phase("Writing the report", 1)
            choices = {
                "Number of endmembers": str(count or "estimated"),
                "Library": library_path or "none",
                "Ignore brightness": "yes" if ignore_brightness else "no",
            }
            run = described_run(scene.path, journal, {**choices, **described_fit(raster.selection, settings)})
            page = unmix_page(run, endmembers, fit, maps.summary, matches)
            report.write_text(page, encoding="utf-8", errors="replace")
        return maps


def _fit(scene: Scene, count: int | None, settings: Settings, journal: Journal, until: float) -> Fit:
    progress = journal.phase(
        "Finding the endmembers" if count else "Counting and finding the endmembers", until
    )
    with naming(scene.path):
        fit = fit_endmembers(scene.sample, count, settings, progress)
    if fit.order:
        tell_order(fit.order, journal)
    journal.log(fit.reason)
    journal.warn(*fit.warnings)
    return fit


def _on_all_bands(endmembers: np.ndarray, scene: Scene) -> Library:
    spectra = np.full((scene.band_count, endmembers.shape[1]), np.nan)
    spectra[scene.used] = endmembers
    names = tuple(f"Endmember {number}" for number in range(1, endmembers.shape[1] + 1))
    return Library(names, spectra, scene.wavelengths, scene.widths, scene.path)
