"""A bounded random sample of a raster's pixels, which does not depend on how the file is laid out."""

from __future__ import annotations

import math
import threading
from typing import NamedTuple

import numpy as np

from ...core.base.progress import Progress, part
from .area import Area
from .nodata import NodataRule
from .source import Source
from .stream import Block, Stream

SAMPLE_PIXELS = 1 << 16
_SAMPLE_VALUES = 224 * SAMPLE_PIXELS
# A full sample comes from 500 evenly spaced rows or more, so a patch of 0.2 % of the scene crosses one.
_PIXELS_A_ROW = SAMPLE_PIXELS / 500
_NO_TICKET = np.uint64(np.iinfo(np.uint64).max)


class Sample(NamedTuple):
    """d×n raw values in the raster's row order, of pixels that hold data, and their share of those seen."""

    raw: np.ndarray
    filled_share: float


def draw_sample(
    source: Source, bands: np.ndarray, area: Area, rule: NodataRule, size: int, seed: int, progress: Progress
) -> Sample:
    capacity = min(size, _SAMPLE_VALUES // len(bands), area.bounds.size)
    rows = math.ceil(size / _PIXELS_A_ROW)
    row_step = max(1, min(area.bounds.height // rows, area.bounds.size // (2 * capacity)))

    def draw(step: int, progress: Progress) -> _Lottery:
        lottery = _Lottery(source, len(bands), rule, capacity, step, seed)
        Stream(source, bands, area, lottery.enter, step).run(lottery.count, progress)
        return lottery

    if row_step == 1:
        return draw(1, progress).sample()
    lottery = draw(row_step, part(progress, 0, 0.7))
    # The data fill little of the area, so they may lie between the rows that were read.
    if lottery.filled < capacity or len(lottery.rows) < rows / 2:
        del lottery
        lottery = draw(1, part(progress, 0.7, 1))
    return lottery.sample()


class _Lottery:
    """Each pixel's position gives it a ticket, and the lowest tickets win, in whatever order they come."""

    def __init__(
        self, source: Source, band_count: int, rule: NodataRule, capacity: int, row_step: int, seed: int
    ) -> None:
        self._width, self._rule, self._row_step = source.grid.width, rule, row_step
        self._salt = _scrambled(np.array([seed % 2**64], np.uint64))
        # Ranking all tickets is slow, so there are spare seats, and the losers leave when those are taken.
        self._capacity, seats = capacity, capacity + capacity // 4 + 1
        self._values = np.empty((seats, band_count), source.bands.dtype)
        self._positions, self._tickets = np.full(seats, -1), np.full(seats, _NO_TICKET)
        self._free, self._highest = np.arange(seats), _NO_TICKET
        self._lock = threading.Lock()
        self._seen = self.filled = 0
        self.rows: set[int] = set()

    def enter(self, block: Block, progress: Progress) -> tuple[int, int]:
        window = block.window
        entrants = np.flatnonzero(block.shown & self._rule.holds_data(block.raw))
        rows, columns = np.divmod(entrants, window.width)
        rows = rows * self._row_step + window.y
        positions = rows * self._width + columns + window.x
        tickets = _scrambled(positions.astype(np.uint64) + self._salt)
        waiting = np.arange(len(tickets))
        with self._lock:
            self.rows.update(np.unique(rows).tolist())
            while (waiting := waiting[tickets[waiting] < self._highest]).size:
                new, waiting = np.split(waiting, [len(self._free)])
                seats, self._free = np.split(self._free, [len(new)])
                self._tickets[seats], self._positions[seats] = tickets[new], positions[new]
                self._values[seats] = block.raw.T[entrants[new]]
                if not self._free.size:
                    self._dismiss_losers()
        return int(block.shown.sum()), len(entrants)

    def count(self, tally: tuple[int, int]) -> None:
        self._seen += tally[0]
        self.filled += tally[1]

    def sample(self) -> Sample:
        self._dismiss_losers()
        order = np.argsort(self._positions)[np.count_nonzero(self._positions < 0) :]
        return Sample(self._values.take(order, 0).T, self.filled / self._seen if self._seen else np.nan)

    def _dismiss_losers(self) -> None:
        self._free = np.argpartition(self._tickets, self._capacity)[self._capacity :]
        self._highest = self._tickets[self._free[0]]
        self._tickets[self._free], self._positions[self._free] = _NO_TICKET, -1


def _scrambled(numbers: np.ndarray) -> np.ndarray:
    """SplitMix64's one-to-one mixing of 64-bit integers, so no two tickets are equal."""
    numbers = numbers * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        numbers = (numbers ^ (numbers >> np.uint64(shift))) * np.uint64(factor)
    return numbers ^ (numbers >> np.uint64(31))
