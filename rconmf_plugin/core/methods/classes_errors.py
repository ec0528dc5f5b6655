"""Error bars for class fractions, learnt from mixtures of spectra that the fit has not seen.

The ground holds members of a class that the library lacks, and they cause most of the error. So each sixth of
the library is held out in turn, mixed, and unmixed with the rest. A class's squared error is then fitted as a
nonnegative sum of terms in the estimated fractions, which can be read off for any pixel.
"""

from __future__ import annotations

import numpy as np

from ..algebra.least_squares import NonnegativeSolver
from ..algebra.mixing import Deviations
from ..algebra.products import product
from ..base.metrics import unit_length
from ..base.progress import Progress, part, silent
from .classes import MEMBERS, ClassModel, fit_classes, from_class_means

_FOLDS, _GROUPS = 6, 12
_MIXTURES = 400  # in each fold
_MOST_SPECTRA = 300
_MOST_RIVALS = 12
_LEAST_KNOWN = 0.01
_FLOOR = (
    0.1  # of a class's mean squared error holds everywhere, since the rare large errors are easily missed
)
_LARGEST = 0.5  # no fraction can vary more


def class_deviations(model: ClassModel, seed: int = 0, progress: Progress = silent) -> Deviations:
    """One standard deviation of each class fraction of a `model` that `fit_classes` made."""
    estimates, errors = _trials(model, np.random.default_rng(seed), progress)
    rivals = np.argsort(-model.weighing.fractions.sum(axis=1))[:_MOST_RIVALS]
    coefficients = np.empty((len(errors), len(rivals) + 4))
    for index, (own, error) in enumerate(zip(estimates, errors)):
        progress(1)
        terms = np.vstack([*_own_terms(own), estimates[rivals]])
        solver = NonnegativeSolver(product(terms, terms.T), sum_to_one=False, workload=1)
        coefficients[index] = solver.solve(product(terms, error[:, None] ** 2), np.zeros((len(terms), 1))).T
    floors = np.mean(errors**2, axis=1, keepdims=True)

    def deviations(fractions: np.ndarray) -> np.ndarray:
        variances = np.einsum("kr,rn->kn", coefficients[:, 4:], fractions[rivals])
        for column, term in zip(coefficients.T, _own_terms(fractions)):
            variances += column[:, None] * term
        return np.minimum(np.sqrt((1 - _FLOOR) * variances + _FLOOR * floors), _LARGEST)

    return deviations


def _own_terms(fractions: np.ndarray) -> tuple[np.ndarray, ...]:
    rest = np.maximum(1 - fractions, 0)
    return fractions, rest, fractions * rest, np.sqrt(fractions) * rest


def _trials(model: ClassModel, rng: np.random.Generator, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    """The k×n estimated fractions of the trial mixtures, and their errors."""
    spectra, classes, kept = _folded(model.spectra, model.classes, rng)
    weighing, estimates, errors, misfits = model.weighing, [], [], []
    # Where the scene's misfit is all noise, it holds nothing that the library lacks.
    known = max(weighing.noise_share**2, _LEAST_KNOWN)
    for fold, is_kept in enumerate(kept):
        odds = known * _per_class(is_kept, classes) + (1 - known) * _per_class(~is_kept, classes)
        pixels, truth = _mixtures(spectra, classes, _per_class(odds, classes), weighing.fractions, rng)
        pixels += rng.normal(0, np.sqrt(weighing.misfit * weighing.noise_share), pixels.shape)
        stretch = part(progress, fold / _FOLDS, (fold + 1) / _FOLDS)
        trial = fit_classes(
            spectra[:, is_kept], classes[is_kept], pixels, model.ignore_brightness, part(stretch, 0, 0.5)
        )
        estimates.append(trial.apply(pixels, part(stretch, 0.5, 1))[0])
        errors.append(estimates[-1] - truth)
        misfits.append(trial.weighing.misfit)
    # How far the classes of one spectrum vary is a guess. The scene's misfit tells if it was too low.
    excess = max(1, weighing.misfit / (np.mean(misfits) + 1e-12 * np.mean(spectra**2) or 1))
    lone_share = weighing.fractions[np.bincount(model.classes) == 1].sum(axis=0).mean()
    return np.hstack(estimates), np.hstack(errors) * excess ** (lone_share / 2)


def _folded(
    spectra: np.ndarray, classes: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Some spectra of each class, their classes, and for each fold whether it keeps each of them."""
    count = classes.max() + 1
    most = max(_FOLDS, _MOST_SPECTRA // count)
    members = [rng.permutation(np.flatnonzero(classes == index))[:most] for index in range(count)]
    chosen, kept = np.concatenate(members), np.hstack([_kept(spectra[:, each]) for each in members])
    # A class's only spectrum cannot be held out. Copies that vary as other classes do stand in for it.
    is_lone = np.bincount(classes)[classes[chosen]] == 1
    lone = np.repeat(chosen[is_lone], _FOLDS)
    donors = rng.choice(chosen if is_lone.all() else chosen[~is_lone], len(lone))
    # Two members lie √2 times as far from each other as from their mean.
    variation = np.sqrt(2) * from_class_means(unit_length(spectra), classes)[:, donors]
    stand_ins = spectra[:, lone] + variation * np.linalg.norm(spectra[:, lone], axis=0)
    return (
        np.hstack([spectra[:, chosen], stand_ins]),
        classes[np.append(chosen, lone)],
        np.pad(kept, ((0, 0), (0, len(lone)))),
    )


def _kept(members: np.ndarray) -> np.ndarray:
    """Whether each fold keeps each of one class's shuffled spectra.

    Libraries hold near copies, from one roof or field. These go out together, or trials would be too easy.
    """
    seeds = members[:, :_GROUPS]
    nearest = np.argmax(product(seeds.T, members) - np.sum(seeds**2, axis=0)[:, None] / 2, axis=0)
    groups = np.unique(nearest, return_inverse=True)[1]
    turns = min(_FOLDS, groups.max() + 1)
    return (groups % turns != np.arange(_FOLDS)[:, None] % turns) | (turns == 1)


def _per_class(odds: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """The odds of the spectra, scaled to add up to one in each class that has any."""
    sums = np.bincount(classes, odds)
    return odds / np.where(sums, sums, 1)[classes]


def _mixtures(
    spectra: np.ndarray, classes: np.ndarray, odds: np.ndarray, seen: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """d×n pixels of up to `MEMBERS` spectra, and their k×n class fractions.

    Half take the fractions `seen` in the scene. The rest mix classes at random, since estimates look more
    mixed than the ground is, and rare classes need trying too.
    """
    picks = rng.integers(0, len(seen), (MEMBERS, _MIXTURES))
    weights = rng.exponential(size=picks.shape)
    weights *= np.arange(MEMBERS)[:, None] <= rng.integers(0, MEMBERS, _MIXTURES)
    like_scene = seen[:, rng.integers(0, seen.shape[1], _MIXTURES // 2)]
    largest = np.argsort(-like_scene, axis=0)[:MEMBERS]
    weights[:, ::2] = 0
    picks[: len(largest), ::2] = largest
    weights[: len(largest), ::2] = np.take_along_axis(like_scene, largest, axis=0)
    weights /= weights.sum(axis=0)
    fractions = np.zeros((len(seen), _MIXTURES))
    np.add.at(fractions, (picks, np.arange(_MIXTURES)), weights)
    # In the order of classes, the running sum of the odds passes from c to c + 1 within class c.
    order = np.argsort(classes, kind="stable")
    members = order[np.searchsorted(np.cumsum(odds[order]), picks + rng.uniform(1e-6, 1 - 1e-6, picks.shape))]
    return np.einsum("dmn,mn->dn", spectra[:, members], weights), fractions
