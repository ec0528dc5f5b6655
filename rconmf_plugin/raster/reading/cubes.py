"""Cubes in netCDF and HDF5 files. GDAL takes their first axis for the bands, whichever it really is."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from osgeo import gdal

from ...core.base.errors import InputError
from ...files.envi import split_list
from ..base.gdal_calls import open_dataset
from ..base.grid import Window

_DRIVERS = ("netCDF", "HDF5Image")
_SPECTRAL = re.compile(r"band|wave|wvl|^wl$|spectr|channel|lambda", re.IGNORECASE)
_SPATIAL = re.compile(r"^(x|y|lat|lon)$|itude|track|row|col|line|sample|easting|northing", re.IGNORECASE)
# The names of the lists that go with a cube, by their keys in an ENVI header.
_LISTS = {"wavelength": r"wavelengths?|wvl|wl", "fwhm": r"fwhm", "bbl": r"good_wavelengths|bbl"}


@dataclass(frozen=True)
class Cube:
    """A three-dimensional array in a file. `header` holds its wavelengths and the like, as ENVI items."""

    file: str
    name: str
    band_axis: int
    header: dict[str, str]

    def open(self) -> gdal.MDArray:
        return _arrays(self.file)[self.name]

    def as_dataset(self) -> gdal.Dataset:
        """A view that has the right size and band metadata, but is slow to read."""
        rows, columns = (axis for axis in range(3) if axis != self.band_axis)
        return self.open().AsClassicDataset(columns, rows)

    def read(self, array: gdal.MDArray, window: Window) -> np.ndarray:
        """All bands × rows × columns of the window, from the opened array."""
        start, count = [window.y, window.x], [window.height, window.width]
        start.insert(self.band_axis, 0)
        count.insert(self.band_axis, _shape(array)[self.band_axis])
        values = array.ReadAsArray(array_start_idx=start, count=count)
        if values is None:
            raise RuntimeError("its array gave no values")
        return np.moveaxis(values, self.band_axis, 0)


def find_cube(path: str, dataset: gdal.Dataset) -> Cube | None:
    """The array behind a netCDF or HDF5 raster, with the axis that really holds its bands."""
    if dataset.GetDriver().ShortName not in _DRIVERS:
        _refuse_turned(path, dataset)
        return None
    file = dataset.GetFileList()[0]
    arrays = _arrays(file)
    shape = (dataset.RasterCount, dataset.RasterYSize, dataset.RasterXSize)
    names = [name for name, array in arrays.items() if sorted(_shape(array)) == sorted(shape)]
    if not names:
        _refuse_turned(path, dataset)
        return None
    variable = _plain(path.rpartition(":")[2].strip('"'))
    name = next((name for name in names if _plain(name) == variable), names[0])
    axis = _band_axis(arrays[name], _lists(arrays, _LISTS["wavelength"]))
    if axis is None:
        raise InputError(
            f"{path} does not say which of its axes, of sizes {_shape(arrays[name])}, is the band axis. "
            "Convert it to a GeoTIFF with one band a wavelength, using the sensor's own tool."
        )
    return Cube(file, name, axis, _header(arrays, _shape(arrays[name])[axis]))


def _band_axis(array: gdal.MDArray, wavelengths: list[gdal.MDArray]) -> int | None:
    names = [dimension.GetName() for dimension in array.GetDimensions()]
    clues = (
        [bool(_SPECTRAL.search(name)) for name in names],
        [not _SPATIAL.search(name) for name in names],
        [(size,) in map(_shape, wavelengths) for size in _shape(array)],
    )
    return next((clue.index(True) for clue in clues if sum(clue) == 1), None)


def _refuse_turned(path: str, dataset: gdal.Dataset) -> None:
    """A copy of a cube, or an array of four axes, cannot be turned back."""
    for axis in split_list(dataset.GetMetadataItem("NETCDF_DIM_EXTRA") or ""):
        if _SPATIAL.search(axis) and not _SPECTRAL.search(axis):
            raise InputError(
                f"{path} comes from a netCDF array whose band axis is not its first, so its bands are the "
                f"steps along '{axis}', not wavelengths. Use a netCDF subdataset of three dimensions."
            )


def _header(arrays: dict[str, gdal.MDArray], band_count: int) -> dict[str, str]:
    header = {}
    for key, pattern in _LISTS.items():
        for array in _lists(arrays, pattern):
            if _shape(array) == (band_count,) and array.GetDataType().GetClass() == gdal.GEDTC_NUMERIC:
                header[key] = ",".join(map(str, array.ReadAsArray()))
                header[f"{key} units"] = array.GetUnit()
    return header


def _lists(arrays: dict[str, gdal.MDArray], pattern: str) -> list[gdal.MDArray]:
    return [array for array in arrays.values() if re.fullmatch(pattern, array.GetName(), re.IGNORECASE)]


def _arrays(file: str) -> dict[str, gdal.MDArray]:
    root = open_dataset(file, gdal.OF_MULTIDIM_RASTER).GetRootGroup()
    return {array.GetFullName(): array for array in _walk(root) if array is not None}


def _walk(group: gdal.Group) -> Iterator[gdal.MDArray]:
    for name in group.GetMDArrayNames() or ():
        yield group.OpenMDArray(name)
    for name in group.GetGroupNames() or ():
        yield from _walk(group.OpenGroup(name))


def _shape(array: gdal.MDArray) -> tuple[int, ...]:
    return tuple(dimension.GetSize() for dimension in array.GetDimensions())


def _plain(name: str) -> str:
    """An array's path as a subdataset's name spells it."""
    return name.strip("/").replace(" ", "_")
