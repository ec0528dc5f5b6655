"""Tables with a spectrum in each row, beside its attributes."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...files.text import Warn
from ...files.wavelengths import are_band_numbers
from ..spectra import Library, check_size, one_line
from .attributes import attribute_columns, field_heading, is_spoilt_band, name_cell
from .delimited import Row, Sheet
from .headings import role_of, wavelength_heading
from .labelled import from_labelled, is_counting
from .numerals import is_number, is_text
from .positions import band_columns, look_like_wavelengths
from .table import unescaped, write_table

_NAME_HEADING = re.compile(r"((spectra|spectrum|sample|material|common)[ _]?)?names?", re.IGNORECASE)


def heads_rows(row: Row, below: Row) -> bool:
    """Whether the row has wavelengths or band numbers beside a label, over a row of values."""
    columns, positions = band_columns(row)
    if _is_own_header(row):
        return True
    if len(columns) < 2 or not any(map(is_number, below.cells[columns[0] : columns[-1] + 1])):
        return False
    labelled = any(map(is_text, row.cells)) or any(map(is_text, below.cells[: columns[0]]))
    return labelled and (_numbers_bands(row) or look_like_wavelengths(positions))


def read_rows(sheet: Sheet, header: Row, first: Row, warn: Warn) -> Library:
    columns, positions = band_columns(header)
    named = _name_column(header, first, columns)
    others = {column: header.cells[column] for column in sorted(set(range(len(header.cells))) - set(columns))}
    for column, heading in others.items():
        if column == named or not is_number(first.cell(column)):
            continue
        fault = f"the heading '{heading[:40]}' is not a wavelength"
        if columns[0] < column < columns[-1]:
            raise sheet.error(header.line, f"{fault}. Correct it, or remove its column.")
        if is_spoilt_band(heading):
            warn(f"{sheet.path}, line {header.line}: {fault}, so the numbers below it are no band.")
    corner = header.cells[0] if role_of(header.cells[0]) else ""
    axis = "band" if _numbers_bands(header) else wavelength_heading(f"{corner} {header.cells[columns[0]]}")
    texts, rows = [], [positions]
    for row, values in sheet.numbers(first.line - 1, columns, header.width):
        check_size(sheet.path, len(columns), len(rows))
        texts.append({column: row.cell(column) for column in others})
        rows.append(values)
    labels = [axis, *["spectrum"] * len(texts)]
    library = from_labelled(sheet.path, labels, np.transpose(rows), [header.line] * len(columns))
    names = tuple("" if named is None else unescaped(cells[named], name_cell) for cells in texts)
    if named is not None and others[named].casefold() == "name":
        del others[named]
    return replace(library, names=names, attributes=attribute_columns(others, texts))


def write_rows(path: Path, library: Library) -> None:
    """`name,FIELD…,WAVELENGTH…`, with band numbers where there are no wavelengths."""
    bands = (
        range(1, len(library.spectra) + 1) if library.wavelengths is None else library.wavelengths.tolist()
    )
    texts = zip(map(name_cell, library.names), *library.attributes.values())
    rows = ((*cells, *values.tolist()) for cells, values in zip(texts, library.spectra.T))
    write_table(path, ["name", *map(field_heading, library.attributes), *bands], rows)


def _is_own_header(row: Row) -> bool:
    """Whether `write_rows` may have written it. Then the bands may be few, and in any order."""
    columns, positions = band_columns(row)
    if row.cells[0] != "name" or not columns or columns != list(range(max(columns[0], 2), len(row.cells))):
        return False
    return bool(positions.min() >= 200) or np.array_equal(positions, np.arange(len(columns)) + 1)


def _numbers_bands(header: Row) -> bool:
    """Whether the headings are 1, 2, 3…, or such as B2, B3, B7."""
    columns, positions = band_columns(header)
    prefixed = all(header.cells[column][0] in "bB" for column in columns)
    return is_counting(positions) or (prefixed and are_band_numbers(positions))


def _name_column(header: Row, first: Row, bands: Sequence[int]) -> int | None:
    """The column that is headed as names, else the first with text, else the first that is no band."""
    others = sorted(set(range(min(len(header.cells), len(first.cells)))) - set(bands))
    others = [column for column in others if header.cells[column] or column < bands[0]]
    headed = [column for column in others if _NAME_HEADING.fullmatch(one_line(header.cells[column]))]
    worded = [column for column in others if is_text(first.cells[column])]
    return next(iter(headed + worded + others), None)
