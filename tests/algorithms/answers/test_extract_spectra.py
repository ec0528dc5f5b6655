import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingException, QgsRasterLayer
from qgis.core import QgsProcessingFeatureSourceDefinition as Source
from qgis.PyQt.QtCore import QDate

from rconmf.rconmf_plugin.library.files import read_library


@pytest.fixture
def extract(run, meadow, tmp_path):
    def extract(features, file="out.csv", **others):
        results = run(
            "extractspectra", **{"INPUT": meadow.path, **others}, FEATURES=features, OUTPUT=tmp_path / file
        )
        return read_library(results["OUTPUT"], pytest.fail)

    return extract


def pixels(cube, *places):
    return np.column_stack([cube[:, row, column] for column, row in places])


@pytest.mark.parametrize(("file", "crs"), [("a.csv", "EPSG:4326"), ("a.sli", "EPSG:3857"), ("a.gpkg", None)])
def test_points_give_their_pixels_in_order_with_attributes(extract, draw, meadow, new_feedback, file, crs):
    rows = [
        ((30.5, 20.5), "=roof (red)", "built", QDate(2024, 5, 1)),
        ((-3, 4), "elsewhere", "none", None),
        ((2, 3), None, None, None),
        (None, "unplaced", "none", None),
        ("MULTIPOINT((0.5 0.5),(39.9 29.9))", "pair", "green", None),
    ]
    layer, feedback = draw(rows, ["label:string", "cover:string", "day:date"], to=crs), new_feedback()
    library = extract(layer, file, NAME_FIELD="label", feedback=feedback)
    assert library.names == ("=roof (red)", "Feature 3", "pair")
    assert library.attributes["cover"] == ("built", "", "green")
    assert library.attributes["day"] == ("2024-05-01", "", "")
    pair = pixels(meadow.cube, (0, 0), (39, 29)).mean(axis=1)
    expected = np.column_stack([pixels(meadow.cube, (30, 20), (2, 3)), pair])
    np.testing.assert_allclose(library.spectra, expected, rtol=1e-6)
    np.testing.assert_allclose(library.wavelengths, meadow.wavelengths)
    assert feedback.warnings == [
        "2 of the 5 features of 'plots' missed the raster: id 2 (elsewhere), 4 (unplaced)."
    ]


def test_polygons_give_the_mean_of_their_valid_pixels(
    extract, draw, meadow, save_cube, tmp_path, new_feedback
):
    cube = meadow.cube.copy()
    cube[:, 1, 1] = cube[:, 20:22, 20:22] = cube[5] = -9999
    rows = [
        ((0.3, 0.3, 3.2, 2.2),),
        ((2, 0, 4, 1),),
        ((7.1, 8.1, 7.3, 8.3),),
        ((20, 20, 22, 22),),
        ("MULTIPOLYGON(((10 0,12 0,12 1,10 1,10 0)),((11 0,13 0,13 1,11 1,11 0)))",),
    ]
    scene, feedback = save_cube(tmp_path / "holes.tif", cube, meadow.wavelengths, -9999), new_feedback()
    library = extract(draw(rows, to="EPSG:4326"), INPUT=scene, feedback=feedback)
    places = [
        [(0, 0), (1, 0), (2, 0), (0, 1), (2, 1)],
        [(2, 0), (3, 0)],
        [(7, 8)],
        [(10, 0), (11, 0), (12, 0)],
    ]
    expected = np.column_stack([pixels(cube, *each).mean(axis=1) for each in places])
    expected[5] = np.nan
    np.testing.assert_allclose(library.spectra, expected, rtol=1e-6)
    assert feedback.warnings == ["1 of the 5 features of 'plots' lay on pixels without data: id 4."]


def test_selected_features_and_polygons_to_leave_out(extract, draw, meadow):
    layer = draw([((0, 0, 1, 1), "a"), ((4, 4, 6, 5), "b")], ["Name:string"])
    layer.selectByIds([2])
    library = extract(Source(layer.id(), True), EXCLUDE=draw([((5, 0, 9, 9),)]))
    assert library.names == ("b",)
    np.testing.assert_allclose(library.spectra, pixels(meadow.cube, (4, 4)), rtol=1e-6)


@pytest.mark.parametrize("kind", ["rotated", "unplaced", "assigned", "control points"])
def test_features_lie_where_qgis_shows_them(kind, extract, draw, meadow, save_map, project):
    transform, crs = (380_000, 24, 18, 5_820_000, 18, -24), "EPSG:32633"
    scene = save_map(meadow.cube, transform=transform if kind in ("rotated", "assigned") else None)
    if kind == "unplaced":
        transform, crs = (0, 1, 0, 0, 0, -1), ""
    elif kind == "assigned":
        scene, crs = project.addMapLayer(QgsRasterLayer(scene)), "EPSG:32632"
        scene.setCrs(QgsCoordinateReferenceSystem(crs))
    elif kind == "control points":
        corners = [(0, 0), (40, 0), (0, 30), (40, 30)]
        points = [gdal.GCP(*gdal.ApplyGeoTransform(transform, *at), 0, *at) for at in corners]
        gdal.Open(scene, gdal.GA_Update).SetGCPs(points, QgsCoordinateReferenceSystem(crs).toWkt())
    library = extract(draw([((33.5, 7.5),)], (), transform, crs, crs and "EPSG:4326"), INPUT=scene)
    np.testing.assert_allclose(library.spectra, pixels(meadow.cube, (33, 7)), rtol=1e-6)


def test_a_refusal_or_a_cancel_leaves_the_old_library(extract, draw, tmp_path, new_feedback):
    (tmp_path / "out.csv").write_text("old")
    inside = draw([((1.5, 1.5), "a")], ["cover:string"])
    for layer, others, message in [
        (draw([((500, 500),)]), {}, "No point or polygon of 'plots' lies on"),
        (inside, {"NAME_FIELD": "class"}, "no field 'class'. Choose one of its fields: cover"),
        (inside, {"feedback": new_feedback("Reading the spectra")}, "Cancelled"),
    ]:
        with pytest.raises(QgsProcessingException, match=message):
            extract(layer, **others)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
