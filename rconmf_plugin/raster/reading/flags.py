"""Pixels that something other than their values rules out: a product's flags, or the user's choice."""

from __future__ import annotations

from typing import Callable, NamedTuple

import numpy as np

from ..base.grid import Window

Receive = Callable[[Window, np.ndarray], None]
Marks = Callable[[Window, Receive], None]
"""Goes through a window part by part, and tells which pixels of each, as rows × columns, are marked."""


class Flag(NamedTuple):
    """`reason` completes the sentence "Left out 24 pixels: …"."""

    reason: str
    marks: Marks
    is_cloud: bool = False


class Stencil:
    """One bit for each pixel of `bounds`."""

    def __init__(self, bounds: Window) -> None:
        self._bounds = bounds
        self._bits = np.zeros((bounds.height, (bounds.width + 7) // 8), np.uint8)

    def mark(self, window: Window, marked: np.ndarray) -> None:
        """The window lies inside the bounds."""
        packed, skipped = self._bytes_of(window)
        packed |= np.packbits(np.pad(marked, ((0, 0), (skipped, 0))), axis=1)

    def read(self, window: Window) -> np.ndarray:
        """Whether each pixel is marked, as rows × columns. None is outside the bounds."""
        marked, part = np.zeros((window.height, window.width), bool), window.overlap(self._bounds)
        if part.size:
            packed, skipped = self._bytes_of(part)
            marked[part.within(window)] = np.unpackbits(packed, axis=1)[:, skipped : skipped + part.width]
        return marked

    def _bytes_of(self, window: Window) -> tuple[np.ndarray, int]:
        """The bytes that hold the window, and the bits of each row that come before it."""
        rows, columns = window.within(self._bounds)
        return self._bits[rows, columns.start // 8 : (columns.stop + 7) // 8], columns.start % 8
