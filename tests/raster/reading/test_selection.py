"""Choosing bands and pixels."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal, ogr

from rconmf.rconmf_plugin.core.base.errors import InputError
from rconmf.rconmf_plugin.raster.reading.selection import Selection
from rconmf.rconmf_plugin.raster.scene import open_scene

WAVELENGTHS = [450, 900, 1340, 1400.3, 1650, 1800, 1960, 2200]
NORTH_UP = (380_000, 30, 0, 5_820_000, 0, -30)
ROTATED = (380_000, 24, 18, 5_820_000, 18, -24)


def polygon(*boxes, transform=NORTH_UP):
    """Rings given as the left, top, right and bottom in pixels."""
    rings = []
    for left, top, right, bottom in boxes:
        corners = [(left, top), (right, top), (right, bottom), (left, bottom), (left, top)]
        rings.append(", ".join("{} {}".format(*gdal.ApplyGeoTransform(transform, *c)) for c in corners))
    return bytes(ogr.CreateGeometryFromWkt(f"POLYGON (({'), ('.join(rings)}))").ExportToWkb())


@pytest.mark.parametrize(
    ("selection", "used"),
    [
        (Selection(bands="1-3, 5, 7-8"), [0, 1, 2, 4, 6, 7]),
        (Selection(bands=" 8; 2 – 3,2 "), [1, 2, 7]),
        (Selection(exclude_wavelengths="1340-1460, 1790-1960"), [0, 1, 4, 7]),
        (Selection(exclude_wavelengths="1.34-1.46 µm"), [0, 1, 4, 5, 6, 7]),
        (Selection(bands="2-5", exclude_wavelengths="1400nm"), [1, 2, 4]),
    ],
)
def test_bands(geotiff, field, selection, used):
    scene = open_scene(geotiff(field.cube, wavelengths=WAVELENGTHS), selection)
    assert list(scene.used) == used
    assert_array_equal(scene.sample, field.pixels[used])


@pytest.mark.parametrize(
    ("selection", "message"),
    [
        (Selection(bands="0-3"), "from 1 to 8"),
        (Selection(bands="1-9"), "from 1 to 8"),
        (Selection(bands="1.5-4"), "whole numbers"),
        (Selection(bands="5-2"), "rising range"),
        (Selection(bands="red"), "'red' in the band list"),
        (Selection(bands="3"), "only one usable band"),
        (Selection(exclude_wavelengths="400-500"), "has no wavelengths"),
        (Selection(extent=(0, 0, 10, 10)), "No pixel of .* inside the extent"),
        (Selection(polygons=()), "No pixel of .* inside the mask"),
        (Selection(polygons=(polygon((20, 0, 30, 5)),)), "No pixel of .* inside the mask"),
        (Selection(polygons=(polygon((1.1, 1.1, 1.3, 1.3)),)), "No pixel of .* inside the mask"),
        (Selection(polygons=(polygon((0, 0, 2, 1)),)), "too few valid pixels inside the mask: 2"),
    ],
)
def test_refusals(geotiff, field, selection, message):
    with pytest.raises(InputError, match=message):
        open_scene(geotiff(field.cube), selection)


@pytest.mark.parametrize("name", ["map.tif", "map.bsq", "map.img"])
@pytest.mark.parametrize("transform", [NORTH_UP, ROTATED])
def test_mask_with_a_hole_and_a_part_outside(geotiff, field, mapped, transform, name):
    shapes = (
        polygon((1, 1, 6, 5), (2, 2, 4, 3), transform=transform),
        polygon((9, 8, 40, 40), transform=transform),
    )
    inside = np.zeros((10, 12), bool)
    inside[1:5, 1:6] = inside[8:, 9:] = True
    inside[2, 2:4] = False
    path = geotiff(field.cube, whole=lambda dataset: dataset.SetGeoTransform(transform))
    scene = open_scene(path, Selection(polygons=shapes))
    assert_array_equal(scene.sample, field.cube[:, inside])
    assert_allclose(mapped(scene, name).ReadAsArray(), np.where(inside, field.abundances, -9999), atol=1e-3)


def test_mask_and_extent_both_hold(geotiff, field):
    selection = Selection(extent=(380_060, 5_819_000, 381_000, 5_819_970), polygons=(polygon((0, 0, 5, 4)),))
    assert_array_equal(
        open_scene(geotiff(field.cube), selection).sample, field.cube[:, 1:4, 2:5].reshape(8, -1)
    )


def test_extent_without_georeferencing_is_where_qgis_draws_it(geotiff, field):
    scene = open_scene(geotiff(field.cube, placed=False), Selection(extent=(2, -4, 5, -1)))
    assert_array_equal(scene.sample, field.cube[:, 1:4, 2:5].reshape(8, -1))


def test_mask_on_gcps(geotiff, field):
    points = [gdal.GCP(*gdal.ApplyGeoTransform(ROTATED, x, y), 0, x, y) for x in (0, 12) for y in (0, 10)]
    path = geotiff(field.cube, placed=False, whole=lambda dataset: dataset.SetGCPs(points, ""))
    scene = open_scene(path, Selection(polygons=(polygon((2, 1, 5, 4), transform=ROTATED),)))
    assert_array_equal(scene.sample, field.cube[:, 1:4, 2:5].reshape(8, -1))
