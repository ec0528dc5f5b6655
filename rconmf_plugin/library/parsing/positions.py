"""Telling the wavelengths or band numbers in a row or a column of a table."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...files.wavelengths import to_nanometers
from .delimited import Row
from .headings import band_position
from .numerals import evident_mark, is_number, parse_number

_MOSTLY = 0.9


def band_columns(header: Row) -> tuple[list[int], np.ndarray]:
    """The columns whose heading is a wavelength or a band number, and those numbers."""
    cells = {column: band_position(cell) or cell for column, cell in enumerate(header.cells)}
    cells = {column: cell for column, cell in cells.items() if is_number(cell)}
    # Beside wavelengths that are bare numbers, a heading such as R2 or B4 is an attribute.
    bare = {column: cell for column, cell in cells.items() if not header.cells[column][0].isalpha()}
    if len(bare) > _MOSTLY * len(cells):
        cells = bare
    # A spreadsheet may keep headings as text, with another decimal mark than the values have.
    mark = evident_mark(cells.values()) or ("," if any("," in cell for cell in cells.values()) else ".")
    return list(cells), np.array([parse_number(cell, mark) for cell in cells.values()], dtype=float)


def numbers_down(rows: Sequence[Row], column: int) -> np.ndarray:
    return band_columns(Row(0, [row.cell(column) for row in rows]))[1]


def look_like_wavelengths(values: np.ndarray) -> bool:
    """Whether they lie in the optical or thermal range, and run one way but for detector overlaps."""
    nanometers = to_nanometers(values, None)
    if nanometers is None or len(values) < 2 or nanometers.min() < 200 or nanometers.max() > 250_000:
        return False
    return abs(np.sign(np.diff(nanometers)).mean()) >= 0.8
