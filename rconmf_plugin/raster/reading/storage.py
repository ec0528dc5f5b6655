"""How a raster lies on disk: its files, whether they are whole, and the windows that are cheap to read."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from osgeo import gdal

from ...core.base.progress import Progress
from ..base import vsi
from ..base.gdal_calls import cut_short, driver_of, open_dataset
from ..base.grid import Grid, Window

_WINDOW_BYTES = 8 << 20
_WINDOW_PIXELS = 1 << 18
_PACKED_WINDOW_BYTES = 80 << 20
_MOST_WINDOW_BYTES = 112 << 20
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

    columns: list[int]
    rows: list[int]
    window_bytes: int
    is_thread_safe: bool = True
    is_read_directly: bool = False
    is_copied: bool = False
    """The file holds plain rows of whole spectra, which GDAL can copy as they lie."""
    is_read_whole: bool = False
    """Nothing caches a window, and a part of it costs nearly as much as all."""

    def windows(self) -> Iterator[Window]:
        for top, bottom in zip(self.rows, self.rows[1:]):
            for left, right in zip(self.columns, self.columns[1:]):
                yield Window(left, top, right - left, bottom - top)

    def shared_with(self, others: Sequence[Storage], pixel_bytes: int) -> Storage:
        """For reading several rasters together, in windows that are no larger than they need be."""
        width, height = self.columns[1], self.rows[1]
        height = min(height, max(1, _MOST_WINDOW_BYTES // (width * pixel_bytes)))
        return replace(
            self,
            rows=_subdivided([0, self.rows[-1]], height),
            window_bytes=width * height * pixel_bytes,
            is_thread_safe=all(other.is_thread_safe for other in others),
            is_read_whole=any(other.is_read_whole for other in others),
        )


def inspect_storage(
    dataset: gdal.Dataset, file: str, pixel_bytes: int, progress: Progress
) -> tuple[Storage, tuple[str, ...]]:
    """Also gives the raster's files, and refuses one that is cut short."""
    files = dict.fromkeys([file, dataset.GetDescription()])
    parts = list(_parts(dataset, file, files, progress)) or [_part(dataset)]
    lefts, tops = _mosaic_edges(dataset)
    widest = max(right - left for left, right in zip(lefts, lefts[1:]))
    block = (widest, parts[0].block[1]) if parts[0].is_striped else parts[0].block
    is_packed = any(map(vsi.is_packed, files))
    storage = replace(
        _windowed(lefts, tops, block, pixel_bytes, is_packed),
        is_thread_safe=all(part.driver in _THREAD_SAFE for part in parts) and not is_packed,
        # Past GDAL's cache BSQ is several times as fast, but BIP is slower, and GDAL 3.6 scrambles BIL.
        is_read_directly=all(part.driver == "ENVI" and part.interleave == "BAND" for part in parts),
        is_copied=_holds_plain_spectra(dataset) and not is_packed,
    )
    return storage, tuple(file for file in files if file and gdal.VSIStatL(file))


def blocked_storage(
    grid: Grid, chunk: tuple[int, int] | None, pixel_bytes: int, is_packed: bool = False
) -> Storage:
    """That of an array. Chunks that are too large to hold across all bands are read more than once."""
    width, height = min(chunk[0], grid.width) if chunk else grid.width, chunk[1] if chunk else 1
    pieces = -(-width * min(height, grid.height) * pixel_bytes // _MOST_WINDOW_BYTES)
    block = (width, -(-min(height, grid.height) // pieces))
    storage = _windowed([0, grid.width], [0, grid.height], block, pixel_bytes, is_packed)
    return replace(storage, is_thread_safe=not is_packed, is_read_whole=is_packed or height > 1)


def _windowed(
    lefts: list[int], tops: list[int], block: tuple[int, int], pixel_bytes: int, is_packed: bool
) -> Storage:
    width, height = block
    pixels = (
        _PACKED_WINDOW_BYTES // pixel_bytes
        if is_packed
        else min(_WINDOW_BYTES // pixel_bytes, _WINDOW_PIXELS)
    )
    if width < max(right - left for left, right in zip(lefts, lefts[1:])):
        width *= max(1, int(pixels**0.5) // width)
    height *= max(1, pixels // (width * height))
    window_bytes = min(width, lefts[-1]) * min(height, tops[-1]) * pixel_bytes
    return Storage(
        _subdivided(lefts, width), _subdivided(tops, height), window_bytes, is_read_whole=is_packed
    )


def _parts(dataset: gdal.Dataset, path: str, files: dict[str, None], progress: Progress) -> Iterator[_Part]:
    """The rasters behind this one. Their files are added to `files`."""
    progress(0)
    new = [file for file in dataset.GetFileList() or () if file not in files]
    files.update(dict.fromkeys(new))
    if _driver(dataset) != "VRT":
        _check_whole(dataset, path)
        yield _part(dataset)
        return
    for file in new:
        # The list also holds files that are no rasters, such as the bare binary behind a raw band.
        if driver_of(file) and not file.endswith((".ovr", ".msk", ".hdr")):
            yield from _parts(open_dataset(file), file, files, progress)


def _part(dataset: gdal.Dataset) -> _Part:
    width, height = dataset.GetRasterBand(1).GetBlockSize() if dataset.RasterCount else (1, 1)
    interleave = dataset.GetMetadataItem("INTERLEAVE", "IMAGE_STRUCTURE")
    return _Part(_driver(dataset), interleave, (width, height), is_striped=width >= dataset.RasterXSize)


def _holds_plain_spectra(dataset: gdal.Dataset) -> bool:
    """Past GDAL's cache, such a TIFF reads eight times as fast in its own order, and slower in any other."""
    part = _part(dataset)
    is_plain = not dataset.GetMetadataItem("COMPRESSION", "IMAGE_STRUCTURE")
    return is_plain and part.driver == "GTiff" and part.interleave == "PIXEL" and part.is_striped


def _driver(dataset: gdal.Dataset) -> str:
    driver = dataset.GetDriver()
    return driver.ShortName if driver else ""


def _check_whole(dataset: gdal.Dataset, path: str) -> None:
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
        raise cut_short(path)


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
