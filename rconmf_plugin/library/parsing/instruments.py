"""What the files of spectrometers share: plain columns of numbers, and one spectrum named after the file."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...core.base.errors import InputError
from ...files.wavelengths import to_nanometers
from ..spectra import Library, check_size
from .numerals import parse_number


def columns_below(path: Path, lines: Sequence[str], after: int, width: int) -> np.ndarray:
    """The `width` columns below line `after`. No instrument sets off thousands, so a comma is decimal."""
    numbered = [(number, line) for number, line in enumerate(lines[after:], start=after + 1) if line.strip()]
    check_size(path, len(numbered), width)
    rows, expected = [], "a number" if width == 1 else f"{width} numbers"
    for number, line in numbered:
        cells = line.replace(",", ".").split()
        values = [parse_number(cell, ".") for cell in cells[:width]]
        if len(cells) != width or None in values:
            raise InputError(
                f"{path}, line {number}: '{line.strip()[:60]}' is not {expected}. "
                "The file is damaged or cut short. Copy it again."
            )
        rows.append(values)
    if not rows:
        raise cut_short(path, "it holds no values")
    return np.array(rows, dtype=float).T


def ratio(target: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """The reflectance, which is missing where the white reference gave no signal."""
    with np.errstate(all="ignore"):
        return np.where(reference != 0, target / reference, np.nan)


def measured(path: Path, nanometers: np.ndarray, reflectance: np.ndarray) -> Library:
    wavelengths = to_nanometers(nanometers, "nm")
    if wavelengths is None:
        raise InputError(f"{path} is damaged: a wavelength is missing or not positive. Copy it again.")
    return Library((name_of(path),), reflectance[:, None], wavelengths)


def name_of(path: Path) -> str:
    """The file's name without its ending, unless that is what numbers the measurements, as in `leaf.001`."""
    return path.name if path.suffix[1:].isdecimal() else path.stem


def cut_short(path: Path, sign: str) -> InputError:
    return InputError(f"{path} is cut short: {sign}. Copy or download it again.")


def without_reference(path: Path) -> InputError:
    return InputError(
        f"{path} holds no reflectance, and no white reference to compute it from. "
        "Export it as reflectance with the instrument's software."
    )
