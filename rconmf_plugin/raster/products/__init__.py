"""One file for each sensor's product, the list of them, and opening whichever file a user has."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

from ...core.base.errors import InputError
from ...core.base.progress import Progress, silent
from ..base import vsi
from ..base.gdal_calls import quietly, unreadable
from ..reading.source import Source, open_source
from . import aviris, desis, emit, enmap, landsat, matlab, neon, prisma, sentinel2, unseen
from .common import archives
from .common.product import Pick

PRODUCTS = tuple(
    module.PRODUCT
    for module in (desis, enmap, sentinel2, landsat, aviris, matlab, emit, prisma, neon, unseen)
)
"""The first that owns a file opens it. Those that go by a name come before those that look inside."""

_SIDECARS = (".hdr", ".aux.xml", ".ovr", ".msk", ".qml")
_RASTERS = ("*.tif", "*.tiff", "*.bsq", "*.bil", "*.bip", "*.img", "*.dat")
_MOST_NESTED = 2
_MOST_NAMED = 6


def open_product(path: str | os.PathLike, progress: Progress = silent) -> Source:
    """The whole product behind a file, a layer's source, an archive or a folder. Or else the raster."""
    path = os.fspath(path)
    with quietly() as messages:
        pick = _unpacked(Pick(path, progress))
        product = next((product for product in PRODUCTS if product.owns(pick)), None)
        source = product.open(pick) if product else open_source(pick.path, progress)
        return replace(source, files=tuple(dict.fromkeys(map(vsi.on_disk, (pick.file, *source.files)))))
    raise unreadable(path)(messages.cause)


def file_filter() -> str:
    """For a dialog. Its patterns may heed letter case, so both are given."""
    groups = {product.name: product.patterns for product in PRODUCTS} | {"Archives": archives.PATTERNS}
    groups = {"Products": tuple(pattern for patterns in groups.values() for pattern in patterns), **groups}
    return ";;".join(
        f"{name} ({' '.join(dict.fromkeys(form for each in patterns for form in (each, each.upper())))})"
        for name, patterns in groups.items()
    )


def _unpacked(pick: Pick) -> Pick:
    """The file that stands for the one product in an archive or a folder."""
    outer = vsi.on_disk(pick.file)
    if outer != pick.file and archives.is_archive(outer):
        archives.members(outer, pick.progress)  # For its limits.
        if pick.file.rstrip("/}").endswith(outer):
            pick = Pick(outer, pick.progress)
    if os.path.isdir(pick.file):
        pick = _only(pick, list(archives.folder_files(pick.file)), [archives.PATTERNS]) or pick
    for _ in range(_MOST_NESTED):
        if archives.is_archive(pick.file):
            inner = _only(pick, archives.members(pick.file, pick.progress), [archives.PATTERNS, _RASTERS])
            if inner is None:
                raise InputError(f"{pick.file} holds no known product. Unpack it, and choose the raster.")
            pick = inner
    return pick


def _only(pick: Pick, files: list[str], others: list[tuple[str, ...]]) -> Pick | None:
    """A sensor's own files come before any others."""
    files = [file for file in files if not file.lower().endswith(_SIDECARS)]

    names = {file: vsi.split(file)[1].lower() for file in files}

    def first_matches(groups: Iterable[Sequence[str]]) -> list[str]:
        """The files that fit the first group of patterns that any does."""
        for patterns in groups:
            if found := [
                file for file in files if any(fnmatchcase(names[file], p.lower()) for p in patterns)
            ]:
                return found
        return []

    sensors = ([[pattern] for pattern in product.patterns] for product in PRODUCTS if not product.is_general)
    general = [product.patterns for product in PRODUCTS if product.is_general]
    found = [file for groups in sensors for file in first_matches(groups)] or first_matches(general + others)
    if len(found) > 1:
        listed = ", ".join(found[:_MOST_NAMED])
        raise InputError(f"{pick.file} holds {len(found)} scenes. Give one of them as the raster: {listed}")
    return Pick(found[0], pick.progress) if found else None
