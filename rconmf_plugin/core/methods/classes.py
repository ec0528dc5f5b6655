"""Fractions of classes, from a library with several spectra of each. It is ours, and not in the paper.

Every spectrum takes part in one exact least-squares fit, whose weights are summed by class. The variation
within the classes decides what counts as a good fit: see `Weighing`.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..algebra.mixing import Convert, as_fractions, check_endmembers, steps
from ..algebra.products import block_product, product
from ..algebra.screening import solver_for
from ..base.metrics import unit_length
from ..base.progress import Progress, part, silent

_SAMPLE_PIXELS = 1024
MEMBERS = 4  # a pixel averages about this many spectra, and so varies that much less than they do
_LEAST_SHRINKAGE = 0.03  # a library has too few spectra to show every direction in which its classes vary
_TIE_BREAK = 1e-5
_ROUNDING = 1e-10


@dataclass(frozen=True)
class Weighing:
    """What a fit minimises: ½‖W(y − Ma)‖² + `caution` · Σ aⱼcⱼ.

    W discounts the directions in which spectra of one class differ, and those in which the library misses the
    scene. cⱼ is spectrum j's squared distance from its class's mean under W, less the class's mean of that.
    So of two fits that are about as good, the one with the more typical spectra wins, whatever their class.

    Attributes:
        whitener: W, d×d.
        caution: It grows with the misfit that is not noise, and is next to nothing for a complete library.
        fractions: Those of the scene's sample under the plain fit, k×n.
        misfit: The mean square of what that fit leaves.
        noise_share: How much of that is white noise.
    """

    whitener: np.ndarray
    caution: float = 0
    fractions: np.ndarray = field(default_factory=lambda: np.empty(0))
    misfit: float = 0
    noise_share: float = 1


class ClassModel:
    """A `Model` with a band for each class. `classes` numbers those of the d×q `spectra` from 0.

    `ignore_brightness` is as in `MixingModel`. The default `Weighing` is plain least squares. The attributes
    `spectra` and `classes` are sorted by class.
    """

    warnings: tuple[str, ...] = ()

    def __init__(
        self,
        spectra: np.ndarray,
        classes: np.ndarray,
        ignore_brightness: bool = False,
        weighing: Weighing | None = None,
    ) -> None:
        check_endmembers(spectra)
        order = np.argsort(classes, kind="stable")
        spectra, classes = spectra[:, order].astype(float), classes[order]
        self.spectra = unit_length(spectra) if ignore_brightness else spectra
        self.classes, self.ignore_brightness = classes, ignore_brightness
        self.weighing = weighing or Weighing(np.eye(len(spectra)))
        self._class_starts = np.searchsorted(classes, np.arange(classes[-1] + 1))
        # Under the sum-to-one constraint a shift changes nothing but the conditioning.
        self._centre = self.spectra.mean(axis=1) * (not ignore_brightness)
        edges = product(self.weighing.whitener, self.spectra - self._centre[:, None])
        self._filters = product(self.weighing.whitener.T, edges)
        distances = np.sum(from_class_means(edges, classes) ** 2, axis=0, keepdims=True)
        costs = from_class_means(distances, classes)[0]
        # No cost is negative, or a weight that need not sum to one might grow without end.
        self._costs = self.weighing.caution * (costs - costs.min())
        self._costs += np.einsum("i,ij->j", self._centre, self._filters)
        self._solver = solver_for(edges, sum_to_one=not ignore_brightness)

    def apply(
        self, pixels: np.ndarray, progress: Progress = silent, convert: Convert = np.asarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The k×n class fractions of finite d×n pixels, and each pixel's root-mean-square residual."""
        total = pixels.shape[1]
        fractions, rmse = np.empty((len(self._class_starts), total)), np.empty(total)
        for chunk, stretch in steps(total, max(len(self.classes), len(pixels) // 2), progress):
            fractions[:, chunk], misfits = self.fit(convert(pixels[:, chunk]), stretch)
            rmse[chunk] = np.sqrt(np.einsum("ij,ij->j", misfits, misfits, dtype=float) / len(pixels))
        return fractions, rmse

    def fit(self, pixels: np.ndarray, progress: Progress = silent) -> tuple[np.ndarray, np.ndarray]:
        """The k×n class fractions of a few d×n pixels, and the d×n misfit that they leave."""
        linear, lengths = block_product(pixels.T, self._filters), 1.0
        if self.ignore_brightness:
            lengths = np.sqrt(np.einsum("ij,ij->j", pixels, pixels, dtype=float))
            linear /= np.where(lengths, lengths, 1)[:, None]
        linear -= self._costs
        weights = self._solver.solve(linear.T, progress=progress).T
        misfits = block_product(weights.astype(pixels.dtype), self.spectra.T.astype(pixels.dtype)).T
        if self.ignore_brightness:
            misfits *= lengths
        weights = as_fractions(weights, pixels.T, self.spectra)
        return np.add.reduceat(weights, self._class_starts, axis=1).T, np.subtract(
            pixels, misfits, out=misfits
        )


def fit_classes(
    spectra: np.ndarray,
    classes: np.ndarray,
    sample: np.ndarray,
    ignore_brightness: bool = False,
    progress: Progress = silent,
) -> ClassModel:
    """The model whose weighing suits the library and a d×n `sample` of the scene.

    >>> spectra = np.array([[1.0, 0.8, 0.0], [0.0, 0.1, 1.0], [0.2, 0.4, 0.3]])
    >>> pixels = spectra @ np.array([[0.2], [0.5], [0.3]])
    >>> fit_classes(spectra, np.array([0, 0, 1]), pixels).apply(pixels)[0].round(3).ravel()
    array([0.7, 0.3])
    """
    plain = ClassModel(spectra, classes, ignore_brightness)
    some = sample[:, np.linspace(0, sample.shape[1] - 1, min(sample.shape[1], _SAMPLE_PIXELS)).astype(int)]
    fractions, misfits = plain.fit(some.astype(float), part(progress, 0, 0.9))
    if ignore_brightness:
        misfits /= np.sqrt(np.square(some, dtype=float).sum(axis=0).mean()) or 1
    weighing = _weighing(plain.spectra, plain.classes, fractions, misfits)
    return ClassModel(spectra, classes, ignore_brightness, weighing)


def _weighing(
    spectra: np.ndarray, classes: np.ndarray, fractions: np.ndarray, misfits: np.ndarray
) -> Weighing:
    (bands, pixels), variation = misfits.shape, from_class_means(spectra, classes)
    within = product(variation, variation.T) / max(1, len(classes) - len(fractions))
    missed = product(misfits, misfits.T) / pixels
    # White noise fills every direction alike, and what the library lacks fills only a few. In a sample of
    # noise the median eigenvalue falls short of the mean by a known share (Marchenko and Pastur).
    levels = np.linalg.eigvalsh(missed).clip(0)
    noise_share = min(1, np.median(levels) / (1 - min(1, bands / pixels) / 3) / (levels.mean() or 1))
    # Where the misfit is all noise the library is complete, and plain least squares is the best fit.
    shrinkage = max(_LEAST_SHRINKAGE, noise_share**2)
    variances, axes = np.linalg.eigh(within / MEMBERS + missed)
    variances = (1 - shrinkage) * variances + shrinkage * variances.mean() + _ROUNDING * np.mean(spectra**2)
    whitener = (axes / np.sqrt(variances)).T if variances.all() else np.eye(bands)
    caution = (1 - noise_share) * np.mean(product(whitener, misfits) ** 2) / (2 * MEMBERS)
    return Weighing(whitener, caution + _TIE_BREAK, fractions, levels.mean(), noise_share)


def from_class_means(values: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """Each column less the mean of its class."""
    sizes = np.bincount(classes)
    return values - np.array([np.bincount(classes, row) / sizes for row in values])[:, classes]
