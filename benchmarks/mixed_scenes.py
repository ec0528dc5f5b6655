"""Real materials with few pure pixels: real scenes made coarse, and their pure pixels mixed anew."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np
from osgeo import gdal
from scipy.ndimage import uniform_filter

import rconmf
from rconmf.rconmf_plugin.core.algebra.least_squares import simplex_weights
from rconmf.rconmf_plugin.library.classes import class_labels
from rconmf.rconmf_plugin.library.files import read_library
from rconmf.rconmf_plugin.raster.scene import open_scene

from .scenes import Scene, data_file

BOXES = (1, 3, 7, 13, 21)
MIXINGS = ((0.3, 1), (1, 1), (1, 0.8))
"""The Dirichlet concentration, and the largest fraction allowed."""
REFERENCED = ("samson", "jasper")
LIBRARY_CLASSES = {
    "Berlin library 4": ("library_berlin.sli", "level_2", ("impervious", "low vegetation", "soil", "water")),
    "Berlin library 5": (
        "library_berlin.sli",
        "level_2",
        ("impervious", "low vegetation", "soil", "tree", "water"),
    ),
    "Santa Barbara 4": ("santa_barbara.sli", "Level_2", ("GV", "NPV", "paved", "water")),
    "Santa Barbara 5": ("santa_barbara.sli", "Level_2", ("GV", "NPV", "SOIL", "paved", "roof")),
}
OTHERS = ("potsdam 3", "potsdam 4", "cuprite 4", "cuprite 5", *LIBRARY_CLASSES)
"""A source and its number of materials."""
_MATERIALS_IN_A_PIXEL, _LEAST_POOL = 3, 40


@cache
def cube_of(name: str) -> np.ndarray:
    """Bands × rows × columns, divided by the largest value."""
    scene = open_scene(data_file(f"{name}/cube.tif"))
    cube = gdal.Open(scene.path).ReadAsArray()[scene.used].astype(float)
    return cube / cube.max()


@cache
def reference_pools(name: str) -> tuple[np.ndarray, ...]:
    """Each material's pixels with a reference abundance above 0.9, in Samson or Jasper Ridge."""
    abundances = gdal.Open(str(data_file(f"{name}/abundances.tif"))).ReadAsArray()
    return tuple(cube_of(name)[:, band > 0.9] for band in abundances)


def means_of(pools: Sequence[np.ndarray]) -> np.ndarray:
    return np.column_stack([pool.mean(axis=1) for pool in pools])


def coarse(cube: np.ndarray, pools: Sequence[np.ndarray], box: int, seed: int) -> Scene:
    endmembers = means_of(pools)
    abundances = simplex_weights(endmembers, cube.reshape(len(cube), -1)).reshape(-1, *cube.shape[1:])
    pixels, abundances = (
        uniform_filter(each, (1, box, box)).reshape(len(each), -1) for each in (cube, abundances)
    )
    noise = np.random.default_rng(seed).normal(0, 0.01 * cube.mean() * (box > 1), pixels.shape)
    return Scene(pixels + noise, endmembers, abundances)


def remixed(
    pools: Sequence[np.ndarray], concentration: float, purity: float, seed: int, size: int = 4000
) -> Scene:
    rng = np.random.default_rng(seed)
    weights, redraw = np.zeros((size, len(pools))), np.arange(size)
    while redraw.size:
        drawn = rng.dirichlet([concentration] * _MATERIALS_IN_A_PIXEL, redraw.size)
        weights[redraw, :_MATERIALS_IN_A_PIXEL] = drawn
        redraw = redraw[drawn.max(axis=1) > purity]
    abundances = rng.permuted(weights, axis=1).T
    pixels = sum(share * rng.choice(pool, size, axis=1) for pool, share in zip(pools, abundances))
    return Scene(pixels, means_of(pools), abundances)


def both_sets(name: str, seed: int) -> tuple[list[Scene], list[Scene]]:
    """The coarse and the remixed scenes of one source. A library gives no coarse ones."""
    pools = pools_of(name)
    boxes = () if name in LIBRARY_CLASSES else BOXES
    return (
        [coarse(cube_of(name.split()[0]), pools, box, seed + box) for box in boxes],
        [remixed(pools, *mixing, seed + index) for index, mixing in enumerate(MIXINGS)],
    )


@cache
def pools_of(name: str) -> tuple[np.ndarray, ...]:
    if name in LIBRARY_CLASSES:
        file, field, classes = LIBRARY_CLASSES[name]
        library = read_library(data_file(f"libraries/{file}"), print)
        spectra = library.spectra[np.isfinite(library.spectra).all(axis=1)]
        return tuple(spectra[:, np.array(class_labels(library, field)) == label] for label in classes)
    if " " not in name:
        return reference_pools(name)
    # With no reference, a pool is the purest pixels of a simplex that never leaves them.
    cube, count = cube_of(name.split()[0]), int(name.split()[1])
    pixels = cube.reshape(len(cube), -1)
    abundances = rconmf.unmix(pixels, count, method="pure-pixels").abundances
    return tuple(pixels[:, row >= min(0.9, np.sort(row)[-_LEAST_POOL])] for row in abundances)
