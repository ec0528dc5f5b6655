"""A better anchor for scenes whose materials vary. This is not in the paper.

The most extreme pixel of a material is also its oddest. The mean of its purest pixels is the material itself.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..algebra.mixing import MixingModel
from ..algebra.products import product
from ..base.progress import Progress, part, silent
from ..base.results import PURE, Found
from ..base.settings import Settings
from ..paper.affine import AffineSet, best_affine_set
from ..paper.anchors import pick_pixels, with_held
from ..paper.known_count import FIT_PIXELS
from ..paper.pao import Problem, Solution, minimise
from ..paper.weights import FIRM_BETA, holding
from ..survey.survey import SPARE_AXES, Survey
from ..survey.thinning import thin

_ROUNDS = 10
_ADMIXTURE = 0.47  # of a pixel: shade may take about half
_LEAST_KEPT = 0.1  # of a mean's value in each band: the edge of a dark cloud can lie below zero


@dataclass(frozen=True)
class Purest:
    """The d×q means of the purest among some d×n pixels, which are the r×n points in the affine set."""

    means: np.ndarray
    pixels: np.ndarray
    points: np.ndarray
    affine: AffineSet

    def found(self, vertices: np.ndarray, solution: Solution, is_signed: bool, progress: Progress) -> Found:
        # The means keep what they hold outside the affine set: for a dark material, much of its shape.
        spectra = self.means + self.affine.basis @ (vertices - self.affine.project(self.means))
        spectra = spectra if is_signed else np.maximum(spectra, _LEAST_KEPT * self.means)
        model = MixingModel(spectra)
        abundances, purity = model.apply(self.pixels, part(progress, 1, 1))[0], model.apply(self.means)[0]
        return Found(spectra, abundances, np.diag(purity), solution.objective, solution.converged)


def fit_pure_pixels(survey: Survey, count: int, settings: Settings, progress: Progress) -> Found:
    """R-CoNMF held firmly at the means of the purest pixels."""
    purest = find_purest(survey, count, settings, part(progress, 0, 0.8))
    anchor, beta = purest.affine.project(purest.means), FIRM_BETA if settings.beta is None else settings.beta
    problem = Problem(purest.points, anchor, 0, holding(beta, count, survey.held.shape[1]))
    solution = minimise(problem, anchor, settings.tolerance, settings.max_iterations, part(progress, 0.8, 1))
    return purest.found(solution.vertices, solution, survey.is_signed(), progress)


def find_purest(survey: Survey, count: int, settings: Settings, progress: Progress) -> Purest:
    rng = np.random.default_rng(settings.seed)
    axes = min(count + SPARE_AXES, survey.plain.dimensions())
    points = survey.points(survey.plain, axes)
    kept = thin(points, 2 * FIT_PIXELS, rng)
    points, pixels = points[:, kept], survey.pixels[:, kept]
    picks = pick_pixels(points * np.sqrt(survey.plain.variances[:axes, None]), count, settings, rng)
    means = purest_means(pixels, with_held(pixels[:, picks], survey.held), survey.held.shape[1], progress)
    return Purest(means, pixels, points[: count - 1], best_affine_set(survey.plain, count - 1))


def purest_means(
    pixels: np.ndarray, start: np.ndarray, held: int = 0, progress: Progress = silent
) -> np.ndarray:
    """Replace the d×q spectra in `start`, past the first `held`, by the means of their purest pixels."""
    spectra = start.astype(float)
    weights, first_error = purity_weights(pixels, spectra, part(progress, 0, 0))
    for iteration in range(_ROUNDS):
        totals = weights.sum(axis=1) * (np.arange(len(weights)) >= held)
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
    # The darker a material, the less of the others it takes to outshine it.
    usual, lengths = np.linalg.norm(spectra @ area.mean(axis=1)), np.linalg.norm(spectra, axis=0)
    admixture = (1 - area) * np.maximum(usual / np.maximum(lengths, 1e-3 * usual), 1)[:, None]
    weights = above(purity, PURE - 0.05, 0.05) * (1 - above(admixture, _ADMIXTURE, 0.1))
    return weights, float(np.linalg.norm(rmse))


def above(values: np.ndarray, threshold: float, margin: float) -> np.ndarray:
    """`values > threshold` as a ramp from 0 to 1, so that no single pixel tips a result."""
    return np.clip((values - threshold) / (2 * margin) + 0.5, 0, 1)
