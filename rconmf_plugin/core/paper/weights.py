"""Defaults for α, β and ξ. On whitened data and for each pixel, they depend on neither units nor size."""

from __future__ import annotations

import numpy as np

from ..base.settings import Settings

FIRM_BETA = 100.0
"""The pixels pull on a vertex with a stiffness below 1, so this lets it give way by under 1 %."""


def anchor_weight(noise: np.ndarray, settings: Settings) -> float:
    """β. Noise scatters pixels across the facets and pushes those out. The anchor pulls back as hard."""
    return 0.12 * float(np.mean(noise**2)) if settings.beta is None else settings.beta


def holding(beta: float | np.ndarray, count: int, held: int) -> np.ndarray:
    """β for each of `count` vertices, of which the first `held` must not move."""
    return np.where(np.arange(count) < held, FIRM_BETA**2, beta)


def counting_weights(settings: Settings) -> tuple[float, float]:
    """α and β while counting.

    A whitened axis of signal has a variance of 1, so at α = 1 a row of X pays its way only by explaining one.
    The anchor is made of mixed pixels, so β has to be far below α: the true endmembers must be free to
    move out and make the spare ones needless.
    """
    return (
        1.0 if settings.alpha is None else settings.alpha,
        0.003 if settings.beta is None else settings.beta,
    )


def activity_threshold(zeta: np.ndarray, settings: Settings) -> float:
    """ξ. Whitening makes the needed rows of X about equally strong, and α drives the rest to zero."""
    return float(zeta.max()) / 5 if settings.xi is None else settings.xi
