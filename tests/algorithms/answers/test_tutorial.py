"""The tutorial's code and its model, on a town whose true hectares are known."""

import os
import re
import subprocess

import numpy as np
import pytest
from qgis.core import QgsVectorFileWriter, QgsVectorLayer

from rconmf.rconmf_plugin.library.files import read_library

CLASSES = ["grass", "tree", "sealed"]


@pytest.fixture
def hectares(meadow, tmp_path, monkeypatch, save_cube, draw, project):
    """Goes to a folder with the tutorial's five files. Gives the truth, district by district."""
    monkeypatch.chdir(tmp_path)
    rng, truth = np.random.default_rng(0), meadow.abundances.copy()
    truth[:, 0, :6] = np.tile(np.eye(3), 2)
    cube = np.tensordot(meadow.spectra, truth, 1) + rng.normal(0, 0.001, meadow.cube.shape)
    cube[:, 10:20, 5:15], truth[:, 10:20, 5:15] = rng.normal(0.95, 0.01, (24, 10, 10)), 0
    save_cube("scene.tif", cube.astype(np.float32), meadow.wavelengths)
    layers = {
        "clouds": draw([((5, 10, 15, 20),)], to="EPSG:4326"),
        "samples": draw([((x + 0.5, 0.5), CLASSES[x % 3]) for x in range(6)], ["class:string"]),
        "plots": draw(
            [((x + 0.5, 15.5), round(100 * truth[:2, 15, x].sum())) for x in range(40)], ["green:int"]
        ),
        "districts": draw([((0, 0, 20, 30),), ((20, 0, 40, 30),)], to="EPSG:3857"),
    }
    for name, layer in layers.items():
        options = QgsVectorFileWriter.SaveVectorOptions()
        QgsVectorFileWriter.writeAsVectorFormatV3(layer, f"{name}.gpkg", project.transformContext(), options)
    by_district = 0.09 * truth.reshape(3, 30, 2, 20).sum(axis=(1, 3)).T
    return pytest.approx(by_district.ravel().tolist(), abs=0.2)


@pytest.fixture
def code(checkout):
    page = (checkout / "docs" / "tutorial.md").read_text(encoding="utf-8")
    return lambda language: "".join(re.findall(rf"```{language}\n(.*?)```", page, re.DOTALL))


def test_in_pyqgis(code, hectares, project, capsys):
    exec(code("python"), {})
    errors, *rows = capsys.readouterr().out.splitlines()
    assert errors == "MAE 0.00 on 30 plots"
    assert [row.split()[1] for row in rows] == CLASSES * 2
    assert [float(row.split()[2]) for row in rows] == hectares
    assert project.mapLayersByName("scene abundances")


def test_on_the_command_line(code, hectares, checkout, load_rows):
    script = 'qgis_process() { [ "$1" = plugins ] || "$REAL" "$@"; }\n' + code("sh")
    environment = {**os.environ, "REAL": str(checkout / "scripts" / "qgis-process")}
    log = subprocess.check_output(["bash", "-ec", script], env=environment, encoding="utf-8")
    assert float(log.partition("\nMAE:")[2].split()[0]) < 0.005
    assert [float(row["hectares"]) for row in load_rows("hectares.csv")] == hectares
    assert sorted(read_library("endmembers.csv", pytest.fail).attributes["class"]) == sorted(CLASSES)


def test_as_a_model(hectares, run, qgis_process, checkout, tmp_path):
    run("extractspectra", INPUT="scene.tif", FEATURES="samples.gpkg", OUTPUT="library.sli")
    done = qgis_process(
        checkout / "examples" / "classes_to_hectares.model3",
        INPUT="scene.tif",
        LIBRARY="library.sli",
        CLASS_FIELD="class",
        EXCLUDE="clouds.gpkg",
        REFERENCE="plots.gpkg",
        MATERIALS="grass,tree",
        ZONES="districts.gpkg",
        **{"classes:Abundances": "map.tif", "validate:Validation": "check.html", "areas:Hectares": "ha.gpkg"},
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert [row["hectares"] for row in QgsVectorLayer("ha.gpkg").getFeatures()] == hectares
    assert "Used 30 of the 40 features" in (tmp_path / "check.html").read_text(encoding="utf-8")
