"""Any other HDF5 or netCDF file: a cube, or an array for each band."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from ...core.base.errors import InputError
from ...core.base.limits import MAX_BANDS
from ..reading.containers.axes import as_plane
from ..reading.containers.container import Array, Container, Item, text_of
from ..reading.containers.cube import Cube
from ..reading.containers.finding import find_cube, is_ancillary, is_radiance, likeliest
from ..reading.containers.placing import placed
from ..reading.containers.spectral import cube_bands
from ..reading.source import Source, bare_cube_source, cube_source, open_source
from ..reading.stack import stacked
from .common.parts import among, plane_marks, with_clouds
from .common.product import Pick, Product, read_as

_CLOUDS = r"(beta_)?(cloud|cirrus|cloud_shadow)_(mask|flag)"
_WAVELENGTH = r"(radiation_|central_|center_)?wavelength"
_SPECTRUM_NM = (300, 2600)
_FEWEST_PLANES = 3


def open_unseen(pick: Pick, name: str = "") -> Source:
    container = pick.container
    if cube := find_cube(container, pick.part):
        source, what = cube_source(pick.path, container, cube), f"the array '{cube.array.path}'"
    elif not pick.part and (planes := _planes(container)):
        cube, source = _stacked(pick, planes)
        what = f"the arrays from '{cube.array.path}' on"
    else:
        return open_source(pick.path, pick.progress)
    if is_ancillary(cube.array.name) and not pick.part:
        raise InputError(
            f"{pick.file} holds no cube but '{cube.array.path}', which by its name is not the spectra. "
            "Choose the product's file of reflectance."
        )
    count, height, width = source.band_count, *cube.size[1:]
    source = read_as(
        source, name or f"{width} × {height} pixels of {count} bands, from {what}", is_radiance(cube.array)
    )
    if source.grid.gcps:
        source = source.noting("It is not projected, and is placed by control points.")
    cube = placed(container, cube)[0]
    for plane in filter(None, map(cube.plane, container.find(_CLOUDS))):
        source = with_clouds(source, plane_marks(container, plane, source, among(1)))
    return source


def _planes(container: Container) -> list[tuple[Array, float]]:
    """The two-dimensional arrays that make up one spectrum, with their wavelengths."""
    families: dict[tuple[str, tuple[int, ...]], list[tuple[Array, float]]] = {}
    for array in container.arrays.values():
        stated = Item("", np.array([text_of(array.attributes, _WAVELENGTH) or ""], object)).numbers
        named = [float(digits) for digits in re.findall(r"(?<!\d)\d{3,4}(?!\d)", array.name)]
        found = [*stated, *(each for each in named if _SPECTRUM_NM[0] <= each <= _SPECTRUM_NM[1])]
        if found and len(array.lengths) == 2 and array.has_numbers:
            family = re.sub(r"\d+a?", "", array.path.lower())
            families.setdefault((family, array.shape), []).append((array, found[0]))
    whole = [family for family in families.values() if _FEWEST_PLANES <= len(family) <= MAX_BANDS]
    return whole[likeliest(container, [family[0][0] for family in whole])] if whole else []


def _stacked(pick: Pick, planes: list[tuple[Array, float]]) -> tuple[Cube, Source]:
    container = pick.container
    arrays, centers = zip(*sorted(planes, key=lambda plane: plane[1]))
    first, grid = placed(container, as_plane(container, arrays[0]))
    cubes = [replace(first, array=array) for array in arrays]
    parts = [
        replace(bare_cube_source(pick.file, container, cube), bands=cube_bands(container, cube))
        for cube in cubes
    ]
    source = stacked(pick.file, parts)
    if source.bands.wavelengths is None:
        source = replace(source, bands=source.bands.at(np.array(centers), None, None))
    return first, replace(source, grid=grid)


PRODUCT = Product(
    "HDF5 and netCDF",
    ("*.nc", "*.nc4", "*.h5", "*.he5", "*.hdf5"),
    lambda pick: pick.has(".*"),
    open_unseen,
    is_general=True,
)
