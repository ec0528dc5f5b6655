"""netCDF and HDF5 files."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal

from rconmf.rconmf_plugin.core.base.errors import InputError
from rconmf.rconmf_plugin.raster.reading.selection import Selection
from rconmf.rconmf_plugin.raster.scene import open_scene

WAVELENGTHS = np.linspace(400, 2500, 8)


@pytest.fixture
def netcdf(tmp_path):
    """Saves arrays on the named axes, with band lists in a group as EMIT has them."""

    def save(values, axes, arrays=("reflectance",), lists=(), options=()):
        path = str(tmp_path / "scene.nc")
        dataset = gdal.GetDriverByName("netCDF").CreateMultiDimensional(path, [], list(options))
        root = dataset.GetRootGroup()
        dimensions = {
            axis: root.CreateDimension(axis, "", "", size) for axis, size in zip(axes, values.shape)
        }
        for index, name in enumerate(arrays):
            array = root.CreateMDArray(
                name, [*dimensions.values()], gdal.ExtendedDataType.Create(gdal.GDT_Int16)
            )
            array.SetNoDataValueDouble(1234)
            array.SetScale(0.5)
            array.Write(np.ascontiguousarray(values + index))
        group = root.CreateGroup("sensor_band_parameters") if lists else None
        for name, entries in dict(lists).items():
            axis = dimensions[axes[values.shape.index(len(entries))]]
            group.CreateMDArray(name, [axis], gdal.ExtendedDataType.Create(gdal.GDT_Float64)).Write(entries)
        return path

    return save


@pytest.mark.parametrize("form", ["{}", 'NETCDF:"{}":reflectance', 'HDF5:"{}"://reflectance'])
def test_band_axis_last(netcdf, field, mapped, form):
    field.cube[3, 0] = 1234
    lists = {
        "wavelengths": WAVELENGTHS,
        "fwhm": np.full(8, 8.5),
        "good_wavelengths": np.arange(8.0).clip(0, 1),
    }
    path = netcdf(field.cube.transpose(1, 2, 0), ["downtrack", "crosstrack", "bands"], lists=lists)
    scene = open_scene(form.format(path))
    assert_array_equal(scene.sample, field.pixels[1:, 12:] / 2)
    assert_allclose([scene.wavelengths, scene.widths], [WAVELENGTHS, lists["fwhm"]])
    assert path in scene.files
    field.spectra /= 2
    assert_allclose(mapped(scene).ReadAsArray()[:, 1:], field.abundances[:, 1:], atol=1e-3)


def test_band_axis_is_told_by_the_wavelengths(netcdf, field):
    path = netcdf(field.cube.transpose(1, 0, 2), ["a", "b", "c"], lists={"wavelength": WAVELENGTHS})
    assert_array_equal(open_scene(path).sample, field.pixels / 2)


def test_band_axis_first_is_read_as_qgis_shows_it(netcdf, field):
    path = netcdf(field.cube, ["band", "y", "x"])
    assert_array_equal(open_scene(path).sample, gdal.Open(path).ReadAsArray().reshape(8, -1) / 2)


def test_unknown_band_axis_is_refused(netcdf, field):
    with pytest.raises(InputError, match="which of its axes"):
        open_scene(netcdf(field.cube, ["a", "b", "c"]))


def test_cubes_that_may_each_be_the_spectra_are_named(netcdf, field):
    path = netcdf(field.cube.transpose(1, 2, 0), ["y", "x", "band"], arrays=["june", "july", "uncertainty"])
    with pytest.raises(InputError, match=r"container of 2 subdatasets.*:june, .*:july$"):
        open_scene(path)
    assert_array_equal(open_scene(f'NETCDF:"{path}":uncertainty').sample, (field.pixels + 2) / 2)


def test_reflectance_comes_before_other_cubes(netcdf, field):
    arrays = ["radiance", "reflectance_uncertainty", "reflectance", "other"]
    path = netcdf(field.cube.transpose(1, 2, 0), ["y", "x", "band"], arrays=arrays)
    assert_array_equal(open_scene(path).sample, (field.pixels + 2) / 2)


def test_an_axis_of_one_step_is_passed_over_but_a_copy_cannot_be_turned_back(netcdf, field, tmp_path):
    original = netcdf(field.cube.transpose(1, 2, 0)[None], ["time", "y", "x", "band"])
    assert_array_equal(open_scene(original).sample, field.pixels / 2)
    gdal.Translate(copy := str(tmp_path / "copy.tif"), original)
    with pytest.raises(InputError, match="steps along 'y'"):
        open_scene(copy)


def test_extent_on_a_turned_cube_lies_as_on_its_maps(netcdf, field):
    path = netcdf(field.cube.transpose(1, 2, 0), ["y", "x", "band"])
    scene = open_scene(path, Selection(extent=(0, -5, 4, 0)))
    assert_array_equal(scene.sample, field.cube[:, :5, :4].reshape(8, -1) / 2)


@pytest.mark.parametrize("kind", ["NC", "NC4"])
@pytest.mark.parametrize("axes", [("band", "y", "x"), ("y", "x", "band")])
def test_cut_short(netcdf, field, tmp_path, kind, axes):
    path = tmp_path / "scene.nc"
    netcdf(np.tile(field.cube, (2, 2, 2)), axes, options=[f"FORMAT={kind}"])
    path.write_bytes(path.read_bytes()[:-2000])
    with pytest.raises(InputError, match=r"cut short|complete raster"):
        open_scene(path)
