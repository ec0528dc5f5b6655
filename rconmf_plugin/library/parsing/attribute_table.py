"""The `.csv` beside an ENVI library, as MESMA and EnMAP-Box keep it: a name and attributes in each row."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

from ...core.base.errors import InputError
from ...core.base.progress import silent
from ...files.text import Warn, encoding_of, read_text
from ..spectra import MAX_SPECTRA, Library, one_line
from .attributes import attribute_columns, field_heading, is_band
from .delimited import Sheet
from .table import write_table

LIST_SAFE = str.maketrans(",{}", ";()")
"""What a name must lose to stand in an ENVI header."""

_FIRST_HEADING = re.compile(r'\s*"?(?:(?:spectra|spectrum)[ _]?)?names?"? *(?:([,;\t])|$)', re.I | re.M)


def is_attribute_table(path: Path) -> bool:
    """Whether the file's header starts with the names, and has no bands as a table of spectra would."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(4096)
    header = re.split(r"[\r\n]", start.decode(encoding_of(start), errors="ignore").lstrip("\ufeff \r\n"))[0]
    first = _FIRST_HEADING.match(header)
    return bool(first and sum(is_band(cell.strip('" ')) for cell in header.split(first[1] or ",")) < 2)


def read_attribute_table(path: Path, warn: Warn) -> tuple[tuple[str, ...], dict[str, tuple[str, ...]]]:
    """The names and the attributes, in the table's order."""
    text = read_text(path, warn)
    first = _FIRST_HEADING.match(text)
    if not first or text.count("\n") > 2 * MAX_SPECTRA:
        raise InputError(f"{path} is not a table of attributes for its library. Correct it, or move it away.")
    sheet = Sheet(path, text.split("\n"), first[1] or ",", silent)
    header, *rows = sheet.rows()
    for row in rows:
        if any(row.cells[len(header.cells) :]):
            raise sheet.error(row.line, "there are more cells than headings. Quote those that hold a comma.")
    columns = attribute_columns(dict(enumerate(header.cells)), [dict(enumerate(row.cells)) for row in rows])
    return columns.pop(next(iter(columns))), columns


def rows_of(names: Sequence[str], listed: Sequence[str]) -> Sequence[int] | None:
    """The row of the table that each name of the header has, or None where some name has none of its own."""
    wanted, keys = (
        [one_line(name.translate(LIST_SAFE)).casefold() for name in each] for each in (names, listed)
    )
    if wanted == keys:
        return range(len(keys))
    rows = {key: row for row, key in enumerate(keys)}
    return [rows[key] for key in wanted] if len(rows) == len(keys) and rows.keys() >= set(wanted) else None


def write_attribute_table(path: Path, library: Library) -> None:
    names = [name.translate(LIST_SAFE) for name in library.names]
    header = ["spectra names", *map(field_heading, library.attributes)]
    write_table(path, header, zip(names, *library.attributes.values()))
