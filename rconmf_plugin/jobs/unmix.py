"""Finding a raster's endmembers, and mapping them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..core.algebra.mixing import MixingModel, Model
from ..core.base.errors import InputError
from ..core.base.results import Fit
from ..core.base.settings import Settings
from ..core.fit import fit_endmembers
from ..core.methods.classes import ClassModel
from ..core.methods.uncertainty import doubt_of, error_bars
from ..library.classes import class_labels
from ..library.files import write_library
from ..library.identify import classify_endmembers, name_endmembers
from ..library.resample import resample
from ..library.spectra import Library, unique_names
from ..raster.scene import Scene
from ..report.cloud import footing
from ..report.pages import unmix_page
from .alignment import in_units_of, on_scene
from .estimate_order import tell_order
from .files import SceneInput, job_files, naming
from .identify import find_matches
from .journal import Journal
from .maps import MapOutputs, Mapper, Maps, Recipe
from .reporting import described_fit, described_run

_MATCHES = 3
# Mapping this many values takes about as long as a fit, whose sample is bounded.
_VALUES_WORTH_A_FIT = 1e8


@dataclass(frozen=True)
class Unmixed(Maps):
    count: int
    """Of the endmembers. Where classes join some, there are fewer bands."""


def unmix(
    raster: SceneInput,
    settings: Settings,
    outputs: MapOutputs,
    journal: Journal,
    *,
    count: int | None = None,
    ignore_brightness: bool = False,
    known_path: str | None = None,
    factor: float | None = None,
    library_path: str | None = None,
    class_field: str | None = None,
    endmembers_path: str | None = None,
    report_path: str | None = None,
) -> Unmixed:
    """A `count` of None is estimated. `factor` multiplies the known spectra. The library only names."""
    if class_field and not library_path:
        raise InputError(f"The class field '{class_field}' needs a library. Give one, or clear the field.")
    with job_files(journal) as files:
        mapper, report = Mapper(outputs, files, journal), files.optional_output(report_path)
        spectra = files.library_output(endmembers_path, with_attributes=bool(class_field))
        known = files.read_library(known_path, until=0.01) if known_path else None
        library = files.read_library(library_path, until=0.02) if library_path else None
        scene = files.read_scene(raster, settings.seed, until=0.2)
        if library:
            _check_library(library, class_field, scene, journal)
        if known:
            known, scene = on_scene(known, scene, journal, journal.phase("Resampling the spectra", 0.22))
            known = in_units_of(known, scene.used, scene.sample, scene.path, factor, journal)

        fitted = 0.35 + 0.55 / (1 + scene.area.bounds.size * len(scene.used) / _VALUES_WORTH_A_FIT)
        fit = _fit(scene, count, known, settings, journal, until=fitted)
        given = known.names if known else ()
        endmembers, matches = _on_all_bands(fit.endmembers, given, scene), None
        bands = endmembers.names
        if library:
            matches = find_matches(
                endmembers, library, _MATCHES, journal, until=fitted + 0.01, class_field=class_field
            )
            bands = unique_names([*given, *name_endmembers(bands[len(given) :], matches[len(given) :])])
            endmembers = replace(endmembers, names=bands)
            if class_field:
                endmembers, bands = classify_endmembers(endmembers, matches, class_field)
        for sentence in footing(endmembers.names, fit):
            journal.log(sentence)

        maps = mapper.write(scene, _recipe(endmembers, bands, fit, scene, ignore_brightness), until=0.97)
        if spectra:
            write_library(spectra, endmembers)
        if report:
            journal.phase("Writing the report", 1)
            choices = {
                "Number of endmembers": str(count or "estimated"),
                "Known endmembers": known_path or "none",
                "Library": library_path or "none",
                "Class field": class_field or "none",
                "Ignore brightness": "yes" if ignore_brightness else "no",
            }
            run = described_run(scene.path, journal, {**choices, **described_fit(raster.selection, settings)})
            page = unmix_page(run, endmembers, fit, maps.summary, matches, bands, scene.sample)
            report.write_text(page, encoding="utf-8", errors="replace")
        return Unmixed(**vars(maps), count=len(bands))


def _check_library(library: Library, class_field: str | None, scene: Scene, journal: Journal) -> None:
    """Before the fit, so that other wavelengths or a wrong field are refused at once."""
    progress = journal.phase("Resampling the library", 0.21)
    resample(library, scene.band_count, scene.wavelengths, scene.widths, progress)
    if class_field:
        class_labels(library, class_field)


def _fit(
    scene: Scene, count: int | None, known: Library | None, settings: Settings, journal: Journal, until: float
) -> Fit:
    progress = journal.phase(
        "Finding the endmembers" if count else "Counting and finding the endmembers", until
    )
    spectra, names = (known.spectra[scene.used], known.names) if known else (None, ())
    with naming(scene.path):
        fit = fit_endmembers(scene.sample, count, settings, progress, spectra, names)
    if fit.order:
        tell_order(fit.order, journal)
    journal.log(fit.reason)
    journal.warn(*fit.warnings)
    return fit


def _on_all_bands(endmembers: np.ndarray, given: tuple[str, ...], scene: Scene) -> Library:
    spectra = np.full((scene.band_count, endmembers.shape[1]), np.nan)
    spectra[scene.used] = endmembers
    found = (f"Endmember {number}" for number in range(len(given) + 1, endmembers.shape[1] + 1))
    return Library(unique_names([*given, *found]), spectra, scene.wavelengths, scene.widths, scene.path)


def _recipe(
    endmembers: Library, bands: tuple[str, ...], fit: Fit, scene: Scene, ignore_brightness: bool
) -> Recipe:
    names = list(dict.fromkeys(bands))
    model: Model = (
        ClassModel(fit.endmembers, np.array([names.index(band) for band in bands]), ignore_brightness)
        if len(names) < len(bands)
        else MixingModel(fit.endmembers, ignore_brightness)
    )
    bars = partial(error_bars, scene.sample, fit.endmembers, model, doubt_of(fit))
    return Recipe(endmembers, bands, model, fit.method, ignore_brightness, bars)
