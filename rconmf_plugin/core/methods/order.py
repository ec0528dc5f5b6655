"""Counting endmembers by a rule that joins the paper's ζ with the error. This rule is not in the paper."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..algebra.least_squares import nearest_in_simplex
from ..base.limits import MAX_ENDMEMBERS
from ..base.progress import Progress, part
from ..base.results import Order
from ..base.settings import Settings
from ..paper.affine import best_affine_set
from ..paper.anchors import enlarge_volume, pick_pixels
from ..paper.pao import Problem, minimise, row_strengths
from ..paper.weights import anchor_weight
from ..paper.zeta import count_by_threshold, sparse_strengths
from ..survey.noise import Components
from ..survey.survey import Survey
from ..survey.thinning import thin
from .brightness import brightness_of, spans_black

_COUNT_PIXELS = 2000
_USUAL_OVERESTIMATE = 12
_SPARE_CANDIDATES = 3
_TOLERANCE, _ROUNDS = 1e-2, 25  # the curve needs the error of each fit, but not its last digits
_WORTHWHILE = 0.003  # of the scene's variance
_DARK = 0.25  # of the mean brightness: shade that deep is a material, such as water


@dataclass(frozen=True)
class _Curve:
    """R-CoNMF with 1, 2, … q endmembers: the residual's variance in all, and in its strongest direction."""

    zeta: np.ndarray
    residuals: np.ndarray
    strongest: np.ndarray


def count_endmembers(survey: Survey, settings: Settings, progress: Progress) -> Order:
    has_floor = has_clear_floor(survey.weighted)
    components = survey.weighted if has_floor else survey.plain
    wanted = settings.max_endmembers or overestimate(components.rank if has_floor else None)
    limit = min(wanted, len(survey.pixels) + 1, survey.pixels.shape[1])
    curve = _prune(survey, components, min(limit, survey.most_endmembers()), settings, progress)
    is_finding = False
    if settings.rule == "threshold":
        count, reason = count_by_threshold(curve.zeta, settings)
    elif has_floor:
        count, reason, is_finding = _count_by_noise(curve, survey.pixels, components)
    else:
        count, reason = _count_by_gain(curve.residuals)
    energy = curve.residuals[0] + np.sum((components.weights * components.mean) ** 2)
    return Order(count, curve.zeta, np.sqrt(curve.residuals / energy), is_finding, count >= limit, reason)


def has_clear_floor(components: Components) -> bool:
    """Mixing drops onto the noise floor. Variation within materials trails into it, axis after axis."""
    if components.rank is None:
        return False
    faint = np.sum(components.variances[: components.rank] < 3 * components.edge())
    return bool(faint <= np.clip(components.rank // 4, 2, 3))


def overestimate(rank: int | None) -> int:
    """The paper's q."""
    return min(max(_USUAL_OVERESTIMATE, (rank or 0) + 1 + _SPARE_CANDIDATES), MAX_ENDMEMBERS)


def _prune(
    survey: Survey, components: Components, most: int, settings: Settings, progress: Progress
) -> _Curve:
    """Run R-CoNMF with `most` endmembers. Then drop the one with the least ζ and refit, down to two."""
    rng = np.random.default_rng(settings.seed)
    points = survey.points(components, most - 1)
    points = points[:, thin(points, _COUNT_PIXELS, rng)]
    picks = pick_pixels(points, most, settings, rng)
    zeta = strengths = sparse_strengths(points, picks, components, settings, part(progress, 0, 0.3))
    variances = np.append(components.variances, 0)
    residuals, strongest = np.cumsum(variances[::-1])[::-1][:most], variances[:most].copy()
    for count in range(most, 1, -1):
        points, noise = points[: count - 1], best_affine_set(components, count - 1).noise
        if count < most:
            picks = enlarge_volume(points, np.delete(picks, strengths.argmin()))
        # A slack anchor lets the simplex hold every pixel that this count can.
        problem = Problem(points, points[:, picks], 0, anchor_weight(noise, Settings()) / 100)
        stretch = part(progress, 1 - 0.7 * (count / most) ** 2, 1 - 0.7 * ((count - 1) / most) ** 2)
        solution = minimise(problem, problem.anchor, _TOLERANCE, _ROUNDS, stretch)
        strengths = row_strengths(solution.abundances)
        spread = np.sqrt(variances[: count - 1, None])
        misfit = nearest_in_simplex(solution.vertices * spread, points * spread)[1] / np.sqrt(points.shape[1])
        residuals[count - 1] += np.sum(misfit**2)
        relative = misfit / (noise * np.sqrt(variances[: count - 1]))[:, None]
        strongest[count - 1] = max(strongest[count - 1], np.linalg.norm(relative, 2) ** 2)
    # More endmembers can always do what fewer did.
    return _Curve(np.sort(zeta)[::-1], np.minimum.accumulate(residuals), strongest)


def _count_by_noise(curve: _Curve, pixels: np.ndarray, components: Components) -> tuple[int, str, bool]:
    enough = np.flatnonzero(curve.strongest <= components.edge()) + 1
    if not enough.size:
        return len(curve.zeta), f"Even {len(curve.zeta)} endmembers leave more than noise unexplained.", False
    count = int(enough[0])
    if count == 1:
        return 2, "The scene is one material and noise. Unmixing needs at least 2 endmembers.", False
    is_shaded = spans_black(components) and bool(
        np.quantile(brightness_of(pixels, components), 0.002) > _DARK
    )
    count -= is_shaded
    causes = f"{count} endmembers{' and changes in brightness' * is_shaded}"
    return count, f"{causes} leave nothing but noise, and fewer leave more. The count is a finding.", True


def _count_by_gain(residuals: np.ndarray) -> tuple[int, str]:
    gains = -np.diff(residuals) / residuals[0]
    count = 2 + int(np.flatnonzero(gains > _WORTHWHILE).max(initial=0))
    return count, (
        f"{count} endmembers explain {100 * (1 - residuals[count - 1] / residuals[0]):.1f} % of the scene's "
        f"variance, and no further one that was tried adds {100 * _WORTHWHILE:g} %. The error meets no noise "
        "floor, as is usual where materials vary, so the count is a judgement and not a finding: "
        "look at the curve, and try one or two more."
    )
