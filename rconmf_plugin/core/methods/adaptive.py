"""An anchor weight for each endmember, for scenes whose materials vary. This is not in the paper.

Pixels outside the simplex push its vertices out, whether they are variants of a pure material or mixtures
of one that lies farther out. Pure pixels tell the two apart, because they pile up at their vertex.
"""

from __future__ import annotations

import numpy as np

from ..algebra.mixing import MixingModel
from ..base.progress import Progress, part
from ..base.results import Found
from ..base.settings import Settings
from ..paper.pao import Problem, minimise
from ..paper.weights import holding
from ..survey.survey import Survey
from .pure_pixels import above, find_purest

_TIP, _SHOULDER = 0.85, 0.6  # purities
_MOST_MIXED = 5  # materials in one pixel, however many the scene has
_MIXED_PILE = 6.2  # up to this much comes from mixtures alone, since a mean lies inside its cloud
_SURE_PILE, _STEEPNESS = 10, 7
_SLACK_BETA, _FIRM_BETA = 0.004, 4.0  # all pixels together pull on a vertex with a stiffness below 1
_SHADE = 0.25  # a change in brightness by this share costs as much as a misfit of one whitened deviation


def fit_adaptive(survey: Survey, count: int, settings: Settings, progress: Progress) -> Found:
    """R-CoNMF, with each vertex held at the mean of its purest pixels as firmly as those pile up."""
    purest = find_purest(survey, count, settings, part(progress, 0, 0.6))
    abundances = MixingModel(purest.means).apply(purest.pixels, part(progress, 0.6, 0.6))[0]
    beta = anchor_weights(abundances) if settings.beta is None else settings.beta
    black = purest.affine.project(np.zeros((len(purest.means), 1)))
    shade = _SHADE / 100 if survey.is_signed() else _SHADE  # transformed data have no black

    def as_rays(points: np.ndarray) -> np.ndarray:
        """From black, with the sum to one as a last coordinate, so that a bright pixel pushes little."""
        return np.vstack([points - black, np.full(points.shape[1], 1 / shade)])

    anchor = as_rays(purest.affine.project(purest.means))
    problem = Problem(as_rays(purest.points), anchor, 0, holding(beta, count, survey.held.shape[1]), False)
    solution = minimise(problem, anchor, settings.tolerance, settings.max_iterations, part(progress, 0.6, 1))
    return purest.found(black + solution.vertices[:-1], solution, survey.is_signed(), progress)


def anchor_weights(abundances: np.ndarray) -> np.ndarray:
    """β for each vertex."""
    return np.minimum(_SLACK_BETA + (credible(piles(abundances)) / _SURE_PILE) ** _STEEPNESS, _FIRM_BETA)


def credible(heights: np.ndarray) -> np.ndarray:
    """A mean that has crept into the mixtures makes a pile of them. So a lone pile has to be far higher.

    >>> credible(np.array([4.0, 4, 20])).round(), credible(np.array([4.0, 4, 200])).round()
    (array([4., 4., 7.]), array([ 4.,  4., 15.]))
    """
    others = np.array([np.median(np.delete(heights, k)) for k in range(len(heights))])
    return np.minimum(heights, np.maximum(np.cbrt(heights * others**2), _MIXED_PILE))


def piles(abundances: np.ndarray) -> np.ndarray:
    """The density of pixels at each tip of the simplex, over that on the shoulder below the tip.

    >>> even = np.random.default_rng(0).dirichlet([1, 1, 1], 100_000).T
    >>> piles(even).round()
    array([1., 1., 1.])
    """
    in_tip, in_both = (above(abundances, purity, 0.05).sum(axis=1) for purity in (_TIP, _SHOULDER))
    # Of the mixtures of m materials, the share (1 − t)^(m − 1) is purer than t.
    volumes = ((1 - _SHOULDER) / (1 - _TIP)) ** (min(len(abundances), _MOST_MIXED) - 1) - 1
    return volumes * (in_tip + 1) / (in_both - in_tip + 1)
