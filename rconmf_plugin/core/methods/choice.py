"""Choosing the method that suits a scene, and saying why. This is not in the paper."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base.progress import Progress, part
from ..base.results import Found
from ..base.settings import Settings
from ..paper.known_count import fit_as_published
from ..survey.noise import Components
from ..survey.survey import Survey
from .brightness import varies_in_brightness
from .pure_pixels import PURE, fit_pure_pixels
from .refined import fit_refined

_NEAR_FLOOR = 2  # times the noise edge: what is left out may be this strong and still act as noise
_CLIFF = 10  # the weakest axis kept, over the strongest left out
_FEW_PURE = 0.1  # of the pixels: mixing alone puts that many near the most extreme ones
_IMPOSSIBLE = 0.1  # of the mean spectrum's peak, below zero
_FEW_IMPOSSIBLE = 0.1  # of the endmembers

_METHODS = {
    "paper": (fit_as_published, "R-CoNMF ran as published"),
    "refined": (fit_refined, "R-CoNMF ran and was refined by maximum likelihood"),
    "pure-pixels": (fit_pure_pixels, "R-CoNMF was held at the means of the purest pixels"),
}


class Choice(NamedTuple):
    method: str
    reason: str
    found: Found


def fit_by_best_method(survey: Survey, count: int, settings: Settings, progress: Progress) -> Choice:
    def run(method: str, why: str, start: float, end: float) -> Choice:
        fit, what = _METHODS[method]
        return Choice(method, f"{what}, {why}.", fit(survey, count, settings, part(progress, start, end)))

    if settings.method != "auto":
        return run(settings.method, "as you asked", 0, 1)
    cause, start = f"{count} endmembers leave more than noise unexplained, as where materials vary", 0.0
    is_shaded = varies_in_brightness(survey.weighted, count)
    if is_shaded or reaches_floor(survey.weighted, count):
        causes = f"{count} endmembers{' and changes in brightness' * is_shaded}"
        linear = run("refined", f"because {causes} explain the scene down to its noise", 0, 0.9)
        if is_plausible(survey, linear.found.spectra):
            return linear
        cause, start = "a simplex around all pixels would need spectra far below zero", 0.9
    if settings.anchor == "mean":
        return run("paper", f"with the data's mean as its anchor, because {cause}", start, 1)
    pure = run("pure-pixels", f"because {cause}", start, 0.9)
    if (
        not start
        and np.mean(pure.found.abundances.max(axis=0) > PURE) < _FEW_PURE
        and has_cliff(survey.plain, count)
    ):
        linear = run(
            "refined", f"because {count} endmembers leave little unexplained and few pixels are pure", 0.9, 1
        )
        if is_plausible(survey, linear.found.spectra):
            return linear
    return pure


def reaches_floor(components: Components, count: int) -> bool:
    """Whether mixtures of `count` endmembers leave little but noise."""
    if components.rank is None:
        return False
    return count > components.rank or components.variances[count - 1] < _NEAR_FLOOR * components.edge()


def has_cliff(components: Components, count: int) -> bool:
    """Whether what `count` endmembers leave is slight beside what they explain, be it noise or not."""
    variances = components.variances
    return count <= len(variances) and variances[count - 2] > _CLIFF * variances[count - 1]


def is_plausible(survey: Survey, spectra: np.ndarray) -> bool:
    """Among many endmembers, one that hides in the noise may go astray without harming the others."""
    return bool(impossible_spectra(survey, spectra).mean() < _FEW_IMPOSSIBLE)


def impossible_spectra(survey: Survey, spectra: np.ndarray) -> np.ndarray:
    """Which spectra reach far below zero and below every pixel, as no material can."""
    depths = (np.minimum(survey.pixels.min(axis=1), 0)[:, None] - spectra).max(axis=0)
    return (depths > _IMPOSSIBLE * np.abs(survey.plain.mean).max()) & (not survey.is_signed())
