"""Working through many pixels in pieces that stay in the cache, and that let a run be cancelled."""

from __future__ import annotations

from collections.abc import Iterator

from ..base.progress import Progress, silent

_WORKSPACE = 2**18  # numbers in one piece
_FEWEST_ITEMS = 128  # fewer would leave BLAS idle


def chunks(total: int, item_size: int, progress: Progress = silent) -> Iterator[slice]:
    """Slices that cover `total` items of `item_size` numbers each."""
    step = max(_FEWEST_ITEMS, _WORKSPACE // item_size)
    for start in range(0, total, step):
        progress(start / total)
        yield slice(start, start + step)
