"""Mapping known endmembers in a raster."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ..core.algebra.mixing import MixingModel, first_copies
from ..core.methods.classes import fit_classes
from ..core.methods.classes_errors import class_deviations
from ..core.methods.uncertainty import error_bars
from ..library.classes import class_labels
from ..library.spectra import Library, unique_names
from ..raster.scene import Scene
from ..report.abundances import abundances_page
from ..report.wording import counted, listed
from .alignment import in_units_of, on_scene
from .files import SceneInput, job_files, naming
from .journal import Journal
from .maps import MapOutputs, Mapper, Maps, Recipe
from .reporting import described_run, described_selection


def map_abundances(
    raster: SceneInput,
    endmembers_path: str,
    outputs: MapOutputs,
    journal: Journal,
    *,
    class_field: str | None = None,
    ignore_brightness: bool = False,
    factor: float | None = None,
    seed: int = 0,
    report_path: str | None = None,
) -> Maps:
    """`factor` multiplies the endmembers. None finds it from the data."""
    with job_files(journal) as files:
        mapper, report = Mapper(outputs, files, journal), files.optional_output(report_path)
        library = files.read_library(endmembers_path, until=0.02)
        names = unique_names(library.names)
        bands = class_labels(library, class_field) if class_field else names
        scene = files.read_scene(raster, seed, until=0.15, to_fit=False)
        library, scene = on_scene(library, scene, journal, journal.phase("Resampling the spectra", 0.17))
        # Where brightness is ignored, units change nothing.
        if factor is not None or not ignore_brightness:
            library = in_units_of(library, scene.used, scene.sample, scene.path, factor, journal)
        if len(set(bands)) == 1:
            held = f"one class in '{class_field}'" if len(names) > 1 else "one spectrum"
            journal.warn(f"{endmembers_path} holds {held}, so its abundance is 1 everywhere. Add others.")
        endmembers = _in_used_bands(replace(library, names=names), scene)
        with naming(endmembers.source):
            if len(set(bands)) < len(bands):
                recipe = _by_class(endmembers, bands, scene, ignore_brightness, seed, journal)
            else:
                recipe = _by_spectrum(endmembers, bands, scene, ignore_brightness)
        maps = mapper.write(scene, recipe, until=0.97 if report else 1)
        if report:
            journal.phase("Writing the report", 1)
            choices = {
                "Endmember spectra": endmembers_path,
                "Class field": class_field or "none",
                "Method": recipe.method,
                "Ignore brightness": "yes" if ignore_brightness else "no",
                "Scale factor": "from the data" if factor is None else f"{factor:g}",
                **described_selection(raster.selection),
                "Random seed": str(seed),
            }
            run = described_run(scene.path, journal, choices)
            page = abundances_page(run, endmembers, bands, maps.summary)
            report.write_text(page, encoding="utf-8", errors="replace")
        return maps


def _in_used_bands(library: Library, scene: Scene) -> Library:
    is_used = np.isin(np.arange(scene.band_count), scene.used)
    return replace(library, spectra=np.where(is_used[:, None], library.spectra, np.nan))


def _by_spectrum(
    endmembers: Library, bands: tuple[str, ...], scene: Scene, ignore_brightness: bool
) -> Recipe:
    spectra = endmembers.spectra[scene.used]
    model = MixingModel(spectra, ignore_brightness)
    bars = partial(error_bars, scene.sample, spectra, model, 0)
    return Recipe(endmembers, bands, model, "least squares", ignore_brightness, bars)


def _by_class(
    endmembers: Library,
    bands: tuple[str, ...],
    scene: Scene,
    ignore_brightness: bool,
    seed: int,
    journal: Journal,
) -> Recipe:
    numbers = {name: number for number, name in enumerate(dict.fromkeys(bands))}
    spectra, classes = endmembers.spectra[scene.used], np.array([numbers[name] for name in bands])
    progress = journal.phase("Learning how the classes vary", 0.22)
    model = fit_classes(spectra, classes, scene.sample, ignore_brightness, progress)
    journal.log(f"The {len(bands):,} spectra make {counted(len(numbers), 'band')}, one for each class.")
    if (twins := np.flatnonzero(classes != classes[first_copies(spectra)])).size:
        journal.warn(
            f"The same spectrum stands in two classes, which no fit can tell apart. Remove or relabel "
            f"{listed([endmembers.names[index] for index in twins])}."
        )
    bars = partial(class_deviations, model, seed)
    return Recipe(endmembers, bands, model, "classes", ignore_brightness, bars)
