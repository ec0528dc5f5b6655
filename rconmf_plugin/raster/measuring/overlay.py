"""Two rasters of fractions, pixel against pixel. The finer is averaged into the coarser."""

from __future__ import annotations

import math
from contextlib import closing
from typing import Callable

import numpy as np
from osgeo import gdal

from ...core.base.errors import InputError
from ...core.base.progress import Progress
from ..base.gdal_calls import failing_with
from ..base.grid import Grid, Window
from ..base.placement import Placement, crs_of, lattice, projected, window_around
from ..reading.source import Reader
from ..reading.stream import BLOCK_VALUES, Block
from .fractions import Fractions
from .sums import visit_blocks

# Turned by less than this slope, a pixel is as good as the box around it.
_ASKEW = 0.05
_PARTS_A_SIDE = 6

Receive = Callable[[np.ndarray, np.ndarray, np.ndarray], None]
"""Takes the q×n and the k×n fractions of two rasters, and the share of each sample that has both."""


def share_a_grid(first: Grid, second: Grid) -> bool:
    ours, theirs = crs_of(first), crs_of(second)
    return first.lies_on(second) and (ours is None or theirs is None or bool(ours.IsSame(theirs)))


def reach(window: Window, grid: Grid, other: Grid) -> Window:
    """The pixels of `other` around a window of `grid`, which may reach past its edges."""
    if share_a_grid(grid, other):
        return window
    return window_around(_carried(lattice(window), grid, other))


def meeting(grid: Grid, other: Grid) -> tuple[Window, Window]:
    """The window of each grid around the ground that both cover. They have no size where there is none."""

    def there_and_back(first: Grid, second: Grid) -> tuple[Window, Window]:
        there = reach(first.whole, first, second).overlap(second.whole)
        return reach(there, second, first).overlap(first.whole) if there.size else there, there

    # A world map does not fit a local projection, so the way from it may lose ground.
    ways = there_and_back(grid, other), there_and_back(other, grid)[::-1]
    return max(ways, key=lambda windows: windows[0].size * windows[1].size)


def fineness(grid: Grid, other: Grid, window: Window) -> float:
    """How many pixels of `other` make one of `grid`, in the middle of this window."""
    if share_a_grid(grid, other):
        return 1
    (a, b), (c, d) = _steps(grid, other, window)
    return abs(a * d - b * c)


def overlay(coarse: Fractions, fine: Fractions, window: Window, receive: Receive, progress: Progress) -> None:
    """Hand over each pixel of `coarse` in the window that has fractions, and those of `fine` under it."""
    grid, fine_grid = coarse.source.grid, fine.source.grid
    is_same = share_a_grid(grid, fine_grid)
    most = BLOCK_VALUES // (len(fine.bands) + 1)
    split = 1 if is_same else _split(grid, fine_grid, window)

    def compare(tile: Window, valid: np.ndarray, values: np.ndarray, check: Progress) -> None:
        check(0)
        around = reach(tile, grid, fine_grid)
        if not valid.any() or not around.overlap(fine_grid.whole).size:
            return
        if tile.size > 1 and max(around.size, tile.size * split**2) > most:
            for half in _halves(tile):
                rows, columns = half.within(tile)
                compare(half, valid[rows, columns], values[:, rows, columns], check)
            return
        if is_same:
            under = _layers(fine, reader, tile)
        else:
            # A rim without data, or GDAL would take a pixel at the edge as wholly covered.
            around = Window(around.x - 2, around.y - 2, around.width + 4, around.height + 4)
            under = _averaged(fine, _layers(fine, reader, around), around, grid, tile, split)
        both = valid & (under[-1] > 1e-6)
        receive(values[:, both], under[:-1, both] / under[-1, both], under[-1, both])

    def visit(block: Block, near: np.ndarray, check: Progress) -> None:
        layers = _spread(coarse, block)
        compare(block.window, layers[-1] > 0, layers[:-1], check)

    with closing(Reader(fine.source, fine.bands)) as reader:
        visit_blocks(coarse.source, coarse.bands, [window], visit, progress)


def _carried(pixels: np.ndarray, grid: Grid, other: Grid) -> np.ndarray:
    points, ours, theirs = Placement(grid).to_map(pixels), crs_of(grid), crs_of(other)
    if ours is not None and theirs is not None:
        points = projected(points, ours, theirs)
    return Placement(other).to_pixels(points)


def _steps(grid: Grid, other: Grid, window: Window) -> np.ndarray:
    """Where a step across and a step down in `grid` lead, in pixels of `other`."""
    middle = np.add(window[:2], np.divide(window[2:], 2))
    moved = _carried(np.add(middle, [(0, 0), (1, 0), (0, 1)]), grid, other)
    return moved[1:] - moved[0]


def _split(grid: Grid, other: Grid, window: Window) -> int:
    """GDAL averages over a box around each pixel, so a pixel that lies askew is averaged in parts."""
    (a, b), (c, d) = np.abs(_steps(grid, other, window))
    return 1 if max(b, c) < _ASKEW * min(a, d) else _PARTS_A_SIDE


def _halves(tile: Window) -> list[Window]:
    if tile.height >= tile.width:
        return tile.strips(math.ceil(tile.height / 2) * tile.width)
    cut = tile.width // 2
    return [tile._replace(width=cut), tile._replace(x=tile.x + cut, width=tile.width - cut)]


def _spread(raster: Fractions, block: Block) -> np.ndarray:
    """Bands × rows × columns, with zeros for no data, and a last band of ones for data."""
    valid, values = raster.pixels(block)
    layers = np.zeros((len(values) + 1, len(valid)))
    layers[:-1, valid], layers[-1] = values, valid
    return layers.reshape(-1, block.window.height, block.window.width)


def _layers(raster: Fractions, reader: Reader, window: Window) -> np.ndarray:
    """The same for a window that may reach past the raster."""
    part = window.overlap(raster.source.grid.whole)
    layers = np.zeros((len(raster.bands) + 1, window.height, window.width))
    rows, columns = part.within(window)
    layers[:, rows, columns] = _spread(raster, Block(part, *reader.read(part)))
    reader.forget()
    return layers


def _averaged(
    fine: Fractions, layers: np.ndarray, window: Window, grid: Grid, tile: Window, split: int
) -> np.ndarray:
    with failing_with(
        lambda cause: InputError(f"{fine.path} cannot be laid on the other raster ({cause}). Check each CRS.")
    ):
        crss = crs_of(fine.source.grid), crs_of(grid)
        source = _canvas(fine.source.grid, window, len(layers), 1)
        target = _canvas(grid, tile, len(layers), split)
        if None not in crss:
            source.SetSpatialRef(crss[0])
            target.SetSpatialRef(crss[1])
        source.WriteArray(layers)
        gdal.ReprojectImage(source, target, eResampleAlg=gdal.GRA_Average)
        parts = target.ReadAsArray()
    return parts.reshape(len(layers), tile.height, split, tile.width, split).mean(axis=(2, 4))


def _canvas(grid: Grid, window: Window, count: int, split: int) -> gdal.Dataset:
    size = (window.width * split, window.height * split)
    canvas = gdal.GetDriverByName("MEM").Create("", *size, count, gdal.GDT_Float64)
    shift = [[1, 0, 0], [window.x, 1 / split, 0], [window.y, 0, 1 / split]]
    canvas.SetGeoTransform((np.reshape(np.array(grid.transform), (2, 3)) @ shift).ravel().tolist())
    return canvas
