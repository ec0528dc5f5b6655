"""Tables with a spectrum in each column."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import takewhile
from pathlib import Path

import numpy as np

from ...files.text import Warn
from ..spectra import Library, check_size
from .attributes import attribute_rows
from .delimited import Row, Sheet
from .headings import Role, heading_for, is_unit, role_of, wavelength_heading
from .labelled import from_labelled
from .numerals import is_number, is_text
from .positions import band_columns, look_like_wavelengths, numbers_down
from .table import write_table


def heads_columns(row: Row, below: Sequence[Row]) -> bool:
    """Whether the row has a heading of wavelengths or bands, with their numbers below it."""
    axes = _axes(row)
    if not axes or sum(map(bool, row.cells)) < 2:
        return False
    if look_like_wavelengths(band_columns(row)[1]):
        if Role.BAND not in axes:
            # 'wavelength,450,550' may as well stand over spectra that have numbers for names.
            return look_like_wavelengths(numbers_down(below, axes[Role.WAVELENGTH]))
        if Role.WAVELENGTH not in axes and row.cells[axes[Role.BAND]].casefold() == "index":
            return False
    below = below[len(_described(row, below, axes)) :]
    # A damaged first cell must not hide the header, or the row with that cell would be taken for it.
    depth = 2 if _is_units_row(below[0], axes) or any(map(is_number, below[0].cells)) else 1
    return any(is_number(each.cell(column)) for each in below[:depth] for column in axes.values())


def read_columns(sheet: Sheet, header: Row, below: Sequence[Row], warn: Warn) -> Library:
    headings, axes = header.cells[: header.width], _axes(header)
    described = _described(header, below, axes)
    below = below[len(described) :]
    if _is_units_row(below[0], axes):
        units, *below = below
        if (column := axes.get(Role.WAVELENGTH)) is not None:
            headings[column] = wavelength_heading(f"{headings[column]} {units.cell(column)}")
    labels = {}
    for column, heading in enumerate(headings):
        cells = [row.cell(column) for row in below]
        if any(map(is_number, cells)) or not any(map(is_text, cells)):
            labels[column] = heading
        elif role_of(heading) is not Role.BAND:
            warn(f"{sheet.path}: the column '{heading}' holds no numbers, and was left out.")
    attributes = attribute_rows(described, min(axes.values()), list(labels))
    return read_labelled_columns(sheet, below[0].line - 1, labels, len(headings), attributes)


def read_labelled_columns(
    sheet: Sheet,
    after: int,
    labels: dict[int, str],
    width: int,
    attributes: Mapping[str, Sequence[str]] | None = None,
) -> Library:
    """The spectra in the rows below line `after`, of whose `width` cells those in `labels` are read.

    `attributes` has a text for each label.
    """
    count = sum(role_of(label) is None for label in labels.values())
    lines: list[int] = []
    rows: list[np.ndarray] = []
    for row, values in sheet.numbers(after, list(labels), width):
        check_size(sheet.path, len(rows) + 1, count)
        lines.append(row.line)
        rows.append(values)
    table = np.reshape(rows, (len(rows), len(labels)))
    return from_labelled(sheet.path, list(labels.values()), table, lines, attributes)


def write_columns(path: Path, library: Library) -> None:
    """`band,wavelength_nm,NAME…`"""
    wavelengths = [None] * len(library.spectra) if library.wavelengths is None else library.wavelengths
    rows = (
        (band, wavelength, *values)
        for band, (wavelength, values) in enumerate(zip(wavelengths, library.spectra.tolist()), start=1)
    )
    write_table(path, ["band", "wavelength_nm", *map(heading_for, library.names)], rows)


def _axes(header: Row) -> dict[Role, int]:
    """The columns of the wavelengths and of the band numbers, where there are such."""
    roles = [role_of(heading) for heading in header.cells]
    return {role: roles.index(role) for role in (Role.WAVELENGTH, Role.BAND) if role in roles}


def _described(header: Row, below: Sequence[Row], axes: dict[Role, int]) -> list[Row]:
    """The rows of attributes below the header, such as `class,soil,tree`."""

    def is_attribute(row: Row) -> bool:
        worded = is_text(row.cell(min(axes.values()))) and not any(map(is_number, row.cells))
        return worded and len(row.cells) >= header.width and not (_axes(row) or _is_units_row(row, axes))

    return list(takewhile(is_attribute, below[:-1]))


def _is_units_row(row: Row, axes: dict[Role, int]) -> bool:
    unit = row.cell(next(iter(axes.values())))
    return not any(map(is_number, row.cells)) and (is_unit(unit) or not is_text(unit.strip("()[]")))
