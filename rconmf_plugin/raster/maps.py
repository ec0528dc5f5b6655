"""Streaming a scene through a mixing model into the abundance, residual and dominant-material maps."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Callable, NamedTuple

import numpy as np

from ..core.algebra.mixing import Deviations, Model
from ..core.base.progress import Progress, part, silent
from .base.grid import Grid, Window
from .reading.source import Reader
from .reading.stream import BLOCK_VALUES, Block, Stream
from .reading.swath import SwathLayers
from .scene import Scene
from .writing.formats import driver_for, parse_options
from .writing.writer import NODATA, Content, RasterWriter, check_writable

_PREVIEW_SIDE = 256
_PREVIEW_VALUES = 1 << 22
_SWATH_VALUES = 40 << 20
# These suit floats alone, so the map of classes goes without them.
_FLOAT_OPTIONS = ("PREDICTOR", "NBITS", "MAX_Z_ERROR", "DISCARD_LSB", "PHOTOMETRIC")


@dataclass(frozen=True)
class MapSummary:
    """`shares` are the mean abundances. Previews (q×h×w and h×w) show the chosen area; NaN is no data."""

    shares: np.ndarray
    mean_rmse: float
    valid_pixels: int
    abundance_preview: np.ndarray
    rmse_preview: np.ndarray
    misfit: float
    """The mean RMSE as a share of the signal."""
    colors: Sequence[str]
    """Of each abundance band."""
    mean_deviations: np.ndarray | None = None
    probe: tuple[int, int, float] = (0, 0, 0)
    """The column, the row and the length of the first valid spectrum."""


Tagger = Callable[[str, MapSummary, RasterWriter], None]
"""Is given each map's kind and its writer, once the pixels are written."""


class _Map(NamedTuple):
    kind: str
    path: str | os.PathLike
    content: Content
    options: list[str]
    layers: slice


class _Solved(NamedTuple):
    """`layers` holds the q abundances, their deviations if wanted, the RMSE and the class of each pixel.

    Where no class is wanted, every valid pixel has the first. `sums` are those of all but the class.
    """

    window: Window
    layers: np.ndarray
    sums: np.ndarray
    valid_pixels: int
    probe: tuple[int, int, float] | None


def check_maps(
    abundances_path: str | os.PathLike,
    rmse_path: str | os.PathLike | None = None,
    dominant_path: str | os.PathLike | None = None,
    creation_options: str | Sequence[str] = (),
    grid: Grid | None = None,
    uncertainty_path: str | os.PathLike | None = None,
) -> None:
    """Refuse, before the work starts, a format or an option that cannot hold its map."""
    paths = (abundances_path, rmse_path, dominant_path, uncertainty_path)
    for output in _maps(paths, ["first", "second"], ["#000000", "#ffffff"], creation_options):
        check_writable(output.path, output.content, output.options, grid)


def write_maps(
    scene: Scene,
    model: Model,
    names: Sequence[str],
    abundances_path: str | os.PathLike,
    rmse_path: str | os.PathLike | None = None,
    dominant_path: str | os.PathLike | None = None,
    colors: Sequence[str] = (),
    creation_options: str | Sequence[str] = (),
    progress: Progress = silent,
    uncertainty_path: str | os.PathLike | None = None,
    deviations: Deviations | None = None,
    tag: Tagger | None = None,
) -> MapSummary:
    """The maps lie on the scene's whole grid. The dominant map is 1…q, and 0 for no data."""
    grid = scene.source.grid
    paths = (abundances_path, rmse_path, dominant_path, uncertainty_path)
    maps = _maps(paths, names, colors, creation_options)
    for output in maps:
        check_writable(output.path, output.content, output.options, grid)
    tally = _Tally(scene.area.bounds, len(names))
    with ExitStack() as stack:
        closing = part(progress, 0.98, 1)
        writers = [
            stack.enter_context(RasterWriter(output.path, grid, output.content, output.options, closing))
            for output in maps
        ]

        def receive(solved: _Solved) -> None:
            tally.add(solved)
            for output, writer in zip(maps, writers):
                writer.write(solved.window, solved.layers[output.layers])

        def work(block: Block, check: Progress) -> _Solved:
            return _solve(scene, model, deviations, len(names), bool(dominant_path), block, check)

        if scene.area.is_partial:
            for writer in writers:
                writer.clear(part(progress, 0, 0))
        layer_count = len(names) * (2 if deviations else 1) + 2
        _run(scene, work, receive, len(names), layer_count, part(progress, 0, 0.98))
        summary = tally.summary(scene.signal, colors)
        if tag:
            for output, writer in zip(maps, writers):
                tag(output.kind, summary, writer)
    progress(1)
    return summary


def _run(
    scene: Scene,
    work: Callable[[Block, Progress], _Solved],
    receive: Callable[[_Solved], None],
    count: int,
    layer_count: int,
    progress: Progress,
) -> None:
    """A swath is solved in the order of its file and then put on the map, if its maps fit in memory."""
    # Raw values are converted a few at a time, so they count half.
    swath, values_per_pixel = scene.source.swath, max(len(scene.used) // 2, 4 * count)
    if swath is None or layer_count * swath.source.grid.whole.size > _SWATH_VALUES:
        stream = Stream(scene.source, scene.used, scene.area, work, values_per_pixel=values_per_pixel)
        stream.run(receive, progress)
        return
    stored, held = scene.as_stored(), SwathLayers(swath, layer_count)
    stream = Stream(stored.source, scene.used, stored.area, work, values_per_pixel=values_per_pixel)
    stream.run(lambda solved: held.put(solved.window, solved.layers), part(progress, 0, 0.9))
    bounds = scene.area.bounds
    with closing(Reader(scene.source, scene.used)) as reader:
        for strip in bounds.strips(BLOCK_VALUES // layer_count):
            progress(0.9 + 0.1 * (strip.y - bounds.y) / bounds.height)
            layers, probe = held.on_map(strip), None
            valid = (layers[-1] > 0) & scene.area.inside(strip).ravel()
            layers *= valid
            sums = layers[:-1].sum(axis=1, dtype=float)
            np.copyto(layers[:-1], NODATA, where=~valid)
            if valid.any():
                row, column = divmod(int(valid.argmax()), strip.width)
                first = Window(strip.x + column, strip.y + row, 1, 1)
                spectrum = scene.pixels(Block(first, *reader.read(first)))[1]
                probe = (first.x, first.y, math.hypot(*spectrum[:, 0].tolist()))
            receive(_Solved(strip, layers, sums, int(valid.sum()), probe))


def _maps(
    paths: Sequence[str | os.PathLike | None],
    names: Sequence[str],
    colors: Sequence[str],
    creation_options: str | Sequence[str],
) -> list[_Map]:
    classes = Content(
        ["Dominant material"], "uint8" if len(names) < 256 else "uint16", 0, None, [*zip(names, colors)]
    )
    kinds = [
        ("abundances", Content(names), slice(len(names))),
        ("residual", Content(["RMSE"]), slice(-2, -1)),
        ("dominant material", classes, slice(-1, None)),
        ("uncertainty", Content(names), slice(len(names), -2)),
    ]
    drivers = [driver_for(Path(path)).ShortName if path else None for path in paths]
    maps = []
    for path, driver, (kind, content, layers) in zip(paths, drivers, kinds):
        # The options were written for the format of the abundances.
        options = [
            f"{name}={value}"
            for name, value in parse_options(creation_options).items()
            if driver == drivers[0] and not (content is classes and name in _FLOAT_OPTIONS)
        ]
        if path:
            maps.append(_Map(kind, path, content, options, layers))
    return maps


def _solve(
    scene: Scene,
    model: Model,
    deviations: Deviations | None,
    count: int,
    is_classified: bool,
    block: Block,
    check: Progress,
) -> _Solved:
    valid, raw = scene.raw_pixels(block)
    values = np.empty((count * (2 if deviations else 1) + 2, raw.shape[1]), np.float32)
    probe = None
    if raw.size:
        row, column = divmod(int(valid.argmax()), block.window.width)
        length = math.hypot(*scene.physical(raw[:, :1]).ravel().tolist())
        probe = (block.window.x + column, block.window.y + row, length)
        values[:count], values[-2] = model.apply(raw, check, scene.physical)
        values[-1] = values[:count].argmax(axis=0) + 1 if is_classified else 1
        if deviations:
            values[count:-2] = deviations(values[:count])
    layers = values
    if not valid.all():
        layers = np.full((len(values), len(valid)), NODATA, np.float32)
        layers[-1] = 0
        layers[:, valid] = values
    sums = values[:-1].sum(axis=1, dtype=float)
    return _Solved(block.window, layers, sums, raw.shape[1], probe)


class _Tally:
    def __init__(self, bounds: Window, count: int) -> None:
        side = min(_PREVIEW_SIDE, math.isqrt(_PREVIEW_VALUES // count))
        self._bounds, self._step = bounds, math.ceil(max(bounds.width, bounds.height) / side)
        shape = (math.ceil(bounds.height / self._step), math.ceil(bounds.width / self._step))
        self._preview = np.full((count + 1, *shape), np.nan, np.float32)
        self._sums: list[np.ndarray] = []
        self._probes: list[tuple[int, int, float]] = []
        self._valid_pixels = 0

    def add(self, solved: _Solved) -> None:
        self._sums.append(solved.sums)
        self._probes += filter(None, [solved.probe])
        self._valid_pixels += solved.valid_pixels
        window, step = solved.window, self._step
        x, y = window.x - self._bounds.x, window.y - self._bounds.y
        picked = solved.layers.reshape(-1, window.height, window.width)[
            [*range(len(self._preview) - 1), -2], -y % step :: step, -x % step :: step
        ]
        target = self._preview[:, math.ceil(y / step) :, math.ceil(x / step) :]
        target[:, : picked.shape[1], : picked.shape[2]] = np.where(picked == NODATA, np.nan, picked)

    def summary(self, signal: float, colors: Sequence[str]) -> MapSummary:
        # An exact sum does not depend on the order in which the threads finished.
        means = np.array([math.fsum(sums) for sums in zip(*self._sums)]) / self._valid_pixels
        count, rmse = len(self._preview) - 1, float(means[-1])
        return MapSummary(
            shares=means[:count],
            mean_rmse=rmse,
            valid_pixels=self._valid_pixels,
            abundance_preview=self._preview[:-1],
            rmse_preview=self._preview[-1],
            misfit=rmse / signal,
            colors=colors,
            mean_deviations=means[count:-1] if len(means) > count + 1 else None,
            probe=min(self._probes, key=lambda probe: (probe[1], probe[0])),
        )
