"""Each pixel's posterior over its abundances, by expectation propagation (Minka, arXiv:1301.2294).

The likelihood is Gaussian. The prior makes each abundance zero with some probability (the spike), and
exponential otherwise. Each such factor is stood in for by a Gaussian "site", tuned until the two agree on the
abundance's mean and variance.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

_DAMPING = 0.7  # all sites move at once, and would overshoot together
_MOST_SHRINKAGE = 1e-3  # a site cuts a variance to no less than this share, lest the next update cancel


@dataclass(frozen=True)
class Prior:
    """For each of q materials, as q×1 arrays: the log odds that it is absent, and its mean where present."""

    absence: np.ndarray
    mean: np.ndarray


def gaussian_posterior(
    unconstrained: np.ndarray, covariance: np.ndarray, precisions: np.ndarray, shifts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Multiply Gaussians (q×n means, one q×q covariance) by the sites exp(shift · s − precision · s² / 2).

    Returns the new means, and q×q×n factors F: each pixel's new covariance is `covariance` − FᵀF.
    """
    mean, factors = unconstrained.copy(), np.empty((len(covariance), *unconstrained.shape))
    for k in range(len(mean)):
        column = covariance[k, :, None] - np.einsum("jin,jn->in", factors[:k], factors[:k, k])
        gain = 1 / (1 + precisions[k] * column[k])
        mean += column * (gain * (shifts[k] - precisions[k] * mean[k]))
        np.multiply(column, np.sqrt(gain * precisions[k]), out=factors[k])
    return mean, factors


def tilted_moments(
    mean: np.ndarray, variance: np.ndarray, prior: Prior
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For a Gaussian times the prior: the probability of the spike, the mean and the variance."""
    from scipy.special import expit, log_ndtr

    deviation = np.sqrt(variance)
    # Times the exponential, the Gaussian is a shifted one that is cut off at zero.
    height = np.maximum(mean / deviation - deviation / prior.mean, -100)
    log_mills = log_ndtr(height) + height**2 / 2 + np.log(2 * np.pi) / 2
    spike = expit(prior.absence - log_mills - np.log(deviation / prior.mean))
    hazard = np.exp(-log_mills)
    slab_mean = deviation * (height + hazard)
    slab_variance = variance * (1 - hazard * (height + hazard))
    return spike, (1 - spike) * slab_mean, (1 - spike) * (slab_variance + spike * slab_mean**2)


def update_sites(
    mean: np.ndarray, variance: np.ndarray, precisions: np.ndarray, shifts: np.ndarray, prior: Prior
) -> np.ndarray:
    """Move the sites, in place, towards agreement with the prior. Returns the probabilities of the spikes."""
    cavity_variance = variance / np.maximum(1 - precisions * variance, 1e-9)
    cavity_mean = cavity_variance * (mean / variance - shifts)
    spike, wanted_mean, wanted_variance = tilted_moments(cavity_mean, cavity_variance, prior)
    # A site that widened its posterior could leave it improper. Such a site matches the mean alone.
    wanted_variance = np.clip(wanted_variance, _MOST_SHRINKAGE * cavity_variance, cavity_variance)
    precisions += _DAMPING * (1 / wanted_variance - 1 / cavity_variance - precisions)
    shifts += _DAMPING * (wanted_mean / wanted_variance - cavity_mean / cavity_variance - shifts)
    return spike
