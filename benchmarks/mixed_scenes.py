"""Real materials with few pure pixels: real scenes made coarse, and their pure pixels mixed anew."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np
from osgeo import gdal
from scipy.ndimage import uniform_filter

from rconmf.rconmf_plugin.core.algebra.least_squares import simplex_weights
from rconmf.rconmf_plugin.raster.scene import open_scene

from .scenes import Scene, data_file

BOXES = (1, 3, 7, 13, 21)
MIXINGS = ((0.3, 1), (1, 1), (1, 0.8))
"""The Dirichlet concentration, and the largest fraction allowed."""
_PIXELS, _MATERIALS_IN_A_PIXEL = 4000, 3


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


def remixed(pools: Sequence[np.ndarray], concentration: float, purity: float, seed: int) -> Scene:
    rng = np.random.default_rng(seed)
    weights, redraw = np.zeros((_PIXELS, len(pools))), np.arange(_PIXELS)
    while redraw.size:
        drawn = rng.dirichlet([concentration] * _MATERIALS_IN_A_PIXEL, redraw.size)
        weights[redraw, :_MATERIALS_IN_A_PIXEL] = drawn
        redraw = redraw[drawn.max(axis=1) > purity]
    abundances = rng.permuted(weights, axis=1).T
    pixels = sum(share * rng.choice(pool, _PIXELS, axis=1) for pool, share in zip(pools, abundances))
    return Scene(pixels, means_of(pools), abundances)
