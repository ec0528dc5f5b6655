"""MATLAB files: rows × columns × bands, or bands × pixels with the image's size."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from functools import partial
from typing import Callable

import numpy as np

from ...core.base.errors import InputError
from ..base import vsi
from ..base.grid import Grid, Window
from ..reading.bands import Bands
from ..reading.containers.cube import Cube
from ..reading.source import Source, bare_cube_source, check_size
from ..reading.storage import blocked_storage
from .common.mat_file import variables
from .common.product import Pick, Product, read_as

_SIZES = (("nRow", "nCol"), ("H", "W"), ("lines", "cols"))
_PIXELS = ("Y", "V")
_WAVELENGTHS = r"(?i)wave(len(gth)?s?)?|wvl|wl|lambda"

Shapes = dict[str, tuple[int, ...]]
Load = Callable[[str], np.ndarray]


def _owns(pick: Pick) -> bool:
    return bool(pick.match(r".*\.mat")) and vsi.is_file(pick.file)


def _open(pick: Pick) -> Source:
    shapes, load = _variables(pick)
    name, (height, width) = _spectra(pick.file, shapes, load)
    if len(shapes[name]) == 3 and pick.has(".*"):
        # HDF5 lists MATLAB's axes backwards.
        cube = Cube(pick.container.arrays[f"/{name}"], band_axis=0, row_axis=2, column_axis=1)
        source = bare_cube_source(pick.file, pick.container, cube)
    else:
        count = math.prod(shapes[name]) // (height * width)
        check_size(pick.file, count, height, width)
        values = load(name)
        if values.ndim == 2:
            values = (values.T if values.shape[1] == height * width else values).reshape(width, height, count)
            values = values.transpose(1, 0, 2)
        source = _in_memory(pick.file, values.transpose(2, 0, 1))
    for listed in (each for each in shapes if re.fullmatch(_WAVELENGTHS, each)):
        if math.prod(shapes[listed]) == source.band_count:
            source = replace(source, bands=source.bands.at(load(listed).ravel().astype(float), None, None))
    return read_as(
        source, f"{width} × {height} pixels of {source.band_count} bands, from the variable '{name}'"
    )


def _spectra(file: str, shapes: Shapes, load: Load) -> tuple[str, tuple[int, int]]:
    """The variable that holds them, and the image's rows and columns."""
    found = {name: (shape[0], shape[1]) for name, shape in shapes.items() if len(shape) == 3 and all(shape)}
    for names in (names for names in _SIZES if all(math.prod(shapes.get(name, (0,))) == 1 for name in names)):
        height, width = (int(np.clip(np.nan_to_num(float(load(name).item())), 1, 2**31)) for name in names)
        tables = (name for name, shape in shapes.items() if len(shape) == 2 and min(shape) > 1)
        found |= {name: (height, width) for name in tables if height * width in shapes[name]}
    chosen = [name for name in found if name in _PIXELS] or list(found)
    if len(chosen) == 1:
        return chosen[0], found[chosen[0]]
    if chosen:
        raise InputError(
            f"{file} has several cubes: {', '.join(chosen)}. Save the one with the spectra by itself."
        )
    raise InputError(
        f"{file} holds no cube. Save rows × columns × bands, or Y of bands × pixels with nRow and nCol."
    )


def _variables(pick: Pick) -> tuple[Shapes, Load]:
    """The shapes of the numeric variables, and a way to load one."""
    if pick.has(".*"):
        arrays = {path[1:]: array for path, array in pick.container.arrays.items() if array.has_numbers}
        shapes = {name: array.shape[::-1] for name, array in arrays.items() if "/" not in name}
        return shapes, lambda name: arrays[name].load().reshape(arrays[name].shape).T
    found = variables(pick.file)
    return {name: each.shape for name, each in found.items()}, lambda name: found[name].load()


def _in_memory(file: str, cube: np.ndarray) -> Source:
    count, height, width = cube.shape
    grid = Grid(width, height)
    storage = blocked_storage(grid, None, count * cube.itemsize)
    return Source(file, (file,), grid, Bands.plain(count, cube.dtype), storage, partial(_Loaded, cube))


class _Loaded:
    def __init__(self, cube: np.ndarray, bands: np.ndarray) -> None:
        self._cube, self._bands = cube, bands

    def read(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        rows, columns = window.slices
        raw = self._cube[self._bands, rows, columns]
        return raw.reshape(len(raw), -1), np.ones(window.size, bool)

    def forget(self) -> None:
        """The cube belongs to the source."""

    close = forget


PRODUCT = Product("MATLAB", ("*.mat",), _owns, _open, is_general=True)
