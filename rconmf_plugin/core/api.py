"""The Python interface, for NumPy and Dask arrays."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from .algebra.mixing import MixingModel
from .base.errors import InputError
from .base.results import Fit, Order, Unmixing
from .base.settings import Settings
from .fit import find_order, fit_endmembers
from .methods.uncertainty import doubt_of, error_bars, few_pixels
from .survey.survey import check_finite, check_shape
from .survey.thinning import SAMPLE_SIZE, random_columns


def unmix(
    Y: Any, count: int | None = None, *, known: Any = None, ignore_brightness: bool = False, **options: Any
) -> Unmixing:
    """Find the endmembers of a scene and their abundances, by R-CoNMF (doi:10.1109/TGRS.2016.2580702).

    Args:
        Y: d×n finite values, with a pixel in each column. For a Dask array, the fit reads a sample
            and the abundances are lazy.
        count: How many endmembers to find, q. None estimates it.
        known: d×m spectra in the units of Y. They are the first endmembers, and `count` includes them.
        ignore_brightness: Give abundances that do not depend on illumination, not fractions of area.
        options: Any of `method`, `anchor`, `alpha`, `beta`, `xi`, `rule`, `max_endmembers`, `seed`,
            `tolerance` and `max_iterations`.

    Returns:
        A result with `endmembers` (d×q, the most abundant first), `abundances` and their `uncertainty` (q×n).

    Raises:
        InputError: The input cannot be unmixed. The message says why.

    >>> rng = np.random.default_rng(0)
    >>> Y = rng.uniform(size=(50, 3)) @ rng.dirichlet([1, 1, 1], 1000).T + rng.normal(0, 0.005, (50, 1000))
    >>> result = unmix(Y)
    >>> result.endmembers.shape, result.abundances.shape, result.method
    ((50, 3), (3, 1000), 'refined')
    """
    pixels, settings = _as_pixels(Y), Settings(**options)
    sample = _sample(pixels, settings.seed)
    fit = fit_endmembers(sample, count, settings, known=None if known is None else _as_columns(known))
    arguments = (fit.endmembers, ignore_brightness)
    if _is_lazy(pixels):
        whole_spectra = pixels.rechunk({0: -1, 1: "auto"}) if pixels.numblocks[0] > 1 else pixels
        chunks = (fit.endmembers.shape[1:], whole_spectra.chunks[1])
        abundances = whole_spectra.map_blocks(_abundances, *arguments, chunks=chunks, meta=np.empty((0, 0)))
    else:
        abundances = _abundances(pixels, *arguments)
    deviations = partial(_deviations, few_pixels(sample), fit, ignore_brightness)
    return Unmixing(**vars(fit), abundances=abundances, _deviations=deviations)


def estimate_order(Y: Any, max_endmembers: int | None = None, **options: Any) -> Order:
    """Count the endmembers of d×n pixels, from the overestimate `max_endmembers`. The rest is as in `unmix`.

    >>> rng = np.random.default_rng(0)
    >>> Y = rng.uniform(size=(50, 4)) @ rng.dirichlet([1] * 4, 1000).T + rng.normal(0, 0.005, (50, 1000))
    >>> order = estimate_order(Y)
    >>> order.count, order.is_finding
    (4, True)
    """
    settings = Settings(max_endmembers=max_endmembers, **options)
    return find_order(_sample(_as_pixels(Y), settings.seed), settings)


def _is_lazy(array: Any) -> bool:
    return hasattr(array, "__dask_graph__") and hasattr(array, "map_blocks") and hasattr(array, "numblocks")


def _as_pixels(Y: Any) -> Any:
    if np.ma.isMaskedArray(Y) and np.ma.is_masked(Y):
        raise InputError("Some values are masked. Leave out those pixels, or the bands that hold them.")
    pixels = Y if _is_lazy(Y) else np.asarray(Y)
    if pixels.dtype.kind not in "fiu":
        raise InputError(f"The pixels are of type {pixels.dtype}. Give an array of real numbers.")
    if np.isnan(pixels.shape).any():
        raise InputError("The Dask array's size is unknown. Call its compute_chunk_sizes() first.")
    check_shape(pixels.shape)
    if not _is_lazy(pixels):
        check_finite(pixels)
    return pixels


def _as_columns(spectra: Any) -> np.ndarray:
    spectra = np.asarray(spectra)
    return spectra[:, None] if spectra.ndim == 1 else spectra


def _sample(pixels: Any, seed: int) -> np.ndarray:
    if pixels.shape[1] > SAMPLE_SIZE:
        pixels = pixels[:, random_columns(pixels.shape[1], SAMPLE_SIZE, np.random.default_rng(seed))]
    return np.asarray(pixels)


def _abundances(pixels: np.ndarray, endmembers: np.ndarray, ignore_brightness: bool) -> np.ndarray:
    check_finite(pixels)
    pixels = pixels.astype(np.result_type(pixels.dtype, np.float32), copy=False)
    return MixingModel(endmembers, ignore_brightness).apply(pixels)[0]


def _deviations(sample: np.ndarray, fit: Fit, ignore_brightness: bool, abundances: Any) -> Any:
    bars = error_bars(sample, fit.endmembers, MixingModel(fit.endmembers, ignore_brightness), doubt_of(fit))
    return abundances.map_blocks(bars, meta=np.empty((0, 0))) if _is_lazy(abundances) else bars(abundances)
