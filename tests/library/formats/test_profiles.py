"""EnMAP-Box's libraries in GeoJSON and GeoPackage."""

import json
import pickle
import struct

import pytest
from numpy import nan
from osgeo import ogr
from qgis.PyQt.QtCore import QJsonDocument

from rconmf.rconmf_plugin.core.base.errors import InputError
from rconmf.rconmf_plugin.library.files import read_library
from rconmf.rconmf_plugin.library.parsing import binary_json

SOIL = {"y": [11, None, 13], "x": [450, 550, 650], "xUnit": "nanometers"}
GRASS = {"y": [21, 25, 23], "x": [0.45, 0.55, 0.65], "xUnit": "μm", "bbl": [1, 1, 0]}
EXPECTED = ["soil", "grass"], [450, 550, 650], [[11, nan, 13], [21, 25, nan]]


def geojson(**profiles):
    features = [{"properties": {"name": name, "profiles": each}} for name, each in profiles.items()]
    return json.dumps({"type": "FeatureCollection", "features": features})


def geopackage(path, field="profiles", **profiles):
    """A library as OGR writes it, from profiles that are text or bytes."""
    source = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
    source.CreateLayer("plots", geom_type=ogr.wkbPolygon)
    layer = source.CreateLayer('my "spectra"', geom_type=ogr.wkbPoint)
    binary = any(isinstance(profile, bytes) for profile in profiles.values())
    layer.CreateField(ogr.FieldDefn("name", ogr.OFTString))
    layer.CreateField(ogr.FieldDefn(field, ogr.OFTBinary if binary else ogr.OFTString))
    for name, profile in profiles.items():
        feature = ogr.Feature(layer.GetLayerDefn())
        feature.SetField("name", name)
        if binary:
            feature.SetFieldBinaryFromHexString(field, profile.hex())
        else:
            feature.SetField(field, profile)
        layer.CreateFeature(feature)
    return path


@pytest.mark.parametrize("stored", [dict, json.dumps], ids=["object", "text"])
def test_geojson(read, check, stored):
    check(read(geojson(soil=stored(SOIL), grass=stored(GRASS)), "x.geojson"), *EXPECTED)


@pytest.mark.parametrize("field", ["profiles", "ASD"])
@pytest.mark.parametrize("stored", [str, str.encode], ids=["text", "bytes"])
def test_geopackage(tmp_path, check, stored, field):
    path = tmp_path / "é #1?.gpkg"
    geopackage(path, field, soil=stored(json.dumps(SOIL)), grass=stored(json.dumps(GRASS)))
    check(read_library(path, pytest.fail), *EXPECTED)
    assert list(tmp_path.iterdir()) == [path]


def test_a_pickled_profile_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"feature 1.*unsafe to open"):
        read_library(geopackage(tmp_path / "x.gpkg", soil=pickle.dumps(SOIL)), pytest.fail)


def test_a_geopackage_without_profiles_is_refused(tmp_path):
    with pytest.raises(InputError, match="no spectral profiles"):
        read_library(geopackage(tmp_path / "x.gpkg", "note", soil="dry"), pytest.fail)


def test_features_without_a_profile_are_left_out(read, check, warnings):
    check(read(geojson(soil=SOIL, empty=None, grass=GRASS), "x.json"), *EXPECTED)
    assert "1 of the features" in warnings[0]


def test_profiles_on_different_bands_are_put_on_the_finest(read, check, warnings):
    fine, coarse = {"x": [500, 510, 520], "y": [1, 2, 3]}, {"x": [500, 520, 540], "y": [4, 6, 9]}
    library = read(geojson(a=fine, b=coarse), "x.json")
    check(library, "ab", [500, 510, 520, 540], [[1, 2, 3, nan], [4, 5, 6, 9]])
    assert "2 different sets of bands" in warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (geojson(a=SOIL)[:-9], "not valid JSON"),
        (geojson(a=SOIL | {"x": [450]}), "feature 1: 'x', 'y' and 'bbl' differ in length"),
        (geojson(a=SOIL, b={"y": [1, "n/a"]}), "feature 2: 'y' is not a list of numbers"),
        (geojson(a=SOIL, b={"y": [1, 2]}), "some have no wavelengths"),
        ('{"features": 3}', "no list of features"),
        ('{"a":' * 100_000, "not valid JSON"),
    ],
    ids=range(6),
)
def test_faulty_json_is_refused(read, text, message):
    with pytest.raises(InputError, match=rf"x\.json.*{message}"):
        read(text, "x.json")


def test_qts_binary_json_is_read_as_qt_wrote_it(tmp_path, check):
    profiles = {"soil": SOIL | {"ünit→": [True, -3, "a"]}, "grass": GRASS}
    binary = {name: bytes(QJsonDocument.fromVariant(each).toBinaryData()) for name, each in profiles.items()}
    assert [binary_json.decode(each) for each in binary.values()] == list(profiles.values())
    check(read_library(geopackage(tmp_path / "x.gpkg", **binary), pytest.fail), *EXPECTED)


def test_binary_json_that_holds_itself_is_refused(tmp_path):
    array = binary_json.SIGNATURE + struct.pack("<5I", 20, 2 << 1, 12, 4, 4)
    with pytest.raises(InputError, match=r"feature 1.*damaged"):
        read_library(geopackage(tmp_path / "x.gpkg", soil=array), pytest.fail)
