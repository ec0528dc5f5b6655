"""The pieces of the paper's synthetic scenes (section 3)."""

from __future__ import annotations

import numpy as np

from ..base.errors import InputError
from ..base.metrics import spectral_angles

MATERIALS_IN_A_PIXEL = 5
LEAST_ANGLE = 10.0
_ATTEMPTS = 50


def smooth_spectra(wavelengths: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """d×count made-up reflectance spectra: broad humps with narrow absorptions, pairwise over 10° apart."""
    position = ((wavelengths - wavelengths.min()) / np.ptp(wavelengths))[:, None, None]
    shape = (20 * count, 6)

    def bells(narrowest: float, widest: float) -> np.ndarray:
        return np.exp(
            -0.5 * ((position - rng.uniform(0, 1, shape)) / rng.uniform(narrowest, widest, shape)) ** 2
        )

    continuum = (bells(0.08, 0.3) * rng.normal(0, 1, shape)).sum(axis=2)
    absorption = (bells(0.01, 0.04) * rng.uniform(0, 0.5, shape)).sum(axis=2)
    candidates = 0.05 + 0.85 * np.exp(-absorption) / (1 + np.exp(-continuum))
    return candidates[:, draw_spectra(candidates, count, rng)]


def draw_spectra(library: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """The indices of `count` random columns of a d×m library that are pairwise over 10° apart."""
    for _ in range(_ATTEMPTS):
        left, drawn = rng.permutation(library.shape[1]), list[int]()
        while left.size and len(drawn) < count:
            drawn.append(left[0])
            left = left[1:][spectral_angles(library[:, left[:1]], library[:, left[1:]])[0] > LEAST_ANGLE]
        if len(drawn) == count:
            return np.array(drawn)
    raise InputError(
        f"Found no {count} spectra that are more than {LEAST_ANGLE:g}° apart among the library's "
        f"{library.shape[1]}. Ask for fewer endmembers, or use a more varied library."
    )


def draw_abundances(count: int, pixels: int, purity: float, rng: np.random.Generator) -> np.ndarray:
    """count×pixels abundances: flat Dirichlet weights, none above `purity`, on up to five materials."""
    mixed = min(count, MATERIALS_IN_A_PIXEL)
    # Near 1 / mixed almost every draw is rejected.
    least_purity = 1.25 / mixed
    if not least_purity <= purity <= 1:
        raise InputError(
            f"Mixtures of {mixed} materials cannot be drawn with a purity of {purity:g}. "
            f"Give a purity from {np.ceil(100 * least_purity) / 100:g} to 1."
        )
    weights = np.zeros((pixels, count))
    redraw = np.arange(pixels)
    while redraw.size:
        weights[redraw, :mixed] = rng.dirichlet(np.ones(mixed), redraw.size)
        redraw = redraw[weights[redraw].max(axis=1) > purity]
    return rng.permuted(weights, axis=1).T


def noise_deviation(endmembers: np.ndarray, abundances: np.ndarray, snr: float) -> float:
    """The deviation of white noise at `snr` = 10 log10(‖MS‖² / ‖N‖²) decibels."""
    energy = np.sum((endmembers.T @ endmembers) * (abundances @ abundances.T))
    return float(np.sqrt(energy / (endmembers.shape[0] * abundances.shape[1])) * 10 ** (-snr / 20))
