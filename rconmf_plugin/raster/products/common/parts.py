"""The files of a product, its metadata and its flags."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from typing import Callable

import numpy as np
from osgeo import gdal

from ....core.base.errors import InputError
from ....files.xml_tree import Element, parse_xml
from ...base import vsi
from ...base.gdal_calls import failing_with, open_dataset, quietly, thread_option, unreadable
from ...base.grid import Window
from ...reading.containers.container import Container
from ...reading.containers.cube import Cube
from ...reading.flags import Flag, Marks, Receive
from ...reading.source import Reader, Source, bare_cube_source, dataset_source
from ...reading.stack import check_grid, regridded

Test = Callable[[np.ndarray], np.ndarray]
"""From d×n raw values to whether each pixel is marked."""

# These hold their pixels themselves. Others, such as a VRT under any name, may lead anywhere.
_DRIVERS = ["GTiff", "ENVI", "JP2OpenJPEG", "JP2KAK", "JP2ECW", "JP2MrSID"]


def open_part(path: str) -> Source:
    """An image that the product names. No file beside it is heeded but its header."""
    if not vsi.is_file(path):
        raise vsi.missing(path)
    name = vsi.split(path)[1]
    headers = vsi.beside(path, rf"({re.escape(name)}|{re.escape(name.rpartition('.')[0])})\.hdr")
    siblings = [name, *(vsi.split(header)[1] for header in headers)]

    def opener() -> gdal.Dataset:
        with thread_option("GDAL_PAM_ENABLED", "NO"):
            return open_dataset(path, allowed_drivers=_DRIVERS, sibling_files=siblings)

    with quietly() as messages:
        return dataset_source(path, opener)
    raise unreadable(path)(messages.cause)


def inside(metadata: str, relative: str) -> str:
    """The file that the metadata names, which must lie in its folder or below."""
    steps = re.split(r"[/\\]", relative)
    if not all(re.fullmatch(r"[\w.+ -]+", step) and step.strip(". ") for step in steps):
        raise InputError(
            f"{metadata} names the file '{relative[:200]}', which does not lie inside the product. "
            "Use the metadata as it was delivered."
        )
    path = vsi.split(metadata)[0] + "/".join(steps)
    return path if vsi.is_file(path) else next(iter(vsi.beside(path, re.escape(steps[-1]))), path)


def read_xml(path: str) -> Element:
    with failing_with(unreadable(path)):
        data = vsi.read_bytes(path)
    return parse_xml(data, path)


def numbers(path: str, what: str, texts: Sequence[str | None]) -> np.ndarray:
    """Numbers that a product's metadata must have."""
    try:
        values = np.array([float(text or "") for text in texts])
    except ValueError:
        values = np.array([np.nan])
    if not (np.abs(values) < 1e30).all():
        raise InputError(f"{path} is damaged: a number for {what} is missing. Copy or download it again.")
    return values


def marks_of(opener: Callable[[], Source], like: Source, test: Test, bands: Sequence[int] = (0,)) -> Marks:
    """By a raster of flags on the grid of `like`, which is opened only if they are wanted."""

    def marks(bounds: Window, receive: Receive) -> None:
        source = regridded(opener(), like)
        check_grid(source, like)
        if max(bands) >= source.band_count:
            raise InputError(f"{source.path} has too few bands for the product's flags. Download it again.")
        with closing(Reader(source, np.array(bands))) as reader:
            for whole in source.storage.windows():
                if (window := whole.overlap(bounds)).size:
                    receive(window, test(reader.read(window)[0]).reshape(window.height, window.width))
                    reader.forget()

    return marks


def plane_marks(container: Container, plane: Cube, like: Source, test: Test) -> Marks:
    return marks_of(lambda: bare_cube_source(container.file, container, plane), like, test)


def among(*values: int) -> Test:
    return lambda raw: np.isin(raw, values).any(axis=0)


def with_clouds(source: Source, marks: Marks, *files: str) -> Source:
    flag = Flag("the product flags them as cloud, cirrus or cloud shadow", marks, is_cloud=True)
    return replace(source, flags=(*source.flags, flag), files=(*source.files, *files))


def with_faults(source: Source, marks: Marks, *files: str) -> Source:
    flag = Flag("the product flags them as empty or faulty", marks)
    return replace(source, flags=(flag, *source.flags), files=(*source.files, *files))


def without_clouds(source: Source, file: str) -> Source:
    return source.noting(f"There is no {file}, so the pixels that it flags are not left out.")
