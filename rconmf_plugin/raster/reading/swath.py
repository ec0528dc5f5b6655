"""A sensor's own grid put on the map by a lookup table, without a copy."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ..base.grid import Grid, Window
from .area import Area
from .flags import Marks, Receive, Stencil
from .source import Reader, Source, Swath
from .storage import blocked_storage

_TILE = (128, 128)
# A tile of the map lies aslant in the swath, so it is read in a few rows at a time, each as wide as needed.
_ROWS_A_READ = 16


def on_map(source: Source, grid: Grid, lookup: np.ndarray) -> Source:
    """`lookup` has, for each pixel of the grid, the index of one of the source's, or −1."""
    swath, pixel_bytes = Swath(source, lookup), source.band_count * source.bands.dtype.itemsize
    return replace(
        source,
        grid=grid,
        storage=replace(
            blocked_storage(grid, _TILE, pixel_bytes), is_thread_safe=source.storage.is_thread_safe
        ),
        open=partial(_MapPixels, swath),
        flags=tuple(flag._replace(marks=partial(_marks_on_map, swath, flag.marks)) for flag in source.flags),
        swath=swath,
    )


def area_in_swath(swath: Swath, area: Area) -> Area:
    """The swath's pixels that an area of the map shows."""
    whole = swath.source.grid.whole
    is_shown = np.zeros(whole.size + 1, bool)  # The last is where −1 leads.
    is_shown[swath.lookup[area.bounds.slices][area.inside(area.bounds)]] = True
    is_shown = is_shown[:-1].reshape(whole.height, whole.width)
    # An area without pixels still needs bounds.
    bounds = (
        Window.around(*(np.flatnonzero(is_shown.any(axis=axis)) for axis in (1, 0)))
        if is_shown.any()
        else whole
    )
    stencil = Stencil(bounds)
    stencil.mark(bounds, ~is_shown[bounds.slices])
    return Area(bounds, left_out=stencil)


class SwathLayers:
    """Float layers of the whole swath, held until they are put on the map. They start as zeros."""

    def __init__(self, swath: Swath, count: int) -> None:
        whole, self._lookup = swath.source.grid.whole, swath.lookup
        self._layers = np.zeros((count, whole.size + 1), np.float32)
        self._rows = self._layers[:, :-1].reshape(count, whole.height, whole.width)

    def put(self, window: Window, layers: np.ndarray) -> None:
        rows, columns = window.slices
        self._rows[:, rows, columns] = layers.reshape(-1, window.height, window.width)

    def on_map(self, window: Window) -> np.ndarray:
        return self._layers.take(self._lookup[window.slices].ravel(), axis=1)


def _marks_on_map(swath: Swath, marks: Marks, bounds: Window, receive: Receive) -> None:
    whole = swath.source.grid.whole
    marked = np.zeros(whole.size + 1, bool)
    rows = marked[:-1].reshape(whole.height, whole.width)
    marks(whole, lambda window, values: np.copyto(rows[window.slices], values))
    receive(bounds, marked[swath.lookup[bounds.slices]])


class _MapPixels:
    def __init__(self, swath: Swath, bands: np.ndarray) -> None:
        self._swath, self._count, self._reader = swath, len(bands), Reader(swath.source, bands)

    def read(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        source, lookup = self._swath.source, self._swath.lookup[window.slices].ravel()
        raw, shown = np.zeros((window.size, self._count), source.bands.dtype), lookup >= 0
        rows, columns = np.divmod(lookup, source.grid.width)
        groups = np.where(shown, rows // _ROWS_A_READ, -1)
        for group in np.unique(groups[shown]):
            pixels = np.flatnonzero(groups == group)
            part = Window.around(rows[pixels], columns[pixels])
            values, is_shown = self._reader.read(part)
            index = (rows[pixels] - part.y) * part.width + columns[pixels] - part.x
            raw[pixels], shown[pixels] = values.T[index], is_shown[index]
        return raw.T, shown

    def forget(self) -> None:
        self._reader.forget()

    def close(self) -> None:
        self._reader.close()
