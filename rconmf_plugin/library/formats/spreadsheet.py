"""Spectra in the columns or the rows of a CSV or TSV table."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from ...core.base.errors import InputError
from ...core.base.progress import Progress
from ...files.text import Warn
from ...files.wavelengths import are_band_numbers, to_nanometers
from ..parsing.attributes import attribute_columns, field_heading, name_cell
from ..parsing.delimited import HEAD_ROWS, Row, Sheet, open_sheet
from ..parsing.headings import Role, band_position, heading_for, is_unit, role_of, wavelength_heading
from ..parsing.labelled import from_labelled, is_counting
from ..parsing.numerals import evident_mark, is_number, is_text, parse_number
from ..parsing.table import unescaped, write_table
from ..spectra import Library, check_size
from .format import Format, LibraryFile

_NAME_HEADING = re.compile(r"((spectra|spectrum|sample|material)[ _]?)?names?", re.IGNORECASE)


def _owns(file: LibraryFile) -> bool:
    """Any text may be a table, so this format is tried last."""
    return True


def _write(path: Path, library: Library) -> None:
    """Attributes need a row for each spectrum. Without any, the table has a row for each band."""
    (_write_rows if library.attributes else _write_columns)(path, library)


def _write_rows(path: Path, library: Library) -> None:
    """`name,FIELD…,WAVELENGTH…`, with band numbers where there are no wavelengths."""
    bands = (
        range(1, len(library.spectra) + 1) if library.wavelengths is None else library.wavelengths.tolist()
    )
    texts = zip(map(name_cell, library.names), *library.attributes.values())
    rows = ((*cells, *values.tolist()) for cells, values in zip(texts, library.spectra.T))
    write_table(path, ["name", *map(field_heading, library.attributes), *bands], rows)


def _write_columns(path: Path, library: Library) -> None:
    """`band,wavelength_nm,NAME…`"""
    wavelengths = [None] * len(library.spectra) if library.wavelengths is None else library.wavelengths
    rows = (
        (band, wavelength, *values)
        for band, (wavelength, values) in enumerate(zip(wavelengths, library.spectra.tolist()), start=1)
    )
    write_table(path, ["band", "wavelength_nm", *map(heading_for, library.names)], rows)


def _read(file: LibraryFile, progress: Progress) -> Library:
    """Find the header below any title, and read the spectra that run down or across from it."""
    path, warn = file.path, file.warn
    sheet = open_sheet(path, file.text, progress)
    head = list(islice(sheet.rows(), HEAD_ROWS))
    for index, row in enumerate(head[:-1]):
        below = head[index + 1 :]
        if _heads_columns(row, below):
            return _read_columns(sheet, row, below, warn)
        if _heads_rows(row, below[0]):
            return _read_rows(sheet, row, below[0], warn)
        numbers = sum(map(is_number, row.cells))
        if numbers > 1 and not any(map(is_text, row.cells)):
            return _read_unlabelled(sheet, head[index - 1] if index else None, head[index:], warn)
        # Passing over such a row as a title would lose it, and might take a spectrum for the wavelengths.
        if numbers > max(2, len(row.cells) / 2) and len(row.cells) == len(below[0].cells):
            raise sheet.error(
                row.line,
                "the first row of numbers is not a header of wavelengths in order. Correct it, or put a "
                "header above it, such as 'name,450,550,650' or 'wavelength_nm,soil,grass'.",
            )
    raise InputError(
        f"{path} holds no spectra in a form that can be read. A table needs a column headed 'wavelength' or "
        "'band' with numbers below it, or a header row of wavelengths with a spectrum in each row below."
    )


def _heads_columns(row: Row, below: Sequence[Row]) -> bool:
    """Whether the row has a heading of wavelengths or bands, with their numbers below it."""
    axes = _axes(row)
    if not axes or sum(map(bool, row.cells)) < 2:
        return False
    if Role.BAND not in axes and _look_like_wavelengths(_band_columns(row)[1]):
        # 'wavelength,450,550' may as well stand over spectra that have numbers for names.
        return _look_like_wavelengths(_down(below, axes[Role.WAVELENGTH]))
    # A damaged first cell must not hide the header, or the row with that cell would be taken for it.
    depth = 2 if _is_units_row(below[0], axes) or any(map(is_number, below[0].cells)) else 1
    return any(is_number(_cell(each, column)) for each in below[:depth] for column in axes.values())


def _axes(header: Row) -> dict[Role, int]:
    """The columns of the wavelengths and of the band numbers, where there are such."""
    roles = [role_of(heading) for heading in header.cells]
    return {role: roles.index(role) for role in (Role.WAVELENGTH, Role.BAND) if role in roles}


def _is_units_row(row: Row, axes: dict[Role, int]) -> bool:
    unit = _cell(row, next(iter(axes.values())))
    return not any(map(is_number, row.cells)) and (is_unit(unit) or not is_text(unit.strip("()[]")))


def _cell(row: Row, column: int) -> str:
    return row.cells[column] if column < len(row.cells) else ""


def _down(rows: Sequence[Row], column: int) -> np.ndarray:
    return _band_columns(Row(0, [_cell(row, column) for row in rows]))[1]


def _heads_rows(row: Row, below: Row) -> bool:
    """Whether the row has wavelengths or band numbers beside a label, over a row of values."""
    columns, positions = _band_columns(row)
    if _is_own_header(row):
        return True
    if len(columns) < 2 or not any(map(is_number, below.cells[columns[0] : columns[-1] + 1])):
        return False
    labelled = any(map(is_text, row.cells)) or any(map(is_text, below.cells[: columns[0]]))
    return labelled and (_numbers_bands(row) or _look_like_wavelengths(positions))


def _is_own_header(row: Row) -> bool:
    """Whether `_write_rows` may have written it. Then the bands may be few, and in any order."""
    columns, positions = _band_columns(row)
    if row.cells[0] != "name" or not columns or columns != list(range(max(columns[0], 2), len(row.cells))):
        return False
    return bool(positions.min() >= 200) or np.array_equal(positions, np.arange(len(columns)) + 1)


def _numbers_bands(header: Row) -> bool:
    """Whether the headings are 1, 2, 3…, or such as B2, B3, B7."""
    columns, positions = _band_columns(header)
    prefixed = all(header.cells[column][0] in "bB" for column in columns)
    return is_counting(positions) or (prefixed and are_band_numbers(positions))


def _band_columns(header: Row) -> tuple[list[int], np.ndarray]:
    """The columns whose heading is a wavelength or a band number, and those numbers."""
    cells = {column: band_position(cell) or cell for column, cell in enumerate(header.cells)}
    cells = {column: cell for column, cell in cells.items() if is_number(cell)}
    # A spreadsheet may keep headings as text, with another decimal mark than the values have.
    mark = evident_mark(cells.values()) or ("," if any("," in cell for cell in cells.values()) else ".")
    return list(cells), np.array([parse_number(cell, mark) for cell in cells.values()], dtype=float)


def _look_like_wavelengths(values: np.ndarray) -> bool:
    """Whether they lie in the optical or thermal range, and run one way but for detector overlaps."""
    nanometers = to_nanometers(values, None)
    if nanometers is None or len(values) < 2 or nanometers.min() < 200 or nanometers.max() > 250_000:
        return False
    return abs(np.sign(np.diff(nanometers)).mean()) >= 0.8


def _read_columns(sheet: Sheet, header: Row, below: Sequence[Row], warn: Warn) -> Library:
    headings, axes = header.cells[: _width(header)], _axes(header)
    if _is_units_row(below[0], axes):
        units, *below = below
        if (column := axes.get(Role.WAVELENGTH)) is not None:
            headings[column] = wavelength_heading(f"{headings[column]} {_cell(units, column)}")
    labels = {}
    for column, heading in enumerate(headings):
        cells = [_cell(row, column) for row in below]
        if any(map(is_number, cells)) or not any(map(is_text, cells)):
            labels[column] = heading
        elif role_of(heading) is not Role.BAND:
            warn(f"{sheet.path}: the column '{heading}' holds no numbers, and was left out.")
    return read_labelled_columns(sheet, below[0].line - 1, labels, len(headings))


def _width(row: Row) -> int:
    """The number of cells, without the empty ones at the end."""
    return max(column for column, cell in enumerate(row.cells) if cell) + 1


def read_labelled_columns(sheet: Sheet, after: int, labels: dict[int, str], width: int) -> Library:
    """The spectra in the rows below line `after`, of whose `width` cells those in `labels` are read."""
    count = sum(role_of(label) is None for label in labels.values())
    lines: list[int] = []
    rows: list[np.ndarray] = []
    for row, values in sheet.numbers(after, list(labels), width):
        check_size(sheet.path, len(rows) + 1, count)
        lines.append(row.line)
        rows.append(values)
    return from_labelled(sheet.path, list(labels.values()), np.reshape(rows, (len(rows), len(labels))), lines)


def _read_rows(sheet: Sheet, header: Row, first: Row, warn: Warn) -> Library:
    columns, positions = _band_columns(header)
    named = _name_column(header, first, columns)
    others = {column: header.cells[column] for column in sorted(set(range(len(header.cells))) - set(columns))}
    for column, heading in others.items():
        if column == named or not is_number(_cell(first, column)):
            continue
        fault = f"the heading '{heading[:40]}' is not a wavelength"
        if columns[0] < column < columns[-1]:
            raise sheet.error(header.line, f"{fault}. Correct it, or remove its column.")
        if heading[:1].isdecimal():
            warn(f"{sheet.path}, line {header.line}: {fault}, so the numbers below it are no band.")
    corner = header.cells[0] if role_of(header.cells[0]) else ""
    axis = "band" if _numbers_bands(header) else wavelength_heading(f"{corner} {header.cells[columns[0]]}")
    texts, rows = [], [positions]
    for row, values in sheet.numbers(first.line - 1, columns, _width(header)):
        check_size(sheet.path, len(columns), len(rows))
        texts.append({column: _cell(row, column) for column in others})
        rows.append(values)
    labels = [axis, *["spectrum"] * len(texts)]
    library = from_labelled(sheet.path, labels, np.transpose(rows), [header.line] * len(columns))
    names = tuple("" if named is None else unescaped(cells[named], name_cell) for cells in texts)
    if named is not None and others[named].casefold() == "name":
        del others[named]
    return replace(library, names=names, attributes=attribute_columns(others, texts))


def _name_column(header: Row, first: Row, bands: Sequence[int]) -> int | None:
    """The column that is headed as names, else the first with text, else the first that is no band."""
    others = sorted(set(range(min(len(header.cells), len(first.cells)))) - set(bands))
    others = [column for column in others if header.cells[column] or column < bands[0]]
    headed = [column for column in others if _NAME_HEADING.fullmatch(header.cells[column])]
    worded = [column for column in others if is_text(first.cells[column])]
    return next(iter(headed + worded + others), None)


def _read_unlabelled(sheet: Sheet, above: Row | None, rows: Sequence[Row], warn: Warn) -> Library:
    """A block of numbers that no known heading explains. Its first column or row must be the bands."""
    first = rows[0]
    width = _width(first)
    headed = above is not None and len(above.cells) >= width and any(above.cells[1:])
    down = _down(rows, 0)
    in_columns = is_counting(down) or _look_like_wavelengths(down)
    in_rows = not headed and width > 3 and _look_like_wavelengths(_band_columns(first)[1])
    if in_columns == in_rows:
        raise sheet.error(
            first.line,
            "it is not clear which numbers are the wavelengths. "
            "Put a header above them, such as 'wavelength_nm,soil,grass' or 'band,soil,grass'.",
        )
    axis = "band" if in_columns and is_counting(down) else "wavelength"
    warn(
        f"{sheet.path}, line {first.line}: no heading says 'wavelength' or 'band', so the first "
        f"{'column' if in_columns else 'row'} was taken as the {axis}s."
    )
    if in_rows:
        return _read_rows(sheet, first, rows[1], warn)
    names = above.cells[1:] if above and headed else [""] * (width - 1)
    return read_labelled_columns(sheet, first.line - 1, dict(enumerate([axis, *names])), len(names) + 1)


FORMAT = Format("CSV table", (".csv", ".tsv", ".txt"), _owns, _read, _write)
