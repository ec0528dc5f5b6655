"""A better anchor for scenes whose materials vary. This is not in the paper.

The most extreme pixel of a material is also its oddest. The mean of its purest pixels is the material itself.
"""

from __future__ import annotations

import numpy as np

from ..algebra.mixing import MixingModel
from ..algebra.products import product
from ..base.progress import Progress, part, silent
from ..base.results import Found
from ..base.settings import Settings
from ..paper.affine import best_affine_set
from ..paper.anchors import pick_pixels
from ..paper.known_count import FIT_PIXELS
from ..paper.pao import Problem, minimise
from ..paper.weights import FIRM_BETA
from ..survey.survey import SPARE_AXES, Survey
from ..survey.thinning import thin

_ROUNDS = 10
_IMPURE, PURE = 0.8, 0.9  # a pixel's weight rises between these, so that no single pixel tips the result


def fit_pure_pixels(survey: Survey, count: int, settings: Settings, progress: Progress) -> Found:
    """R-CoNMF held firmly at the means of the purest pixels."""
    rng = np.random.default_rng(settings.seed)
    axes = min(count + SPARE_AXES, survey.plain.dimensions())
    points = survey.points(survey.plain, axes)
    kept = thin(points, 2 * FIT_PIXELS, rng)
    points, pixels = points[:, kept], survey.pixels[:, kept]
    picks = pick_pixels(points * np.sqrt(survey.plain.variances[:axes, None]), count, settings, rng)
    means = purest_means(pixels, pixels[:, picks], part(progress, 0, 0.8))
    affine = best_affine_set(survey.plain, count - 1)
    anchor = affine.project(means)
    problem = Problem(points[: count - 1], anchor, 0, FIRM_BETA if settings.beta is None else settings.beta)
    solution = minimise(problem, anchor, settings.tolerance, settings.max_iterations, part(progress, 0.8, 1))
    # The means keep what they hold outside the affine set: for a dark material, that is much of its shape.
    spectra = means + affine.basis @ (solution.vertices - anchor)
    abundances = MixingModel(spectra).apply(pixels, part(progress, 1, 1))[0]
    return Found(spectra, abundances, solution.objective, solution.converged)


def purest_means(pixels: np.ndarray, start: np.ndarray, progress: Progress = silent) -> np.ndarray:
    """Replace each of the d×q spectra in `start`, again and again, by the mean of its purest pixels."""
    spectra = start.astype(float)
    weights, first_error = purity_weights(pixels, spectra, part(progress, 0, 0))
    for iteration in range(_ROUNDS):
        totals = weights.sum(axis=1)
        means = np.divide(
            product(pixels, weights.T.astype(pixels.dtype)), totals, out=spectra.copy(), where=totals > 0
        )
        weights, error = purity_weights(
            pixels, means, part(progress, iteration / _ROUNDS, (iteration + 1) / _ROUNDS)
        )
        # Where pure pixels are few, the means creep inwards, and soon fit worse than single pixels did.
        if iteration and error > first_error:
            break
        spectra = means
    return spectra


def purity_weights(
    pixels: np.ndarray, spectra: np.ndarray, progress: Progress = silent
) -> tuple[np.ndarray, float]:
    """The q×n weight of each pixel in each mean, and the error of the fit that judged them.

    Purity is judged by shape, so that a material in light shade is as pure as in the sun. The material
    must also cover most of the pixel, lest a bright one absorb a dark one of like shape.
    """
    shape, rmse = MixingModel(spectra, ignore_brightness=True).apply(pixels, progress)
    area = MixingModel(spectra).apply(pixels, progress)[0]
    # A spectrum whose shape the others can make, such as a darker grey, differs by its brightness alone.
    purity = np.where(shape.max(axis=1, keepdims=True) < PURE, area, shape)
    weights = np.clip((purity - _IMPURE) / (PURE - _IMPURE), 0, 1) * (area > 0.5)
    return weights, float(np.linalg.norm(rmse))
