"""Spectra in the columns or the rows of a CSV or TSV table."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice
from pathlib import Path

from ...core.base.errors import InputError
from ...core.base.progress import Progress
from ...files.text import Warn
from ..parsing.columns import heads_columns, read_columns, read_labelled_columns, write_columns
from ..parsing.delimited import HEAD_ROWS, Row, Sheet, open_sheet
from ..parsing.labelled import is_counting
from ..parsing.numerals import is_number, is_text
from ..parsing.positions import band_columns, look_like_wavelengths, numbers_down
from ..parsing.rows import heads_rows, read_rows, write_rows
from ..spectra import Library
from .format import Format, LibraryFile


def _owns(file: LibraryFile) -> bool:
    """Any text may be a table, so this format is tried last."""
    return True


def _write(path: Path, library: Library) -> None:
    """Attributes need a row for each spectrum. Without any, the table has a row for each band."""
    (write_rows if library.attributes else write_columns)(path, library)


def _read(file: LibraryFile, progress: Progress) -> Library:
    return read_table(open_sheet(file.path, file.text, progress), file.warn)


def read_table(sheet: Sheet, warn: Warn) -> Library:
    """Find the header below any title, and read the spectra that run down or across from it."""
    head = list(islice(sheet.rows(), HEAD_ROWS))
    for index, row in enumerate(head[:-1]):
        below = head[index + 1 :]
        if heads_columns(row, below):
            return read_columns(sheet, row, below, warn)
        if heads_rows(row, below[0]):
            return read_rows(sheet, row, below[0], warn)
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
        f"{sheet.path} holds no spectra in a form that can be read. A table needs a column headed "
        "'wavelength' or 'band' with numbers below it, or a header row of wavelengths with a spectrum in "
        "each row below."
    )


def _read_unlabelled(sheet: Sheet, above: Row | None, rows: Sequence[Row], warn: Warn) -> Library:
    """A block of numbers that no known heading explains. Its first column or row must be the bands."""
    first = rows[0]
    width = first.width
    headed = above is not None and len(above.cells) >= width and any(above.cells[1:])
    down = numbers_down(rows, 0)
    in_columns = is_counting(down) or look_like_wavelengths(down)
    in_rows = not headed and width > 3 and look_like_wavelengths(band_columns(first)[1])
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
        return read_rows(sheet, first, rows[1], warn)
    names = above.cells[1:] if above and headed else [""] * (width - 1)
    return read_labelled_columns(sheet, first.line - 1, dict(enumerate([axis, *names])), len(names) + 1)


FORMAT = Format("CSV table", (".csv", ".tsv", ".txt"), _owns, _read, _write)
