"""Counting endmembers by ζ and its threshold ξ: the paper's section 2.3."""

from __future__ import annotations

import numpy as np

from ..base.progress import Progress
from ..base.settings import Settings
from ..survey.noise import Components
from .affine import best_affine_set
from .anchors import anchor_for
from .pao import Problem, minimise, row_strengths
from .weights import activity_threshold, counting_weights

_TOLERANCE, _ROUNDS = 1e-3, 25  # ζ has to show which rows are empty, but not its last digits


def sparse_strengths(
    points: np.ndarray, picks: np.ndarray, components: Components, settings: Settings, progress: Progress
) -> np.ndarray:
    """ζ from the whole of equation 2."""
    noise = best_affine_set(components, len(points)).noise
    # Whitening makes an axis of noise as large as any other, and a spare endmember would live on it.
    points = points * np.sqrt(np.clip(1 - components.edge() * noise**2, 0.01, 1))[:, None]
    start = points[:, picks]
    problem = Problem(points, anchor_for(start, settings), *counting_weights(settings))
    solution = minimise(problem, start, _TOLERANCE, _ROUNDS, progress)
    return row_strengths(solution.abundances)


def count_by_threshold(zeta: np.ndarray, settings: Settings) -> tuple[int, str]:
    xi = activity_threshold(zeta, settings)
    active = int(np.sum(zeta > xi))
    reason = f"ζ is above the threshold ξ = {xi:.3g} for {active} of the {len(zeta)} candidates."
    return max(active, 2), reason + " Unmixing needs at least 2." * (active < 2)
