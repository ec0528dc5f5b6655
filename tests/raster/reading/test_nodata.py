"""The pixels and bands that are left out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal

from rconmf.rconmf_plugin.raster.reading.selection import Selection
from rconmf.rconmf_plugin.raster.scene import open_scene

LOWEST = float(np.finfo(np.float32).min)


def bordered(cube, value, dtype):
    return np.pad(cube.astype(dtype), ((0, 0), (3, 4), (5, 2)), constant_values=value)


@pytest.mark.parametrize(
    ("value", "dtype", "declared"),
    [
        (1234, "int16", 1234),
        (0, "uint16", 0),
        (0, "int16", None),
        (0, "int16", -32768),
        (-9999, "int16", None),
        (65535, "uint16", None),
        (np.nan, "float32", None),
        (np.nan, "float32", np.nan),
        (np.inf, "float32", None),
        (-np.inf, "float32", None),
        (0.1, "float32", 0.1),
        (LOWEST, "float32", None),
        (LOWEST, "float32", LOWEST),
        (np.finfo(float).min, "float64", None),
    ],
)
def test_border(geotiff, field, mapped, value, dtype, declared):
    scene = open_scene(geotiff(bordered(field.cube, value, dtype), nodata=declared))
    assert_array_equal(scene.sample, field.pixels)
    assert "about 62.8 % of the pixels" in scene.notes[0]
    assert_allclose(mapped(scene).ReadAsArray(), bordered(field.abundances, -9999, float), atol=1e-3)


@pytest.mark.parametrize(("value", "declared"), [(77, 77), (np.nan, None), (np.inf, None), (-9999, None)])
def test_gap_in_one_band_drops_the_pixel(geotiff, field, mapped, value, declared):
    cube = field.cube.astype(np.float32)
    cube[2, 0, :3] = value
    scene = open_scene(geotiff(cube, nodata=declared))
    assert_array_equal(scene.sample, field.pixels[:, 3:])
    assert scene.notes == ("Left out about 2.5 % of the pixels: nodata in some of bands 3.",)
    assert_array_equal(np.flatnonzero(mapped(scene).ReadAsArray()[0] == -9999), [0, 1, 2])


@pytest.mark.parametrize("border", [None, 0, -9999])
@pytest.mark.parametrize(
    ("value", "declared", "reason"),
    [
        (-32768, -32768, "too much nodata"),
        (np.nan, None, "too much nodata"),
        (0, 0, "too much nodata"),
        (0, None, "the same value in every pixel"),
    ],
)
def test_empty_bands_cost_no_pixel(geotiff, field, value, declared, reason, border):
    cube = field.cube if border is None else bordered(field.cube, border, float)
    scene = open_scene(geotiff(np.insert(cube.astype(np.float32), [2, 2], value, axis=0), nodata=declared))
    assert_array_equal(scene.sample, field.pixels)
    assert scene.notes[0] == f"Left out bands 3-4: {reason}."


def test_constant_band_does_not_hide_a_border_of_zeros(geotiff, field):
    scene = open_scene(geotiff(np.insert(bordered(field.cube, 0, "int16"), 4, -100, axis=0)))
    assert_array_equal(scene.sample, field.pixels)


def test_bands_whose_gaps_add_up_are_left_out(geotiff, field):
    cube = field.cube.copy()
    cube[0, :4] = cube[1, 4:7] = cube[2, 7:9] = -9999
    scene = open_scene(geotiff(cube))
    assert scene.notes[0] == "Left out band 1: too much nodata."
    assert scene.sample.shape == (7, 60)


def test_duplicated_band(geotiff, field):
    scene = open_scene(geotiff(field.cube[[0, 1, 2, 1, 3, 4, 5, 6, 7]]))
    assert_array_equal(scene.sample, field.pixels)
    assert scene.notes == ("Left out band 4: a copy of an earlier band.",)


def test_negative_reflectance_is_kept(geotiff, field):
    field.cube[:, 0, 0] = [30, 10, 0, -5, -20, -40, -10, -3]
    field.cube[:, 0, 1] = -np.arange(1, 9)
    assert_array_equal(open_scene(geotiff(field.cube)).sample, field.pixels)


def test_dark_zeros_are_kept_where_zero_is_nodata(geotiff, field):
    field.cube[6:, 0, :2] = [[0, 3], [2, 0]]
    scene = open_scene(geotiff(field.cube, nodata=0))
    assert_array_equal(scene.sample, field.pixels)
    assert "dark measurement (bands 7-8)" in scene.notes[0]


@pytest.mark.parametrize(("text", "value"), [("-9.99900000e+03", -9999), ("1.23400000e+03", 1234)])
def test_data_ignore_value_with_an_exponent(envi, field, text, value):
    field.cube[3, 0] = value
    assert_array_equal(open_scene(envi(field.cube, data_ignore_value=text)).sample, field.pixels[:, 12:])


def test_fill_is_told_before_the_offset(geotiff, field):
    path = geotiff(bordered(field.cube, 0, "uint16"), each=lambda band, _: band.SetOffset(-1000))
    assert_array_equal(open_scene(path).sample, field.pixels - 1000)


def test_mask_band(geotiff, field, mapped):
    def hide_first_row(dataset):
        dataset.CreateMaskBand(gdal.GMF_PER_DATASET)
        shown = np.full((10, 12), 255, np.uint8)
        shown[0] = 0
        dataset.GetRasterBand(1).GetMaskBand().WriteArray(shown)

    scene = open_scene(geotiff(field.cube, whole=hide_first_row))
    assert_array_equal(scene.sample, field.pixels[:, 12:])
    assert_array_equal(np.flatnonzero(mapped(scene).ReadAsArray()[0] == -9999), np.arange(12))


def test_alpha_band_is_a_mask_unless_it_is_listed(geotiff, field):
    field.cube[7, 0] = 0
    path = geotiff(
        field.cube, whole=lambda data: data.GetRasterBand(8).SetColorInterpretation(gdal.GCI_AlphaBand)
    )
    assert_array_equal(open_scene(path).sample, field.pixels[:7, 12:])
    assert_array_equal(open_scene(path, Selection(bands="1-8")).sample, field.pixels)


@pytest.mark.parametrize("ends", [(0.9, 0.9), (9000, 9000), (0.8, 1.0), (0.8, np.nan)])
def test_nodata_set_on_the_layer(geotiff, field, ends):
    field.cube[1, 0] = field.cube[2, 1] = 9000
    path = geotiff(field.cube, each=lambda band, _: band.SetScale(1e-4))
    assert_allclose(
        open_scene(path, Selection(nodata={2: [ends]})).sample, field.pixels[:, 12:] / 1e4, rtol=1e-6
    )


@pytest.mark.parametrize("value", [-9999, -32768])
def test_a_usual_fill_value_is_a_measurement_where_another_is_declared(geotiff, field, value):
    field.cube[2, 0] = value
    assert_array_equal(open_scene(geotiff(field.cube, nodata=32000)).sample, field.pixels)


def test_a_spectrum_whose_ends_are_equal_is_not_flat_fill(geotiff, field):
    cube = field.cube.astype("int16")
    cube[[0, -1], 0, 0] = 0
    assert_array_equal(open_scene(geotiff(cube)).sample, cube.reshape(len(cube), -1))
