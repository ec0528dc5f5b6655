"""An input raster: what is known about it, and a reader of its raw values."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from osgeo import gdal

from ...core.base.errors import InputError
from ...core.base.limits import MAX_BANDS
from ...core.base.progress import Progress, silent
from ..base.gdal_calls import failing_with, open_dataset, quietly, thread_option, unreadable
from ..base.grid import Grid, Window
from .bands import Bands, describe_bands, header_beside
from .cubes import Cube, find_cube
from .storage import Storage, inspect_storage

MAX_SIDE = 1_000_000
_NAMED_SUBDATASETS = 6
_MOST_CACHED_BYTES = 64 << 20


@dataclass(frozen=True)
class Source:
    """It holds no GDAL handle. `turned` is the array to read where GDAL's bands are not the real ones."""

    path: str
    files: tuple[str, ...]
    grid: Grid
    bands: Bands
    storage: Storage
    turned: Cube | None

    @property
    def band_count(self) -> int:
        return len(self.bands.names)


def open_source(path: str | os.PathLike, progress: Progress = silent) -> Source:
    path = os.fspath(path)
    # GDAL complains of much that does not matter here, such as an unknown CRS.
    with quietly() as messages:
        return _describe(path, open_dataset(_data_file(path)), progress)
    raise unreadable(path)(messages.cause)


class Reader:
    """Reads some bands of a source. It belongs to one thread, and must be closed."""

    def __init__(self, source: Source, bands: np.ndarray) -> None:
        self._source, self._bands = source, bands
        self._numbers = [int(band) + 1 for band in bands]
        self._last_read: Window | None = None
        self._open()

    def read(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """The d×n raw values, and whether the raster's mask and alpha bands show each pixel."""
        source, shown = self._source, np.ones(window.size, bool)
        self._last_read = window
        directly = "YES" if source.storage.is_read_directly else "NO"
        with failing_with(unreadable(source.path)), thread_option("GDAL_ONE_BIG_READ", directly):
            if source.turned:
                raw = source.turned.read(self._handle, window)[self._bands]
            else:
                raw = np.empty((len(self._bands), window.height, window.width), source.bands.dtype)
                _needed(self._handle.ReadAsArray(*window, buf_obj=raw, band_list=self._numbers))
            for mask in self._masks:
                shown &= _needed(mask.ReadAsArray(*window)).ravel() > 0
        return raw.reshape(len(raw), -1), shown

    def forget(self) -> None:
        """Drop what was read from GDAL's block cache, which would otherwise grow to its limit."""
        window, self._last_read = self._last_read, None
        if self._source.turned or not window:
            return
        with quietly():
            if self._handle.GetDriver().ShortName == "VRT" and not self._source.storage.is_read_directly:
                # A VRT reads all bands through one, and then only flushes those that it has read one by one.
                for number in range(1, self._handle.RasterCount + 1):
                    self._handle.GetRasterBand(number).ReadRaster(window.x, window.y, 1, 1)
            self._handle.FlushCache()
            for mask in self._masks:
                mask.FlushCache()
        # Some rasters, such as a warped VRT, let go of their blocks only when they are closed.
        if gdal.GetCacheUsed() > self._cache_at_start + _MOST_CACHED_BYTES:
            self.close()
            self._open()

    def close(self) -> None:
        self._masks: list[gdal.Band] = []
        self._handle: gdal.Dataset | gdal.MDArray = None

    def _open(self) -> None:
        turned = self._source.turned
        self._handle = turned.open() if turned else open_dataset(self._source.path)
        self._masks = [] if turned else self._find_masks()
        self._cache_at_start = gdal.GetCacheUsed()

    def _find_masks(self) -> list[gdal.Band]:
        alphas = np.setdiff1d(np.flatnonzero(self._source.bands.is_alpha), self._bands)
        masks = [self._handle.GetRasterBand(int(index) + 1) for index in alphas]
        with quietly():
            for band in map(self._handle.GetRasterBand, self._numbers):
                flags = band.GetMaskFlags()
                if flags != gdal.GMF_NODATA and not flags & (gdal.GMF_ALL_VALID | gdal.GMF_ALPHA):
                    masks.append(band.GetMaskBand())
                    if flags & gdal.GMF_PER_DATASET:
                        break
        return masks


def _needed(values: np.ndarray | None) -> np.ndarray:
    if values is None:
        raise RuntimeError("GDAL gave no values")
    return values


def _data_file(path: str) -> str:
    if Path(path).suffix.lower() == ".hdr":
        raise InputError(f"{path} is a header. Choose the data file of the same name that lies beside it.")
    return path


def _describe(path: str, dataset: gdal.Dataset, progress: Progress) -> Source:
    _refuse_container(path, dataset)
    cube = find_cube(path, dataset)
    turned = cube if cube and cube.band_axis else None
    view = turned.as_dataset() if turned else dataset
    _check_size(path, view)
    header, header_files = (cube.header, [cube.file]) if cube else header_beside(path, view)
    bands = describe_bands(view, header)
    if bands.dtype.kind == "c":
        raise InputError(f"{path} holds complex numbers. Use a raster of reflectance or radiance.")
    pixel_bytes = view.RasterCount * bands.dtype.itemsize
    storage = inspect_storage(dataset, pixel_bytes, progress)
    if turned:
        storage = inspect_storage(view, pixel_bytes, progress)
    files = tuple(dict.fromkeys((*storage.files, *header_files)))
    return Source(path, files, Grid.of(view), bands, storage, turned)


def _refuse_container(path: str, dataset: gdal.Dataset) -> None:
    if dataset.RasterCount:
        return
    # A description starts with the size, such as [1280x1242x285]. Cubes come first.
    parts = sorted(dataset.GetSubDatasets(), key=lambda part: -part[1].partition("]")[0].count("x"))
    if not parts:
        raise InputError(f"{path} has no bands. Choose a raster with a band for each wavelength.")
    names = ", ".join(name for name, _ in parts[:_NAMED_SUBDATASETS])
    raise InputError(
        f"{path} is a container of {len(parts)} subdatasets. Choose the one that holds the spectra, "
        f"or stack them if each is a band. They include: {names}"
    )


def _check_size(path: str, dataset: gdal.Dataset) -> None:
    if dataset.RasterCount > MAX_BANDS:
        raise InputError(
            f"{path} has {dataset.RasterCount} bands, and the limit is {MAX_BANDS}. "
            "Make a copy with fewer bands."
        )
    if max(dataset.RasterXSize, dataset.RasterYSize) > MAX_SIDE:
        raise InputError(
            f"{path} has {dataset.RasterXSize} × {dataset.RasterYSize} pixels, and the limit is {MAX_SIDE} "
            "a side. Clip it first."
        )
