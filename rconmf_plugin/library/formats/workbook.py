"""Workbooks and archives, which are told from text so that their refusal can say what to do."""

from __future__ import annotations

from ...core.base.errors import InputError
from ...core.base.progress import Progress
from ..spectra import Library
from .format import Format, LibraryFile


def _owns(file: LibraryFile) -> bool:
    return file.start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def _refuse(file: LibraryFile, progress: Progress) -> Library:
    raise InputError(
        f"{file.path} is a workbook or an archive. Save the sheet as CSV, or unpack the archive."
    )


FORMAT = Format("Workbook", (), _owns, _refuse)
