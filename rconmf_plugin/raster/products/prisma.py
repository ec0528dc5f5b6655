"""PRISMA Level 1 and 2: one HDF5 file, with a cube of rows × bands × columns for each of two detectors."""

from __future__ import annotations

from contextlib import closing
from dataclasses import replace

import numpy as np

from ...core.base.errors import InputError
from ..base.grid import Grid, Window
from ..reading.containers.container import Container
from ..reading.containers.cube import Cube
from ..reading.containers.placing import crs_of, geolocated, is_transform
from ..reading.source import Reader, Source, bare_cube_source
from ..reading.stack import stacked
from .common.parts import among, marks_of, plane_marks, with_clouds, with_faults
from .common.product import Pick, Product, read_as

_DETECTORS = ("Vnir", "Swir")
_LARGEST_NUMBER = 65535
# The error matrix has 2 where reflectance came out below zero and was clipped, as over water. That is kept.
_CLIPPED = 2
_JUDGED_ROWS = 16


def _owns(pick: Pick) -> bool:
    return pick.has("vnir_cube") and any("/PRS_L" in path for path in pick.container.groups)


def _open(pick: Pick) -> Source:
    container = pick.container
    cubes = [_cube(container, f"{detector}_Cube") for detector in _DETECTORS]
    level = next((level for level in ("L2D", "L2C", "L2B") if f"PRS_{level}_" in cubes[0].array.path), "L1")
    parts = [_detector(container, cube, detector, level) for cube, detector in zip(cubes, _DETECTORS)]
    wavelengths = np.nan_to_num(np.concatenate([np.asarray(part.bands.wavelengths) for part in parts]))
    order = np.argsort(wavelengths, kind="stable")[np.count_nonzero(wavelengths == 0) :]
    source = stacked(pick.file, parts, order, needs_all_parts=True)
    if level == "L2D":
        source = replace(source, grid=_projected(container, source.grid))
    elif grid := geolocated(container, cubes[0]):
        source = replace(source, grid=grid).noting("It is not projected, and is placed by control points.")
    if all(container.find(f"{detector}_pixel_l2_err_matrix".lower()) for detector in _DETECTORS):
        matrices = (_cube(container, f"{detector}_PIXEL_L2_ERR_MATRIX") for detector in _DETECTORS)
        errors = [bare_cube_source(pick.file, container, matrix) for matrix in matrices]
        if [each.band_count for each in errors] == [part.band_count for part in parts]:
            source = _without_errors(source, stacked(pick.file, errors, order))
    if clouds := next(filter(None, map(cubes[0].plane, container.find("cloud_mask", cubes[0].array))), None):
        source = with_clouds(source, plane_marks(container, clouds, source, among(1)))
    return read_as(source, f"PRISMA {level}", is_radiance=level in ("L1", "L2B"))


def _cube(container: Container, name: str) -> Cube:
    """Level 1 also has the cubes before their detectors were aligned, in the swath HRC."""
    for array in container.find(name.lower()):
        if "_HCO/" in array.path and len(array.shape) == 3 and array.has_numbers:
            return Cube(array, band_axis=1, row_axis=0, column_axis=2)
    raise InputError(f"{container.file} lacks the cube '{name}'. Download it again.")


def _detector(container: Container, cube: Cube, detector: str, level: str) -> Source:
    source = bare_cube_source(container.file, container, cube)
    count = source.band_count
    if level == "L1":
        divisor, offset = (container.numbers(f"{name}_{detector}", 1) for name in ("ScaleFactor", "Offset"))
        scale, offset = 1 / np.where(divisor, divisor, np.inf), -offset
    else:
        offset, highest = (container.numbers(f"L2Scale{detector}{end}", 1) for end in ("Min", "Max"))
        scale = (highest - offset) / _LARGEST_NUMBER
    centers, widths = (container.numbers(f"List_{name}_{detector}", count) for name in ("Cw", "Fwhm"))
    bands = source.bands.at(centers, widths).scaled(scale.repeat(count), offset.repeat(count))
    if bands.wavelengths is None:
        raise InputError(f"{container.file} has no wavelengths in 'List_Cw_{detector}'. Download it again.")
    return replace(source, bands=bands)


def _projected(container: Container, grid: Grid) -> Grid:
    """The corners are the centres of their pixels."""
    names = (f"Product_{corner}corner_{axis}" for corner in ("UL", "LR") for axis in ("easting", "northing"))
    left, top, right, bottom = (float(container.numbers(name, 1)[0]) for name in names)
    across, down = (right - left) / max(1, grid.width - 1), (bottom - top) / max(1, grid.height - 1)
    transform = (left - across / 2, across, 0, top - down / 2, 0, down)
    crs = crs_of(f"{container.numbers('Epsg_Code', 1)[0]:.0f}")
    if not (crs and is_transform(np.array(transform))):
        raise InputError(f"{container.file} has an impossible 'Epsg_Code' or corners. Download it again.")
    return replace(grid, transform=transform, crs=crs)


def _without_errors(source: Source, errors: Source) -> Source:
    """A dead detector element spoils a whole column in one band. Either the band goes, or those pixels do."""
    rows = np.unique(np.linspace(0, errors.grid.height - 1, _JUDGED_ROWS).astype(int)).tolist()
    with closing(Reader(errors, np.arange(errors.band_count))) as reader:
        wrong = _is_wrong(np.hstack([reader.read(Window(0, row, errors.grid.width, 1))[0] for row in rows]))
    ranked = np.argsort(wrong.sum(axis=1), kind="stable")
    whole = (~np.logical_or.accumulate(wrong[ranked])).mean(axis=1)
    # Few bands are not missed, but many are: 1 % of them weighs as 0.04 % of the pixels, 25 % as 23 %.
    lost = 1 - np.arange(1, len(ranked) + 1) / len(ranked)
    kept = np.sort(ranked[: 1 + int(np.argmax(whole * (1 - lost**2) ** 4))])
    source = replace(source, bands=source.bands.without(~np.isin(np.arange(len(ranked)), kept)))
    return with_faults(source, marks_of(lambda: errors, source, _has_errors, kept.tolist()))


def _is_wrong(codes: np.ndarray) -> np.ndarray:
    return (codes != 0) & (codes != _CLIPPED)


def _has_errors(codes: np.ndarray) -> np.ndarray:
    """Or-ed together, the codes of a good pixel leave 0 or that of clipping."""
    return _is_wrong(np.bitwise_or.reduce(codes.astype(np.uint8, copy=False)))


PRODUCT = Product("PRISMA", ("PRS_*.he5",), _owns, _open)
