"""NEON's airborne reflectance: one HDF5 file, with the cube and its metadata under the site's name."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..reading.containers.container import Array
from ..reading.containers.cube import Cube
from ..reading.source import Source, cube_source
from .common.parts import among, plane_marks, with_clouds
from .common.product import Pick, Product, read_as

_SHADOW_AND_CLOUD = among(1, 15, 16, 21, 22)


def _owns(pick: Pick) -> bool:
    return pick.has("reflectance_data") and len(_cubes(pick)) == 1


def _open(pick: Pick) -> Source:
    container, (array,) = pick.container, _cubes(pick)
    cube = Cube(array, band_axis=2, row_axis=0, column_axis=1)
    source = cube_source(pick.file, container, cube)
    bands, wavelengths = source.bands, source.bands.wavelengths
    for window in container.items(r"band_window_\d_nanometers", array):
        if wavelengths is not None and len(window.numbers) == 2:
            bands = bands.without(
                (wavelengths >= np.min(window.numbers)) & (wavelengths <= np.max(window.numbers))
            )
    source = read_as(replace(source, bands=bands), "NEON reflectance")
    for plane in filter(None, map(cube.plane, container.find("haze_cloud_water_map"))):
        source = with_clouds(source, plane_marks(container, plane, source, _SHADOW_AND_CLOUD))
    return source


def _cubes(pick: Pick) -> list[Array]:
    found = (array for array in pick.container.find("reflectance_data") if "/Reflectance/" in array.path)
    return [array for array in found if len(array.shape) == 3 and array.has_numbers]


PRODUCT = Product("NEON", ("NEON_*.h5",), _owns, _open)
