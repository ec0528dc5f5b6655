"""Mapping known endmembers in a raster."""

from __future__ import annotations

from dataclasses import replace

from ..core.algebra.mixing import MixingModel
from ..library.spectra import unique_names
from .alignment import in_units_of, on_scene
from .files import SceneInput, job_files, naming
from .journal import Journal
from .maps import MapOutputs, Mapper, Maps, Recipe


def map_abundances(
    raster: SceneInput,
    endmembers_path: str,
    outputs: MapOutputs,
    journal: Journal,
    *,
    ignore_brightness: bool = False,
    factor: float | None = None,
    seed: int = 0,
) -> Maps:
    """`factor` multiplies the endmembers. None finds it from the data."""
    with job_files(journal) as files:
        mapper = Mapper(outputs, files, journal)
        library = files.read_library(endmembers_path, until=0.02)
        scene = files.read_scene(raster, seed, until=0.15, to_fit=False)
        library, scene = on_scene(library, scene, journal, journal.phase("Resampling the spectra", 0.17))
        # Where brightness is ignored, units change nothing.
        if factor is not None or not ignore_brightness:
            library = in_units_of(library, scene.used, scene.sample, scene.path, factor, journal)
        if len(library.names) == 1:
            journal.warn(
                f"{endmembers_path} holds one spectrum, so its abundance is 1 everywhere. Add others."
            )
        endmembers = replace(library, names=unique_names(library.names))
        with naming(endmembers.source):
            model = MixingModel(endmembers.spectra[scene.used], ignore_brightness)
        recipe = Recipe(endmembers, endmembers.names, model, "least squares", ignore_brightness)
        return mapper.write(scene, recipe, until=1)
