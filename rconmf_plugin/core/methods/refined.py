"""The method for scenes that follow the linear model. This is not in the paper."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..base.progress import Progress, part
from ..base.results import Found
from ..base.settings import Settings
from ..paper.known_count import fit_simplex
from ..survey.survey import Survey
from .brightness import DIM, brightness_of, evenly_lit, varies_in_brightness
from .refine import refine
from .regrouping import regroup

_PIXELS = 5000  # they place the endmembers within a fifth of a degree at 30 dB
_FAINT = 0.5  # of an axis's spread: with this much noise, an extreme pixel on it is an accident
_MANY = 12  # materials: with fewer, a pixel may hold half of them, and sparse abundances mislead


def fit_refined(survey: Survey, count: int, settings: Settings, progress: Progress) -> Found:
    """R-CoNMF with each band weighted by its noise and the illumination evened out, and then refined."""
    if varies_in_brightness(survey.weighted, count):
        pixels, components = evenly_lit(survey.pixels, survey.weighted)
        held = survey.held / np.maximum(brightness_of(survey.held, survey.weighted), DIM)
        survey = replace(survey, pixels=pixels, weighted=components, held=held, _projected={})
    simplex = fit_simplex(survey, survey.weighted, count, settings, part(progress, 0, 0.2), _PIXELS)
    vertices, noise, known = simplex.solution.vertices, simplex.affine.noise, survey.held.shape[1]
    if count > _MANY and noise.max() > _FAINT:
        vertices = regroup(simplex.points, vertices, noise, known, part(progress, 0.2, 0.5))
    return simplex.found(*refine(simplex.points, vertices, noise, known, part(progress, 0.5, 1)), progress)
