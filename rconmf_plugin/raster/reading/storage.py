"""How a raster lies on disk: its files, whether they are whole, and the windows that are cheap to read."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass

from osgeo import gdal

from ...core.base.progress import Progress
from ..base.gdal_calls import cut_short, open_dataset
from ..base.grid import Window

_WINDOW_BYTES = 8 << 20
_WINDOW_PIXELS = 1 << 18
# Others may rest on a library that two threads cannot enter at once, as HDF5 does.
_THREAD_SAFE = {"GTiff", "ENVI", "EHdr", "HFA"}
_PLACEMENT = re.compile(rb'<DstRect xOff="(-?\d+\.?\d*)" yOff="(-?\d+\.?\d*)"')
_FIRST_BAND_BYTES = 8 << 20


@dataclass(frozen=True)
class _Part:
    """A raster that holds pixels itself, as a VRT does not."""

    driver: str
    interleave: str | None
    block: tuple[int, int]
    is_striped: bool


@dataclass(frozen=True)
class Storage:
    """`columns` and `rows` are the edges of the windows, which follow the blocks of the files."""

    files: tuple[str, ...]
    columns: list[int]
    rows: list[int]
    window_bytes: int
    is_thread_safe: bool
    is_read_directly: bool

    def windows(self) -> Iterator[Window]:
        for top, bottom in zip(self.rows, self.rows[1:]):
            for left, right in zip(self.columns, self.columns[1:]):
                yield Window(left, top, right - left, bottom - top)


def inspect_storage(dataset: gdal.Dataset, pixel_bytes: int, progress: Progress) -> Storage:
    """Refuses a raster with a file that is cut short."""
    files = dict.fromkeys([dataset.GetDescription()])
    parts = list(_parts(dataset, files, progress)) or [_part(dataset)]
    lefts, tops = _mosaic_edges(dataset)
    width, height = parts[0].block
    pixels = min(_WINDOW_BYTES // pixel_bytes, _WINDOW_PIXELS)
    if parts[0].is_striped:
        width = max(right - left for left, right in zip(lefts, lefts[1:]))
    else:
        width *= max(1, int(pixels**0.5) // width)
    height *= max(1, pixels // (width * height))
    return Storage(
        files=tuple(file for file in files if file and gdal.VSIStatL(file)),
        columns=_subdivided(lefts, width),
        rows=_subdivided(tops, height),
        window_bytes=min(width, dataset.RasterXSize) * min(height, dataset.RasterYSize) * pixel_bytes,
        is_thread_safe=all(part.driver in _THREAD_SAFE for part in parts),
        # Past GDAL's cache BSQ is several times as fast, but BIP is slower, and GDAL 3.6 scrambles BIL.
        is_read_directly=all(part.driver == "ENVI" and part.interleave == "BAND" for part in parts),
    )


def _parts(dataset: gdal.Dataset, files: dict[str, None], progress: Progress) -> Iterator[_Part]:
    """The rasters behind this one. Their files are added to `files`."""
    progress(0)
    new = [file for file in dataset.GetFileList() or () if file not in files]
    files.update(dict.fromkeys(new))
    if _driver(dataset) != "VRT":
        _check_whole(dataset)
        yield _part(dataset)
        return
    for file in new:
        # The list also holds files that are no rasters, such as the bare binary behind a raw band.
        if gdal.IdentifyDriver(file) and not file.endswith((".ovr", ".msk", ".hdr")):
            yield from _parts(open_dataset(file), files, progress)


def _part(dataset: gdal.Dataset) -> _Part:
    width, height = dataset.GetRasterBand(1).GetBlockSize() if dataset.RasterCount else (1, 1)
    interleave = dataset.GetMetadataItem("INTERLEAVE", "IMAGE_STRUCTURE")
    if not _driver(dataset):
        # A view of an array is read without GDAL's blocks.
        width, height = dataset.RasterXSize, 1
    return _Part(_driver(dataset), interleave, (width, height), is_striped=width >= dataset.RasterXSize)


def _driver(dataset: gdal.Dataset) -> str:
    driver = dataset.GetDriver()
    return driver.ShortName if driver else ""


def _check_whole(dataset: gdal.Dataset) -> None:
    """GDAL reads zeros, and says nothing, past the end of an ENVI or a classic netCDF file."""
    header = dataset.GetMetadata("ENVI")
    if _driver(dataset) not in ("ENVI", "netCDF") or not dataset.RasterCount:
        return
    file = dataset.GetFileList()[0]
    if _driver(dataset) == "netCDF" and not _is_classic_netcdf(file):
        return
    value_bytes = gdal.GetDataTypeSize(dataset.GetRasterBand(1).DataType) // 8
    needed = dataset.RasterXSize * dataset.RasterYSize * dataset.RasterCount * value_bytes
    offset = re.match(r"\s*(\d+)", header.get("header_offset", ""))
    status = gdal.VSIStatL(f"/vsigzip/{file}" if header.get("file_compression") == "1" else file)
    if status and status.size < needed + (int(offset[1]) if offset else 0):
        raise cut_short(file)


def _is_classic_netcdf(file: str) -> bool:
    if not os.path.isfile(file):
        return False
    with open(file, "rb") as stream:
        return stream.read(3) == b"CDF"


def _mosaic_edges(dataset: gdal.Dataset) -> tuple[list[int], list[int]]:
    """The raster's edges, and the columns and rows where a file of a VRT mosaic starts."""
    # GDAL crashes when it is asked for the sources of a VRT that has no file, so the file itself is read.
    text, file = b"", dataset.GetDescription()
    if _driver(dataset) == "VRT" and os.path.isfile(file):
        with open(file, "rb") as stream:
            text = stream.read(_FIRST_BAND_BYTES).partition(b"</VRTRasterBand>")[0]
    corners = [(round(float(x)), round(float(y))) for x, y in _PLACEMENT.findall(text)]
    lefts, tops = (
        sorted({0, size, *(corner[axis] for corner in corners if 0 < corner[axis] < size)})
        for axis, size in enumerate((dataset.RasterXSize, dataset.RasterYSize))
    )
    return lefts, tops


def _subdivided(edges: list[int], step: int) -> list[int]:
    return [edge for start, end in zip(edges, edges[1:]) for edge in range(start, end, step)] + edges[-1:]
