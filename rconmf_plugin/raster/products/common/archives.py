"""The files in a folder, a ZIP or a TAR, which are read where they lie."""

from __future__ import annotations

import os
import re
import struct
import tarfile
import zipfile
from collections.abc import Iterator
from contextlib import closing

from ....core.base.errors import InputError
from ....core.base.progress import Progress
from ...base import vsi
from ...base.gdal_calls import unreadable

PATTERNS = ("*.zip", "*.tar", "*.tar.gz", "*.tgz")
MAX_MEMBERS = 10_000
MAX_BYTES = 64 << 30
MAX_RATIO = 200
"""Of the expanded size to the archive's, once that is past `_HARMLESS_BYTES`."""
_HARMLESS_BYTES = 256 << 20
_FOLDER_LEVELS = 2
# What the standard library's parsers raise on a damaged file.
_DAMAGE = (
    zipfile.BadZipFile,
    tarfile.TarError,
    struct.error,
    OSError,
    ValueError,
    OverflowError,
    RuntimeError,
)


def is_archive(file: str) -> bool:
    return bool(re.search(r"\.(zip|tar|tar\.gz|tgz)$", file, re.IGNORECASE)) and vsi.is_file(file)


def members(archive: str, progress: Progress) -> list[str]:
    """GDAL's paths of its files. One that is past the limits is refused before it is expanded."""
    is_zip = archive.lower().endswith(".zip")
    most_bytes = min(MAX_BYTES, max(_HARMLESS_BYTES, MAX_RATIO * vsi.size_of(archive)))
    names, total = [], 0
    for count, (name, size) in enumerate(_listing(archive, is_zip), start=1):
        progress(0)
        total += size
        if count > MAX_MEMBERS or total > most_bytes:
            raise InputError(
                f"{archive} is past the limits for an archive: {MAX_MEMBERS:,} files, {MAX_BYTES >> 30} GB, "
                f"and {MAX_RATIO} times its own size. If you trust it, unpack it first."
            )
        name = name.replace("\\", "/").removeprefix("./")
        if size and name.isprintable() and not re.search(r"^/|(^|/)(\.|__MACOSX/)|[{}|]", name):
            names.append(name)
    # Braces tell GDAL where an archive inside another ends.
    outer = f"{{{archive}}}" if archive.startswith("/vsi") else archive
    return [f"/vsi{'zip' if is_zip else 'tar'}/{outer}/{name}" for name in sorted(names)]


def folder_files(folder: str, levels: int = _FOLDER_LEVELS) -> Iterator[str]:
    """Those in the folder, and in the folders in it."""
    try:
        names = sorted(os.listdir(folder))[:MAX_MEMBERS]
    except OSError:
        return
    for path in (os.path.join(folder, name) for name in names if not name.startswith(".")):
        if os.path.isfile(path):
            yield path
        elif levels > 1:
            yield from folder_files(path, levels - 1)


def _listing(archive: str, is_zip: bool) -> Iterator[tuple[str, int]]:
    """Each member's name and size."""
    try:
        with closing(vsi.File(f"/vsigzip/{archive}" if archive.lower().endswith("gz") else archive)) as file:
            if is_zip:
                yield from ((each.filename, each.file_size) for each in zipfile.ZipFile(file).infolist())
                return
            for member in tarfile.TarFile(fileobj=file):  # type: ignore[arg-type]
                if member.size < 0:
                    raise ValueError("a negative size")
                yield member.name, member.size
    except InputError:
        raise
    except _DAMAGE as error:
        raise unreadable(archive)(str(error)) from None
