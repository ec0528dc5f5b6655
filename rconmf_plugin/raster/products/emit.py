"""EMIT Level 1B and 2A: a netCDF cube on the sensor's grid, a table that maps it, and a mask file."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from ...core.base.errors import InputError
from ..base import vsi
from ..base.gdal_calls import quietly, unreadable
from ..base.grid import Grid, Window
from ..reading.containers.container import Array, Container, plain
from ..reading.containers.cube import Cube
from ..reading.containers.placing import is_transform, stated_crs
from ..reading.containers.spectral import cube_bands
from ..reading.flags import Marks, Receive
from ..reading.source import Source, bare_cube_source
from ..reading.swath import on_map
from .common.parts import among, marks_of, with_clouds, without_clouds
from .common.product import Pick, Product, read_as, wrong_file

_NAME = r"(?P<prefix>.*?)(L1B|L2A)_(?P<kind>[A-Z]+)_(?P<version>V?\d+)_(?P<time>\d{8}T\d{6})(?P<rest>.*)"
_OTHER_KINDS = {"RFLUNCERT": "the uncertainty", "MASK": "masks", "OBS": "viewing angles"}
# Not the aggregate flag, which includes water.
_CLOUD_LAYERS = r"(dilated_|spectf_)?(cloud|cirrus)(_shadow)?(_flag)?"


def _owns(pick: Pick) -> bool:
    is_ancillary = _kind(pick) in _OTHER_KINDS
    return is_ancillary or (pick.has("glt_x") and pick.has("reflectance(_uncertainty)?|radiance|mask|obs"))


def _open(pick: Pick) -> Source:
    arrays = [] if _kind(pick) in _OTHER_KINDS else pick.container.find("reflectance|radiance")
    if not arrays:
        level = "L1B_RAD" if _kind(pick) == "OBS" else "L2A_RFL"
        raise wrong_file(pick, _OTHER_KINDS.get(_kind(pick), "ancillary data"), _sibling(pick, level))
    container, cube = pick.container, _cube(arrays[0])
    source = replace(bare_cube_source(pick.file, container, cube), bands=cube_bands(container, cube))
    is_radiance = cube.array.name == "radiance"
    source = read_as(source, "EMIT L1B" if is_radiance else "EMIT L2A", is_radiance)
    mask = _sibling(pick, "L2A_MASK")
    if vsi.is_file(mask):
        source = with_clouds(source, _cloud_marks(Pick(mask, pick.progress), source), mask)
    else:
        source = without_clouds(source, vsi.split(mask)[1])
    if plain(pick.part) != plain(cube.array.path):
        return on_map(source, *_map(container, cube))
    advice = f"For orthorectified maps, give the file itself as the raster: {pick.file}"
    source = source.noting(f"The maps are on the array's own rows and columns. {advice}")
    return replace(
        source, path=pick.path, lacks_place=f"it is the sensor's array, and not on the map. {advice}"
    )


def _kind(pick: Pick) -> str:
    match = pick.match(_NAME + r"\.nc")
    return match["kind"].upper() if match else ""


def _sibling(pick: Pick, kind: str) -> str:
    """The file of the same scene, in its latest version, or else the name that it would have."""
    match = pick.match(_NAME)
    if not match:
        return f"{pick.folder}EMIT_{kind}_*.nc"
    found = vsi.beside(pick.file, rf"{re.escape(match['prefix'])}{kind}_V?\d+_{match['time']}.*\.nc")
    expected = f"{pick.folder}{match['prefix']}{kind}_{match['version']}_{match['time']}{match['rest']}"
    return max([file for file in found if file.endswith(match["rest"])] or found or [expected])


def _cube(array: Array) -> Cube:
    if len(array.shape) != 3 or not array.has_numbers:
        raise InputError(f"{array.file}: '{array.path}' is no cube. Download the file again.")
    return Cube(array, band_axis=2, row_axis=0, column_axis=1)


def _map(container: Container, cube: Cube) -> tuple[Grid, np.ndarray]:
    """The table counts from 1, and has 0 for an empty pixel."""
    _, height, width = cube.size
    tables = [array for name in ("glt_x", "glt_y") for array in container.find(name)[:1] if array.has_numbers]
    transform = container.numbers("geotransform", 6)
    if (
        len(tables) != 2
        or len(tables[0].shape) != 2
        or tables[0].shape != tables[1].shape
        or not is_transform(transform)
    ):
        raise InputError(
            f"{container.file} has no usable 'glt_x', 'glt_y' and 'geotransform'. Download it again."
        )
    columns, rows = (table.load().reshape(table.shape) for table in tables)
    is_filled = (columns >= 1) & (rows >= 1)
    if (is_filled & ((columns > width) | (rows > height))).any() or not is_filled.any():
        raise InputError(f"{container.file}: 'glt_x' and 'glt_y' do not fit its cube. Download it again.")
    index: type = np.int32 if height * width < 2**31 else np.int64
    columns, rows = (np.where(is_filled, each, 1).astype(index, copy=False) - 1 for each in (columns, rows))
    grid = Grid(rows.shape[1], rows.shape[0], tuple(transform.tolist()), stated_crs(container, cube.array))
    return grid, rows * width + columns - ~is_filled


def _cloud_marks(mask: Pick, like: Source) -> Marks:
    """A mask's layers differ between versions, so they go by their names."""

    def marks(bounds: Window, receive: Receive) -> None:
        with quietly() as messages:
            container = mask.container
            names = next((item.values for item in container.items("mask_bands")), ())
            layers = [
                index for index, name in enumerate(names) if re.fullmatch(_CLOUD_LAYERS, plain(str(name)))
            ]
            if not (layers and container.find("mask")):
                raise InputError(f"{mask.file} names no cloud flag. Download it again, or keep the clouds.")
            flags = bare_cube_source(mask.file, container, _cube(container.find("mask")[0]))
            return marks_of(lambda: flags, like, among(1), layers)(bounds, receive)
        raise unreadable(mask.file)(messages.cause)

    return marks


PRODUCT = Product("EMIT", ("EMIT_*_RFL_*.nc", "EMIT_*_RAD_*.nc"), _owns, _open)
