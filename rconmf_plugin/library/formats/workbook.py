"""Excel workbooks, whose sheets may have any layout that a table of text may."""

from __future__ import annotations

from ...core.base.errors import InputError
from ...core.base.progress import Progress, part
from ..parsing.delimited import Sheet
from ..parsing.xlsx import open_workbook
from ..spectra import Library
from .format import Format, LibraryFile
from .specchio import is_export, read_export
from .spreadsheet import read_table


def _owns(file: LibraryFile) -> bool:
    """Old workbooks and other archives too, so that their refusal can say what to do."""
    return file.start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def _read(file: LibraryFile, progress: Progress) -> Library:
    """The first sheet that holds spectra."""
    path, refusals = file.path, list[str]()
    sheets = open_workbook(path, part(progress, 0, 0.5))
    for name, lines in sheets.items():
        sheet, warnings = Sheet(path, lines, ",", part(progress, 0.5, 1)), list[str]()
        try:
            library = (read_export if is_export(sheet) else read_table)(sheet, warnings.append)
        except InputError as error:
            refusals.append(f"Sheet '{name}' of {error}")
            continue
        if len(sheets) > 1:
            warnings.append(
                " ".join([f"{path} has {len(sheets)} sheets. Only '{name}' was read.", *refusals[:3]])
            )
        for warning in warnings:
            file.warn(warning)
        return library
    raise InputError(
        " ".join(refusals[:3]) or f"{path} has no sheet with values. Check that it is the right file."
    )


FORMAT = Format("Excel workbook", (".xlsx",), _owns, _read)
