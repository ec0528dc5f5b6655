"""Progress callbacks. Long loops call one often, and it may raise `Cancelled` to stop them."""

from __future__ import annotations

from typing import Callable

Progress = Callable[[float], None]
"""Takes the share of the work that is done, from 0 to 1."""


def silent(share: float) -> None:
    """The callback of a run that nobody watches."""


def part(progress: Progress, start: float, end: float) -> Progress:
    """A callback for the stretch of `progress` from `start` to `end`."""
    return lambda share: progress(start + (end - start) * share)
