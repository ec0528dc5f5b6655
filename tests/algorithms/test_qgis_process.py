"""The real qgis_process, which takes over a second to start: runs that can go side by side do."""

import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from rconmf.rconmf_plugin.core.paper.evaluate import score_endmembers
from rconmf.rconmf_plugin.library.files import read_library

# For each bad input: the file that the message names, the cause, and the remedy.
REFUSALS = {
    "cut short": ("short.bsq", "cut short", "Copy or download it again"),
    "all fill": ("fill.tif", "no valid pixels", "Choose a raster"),
    "constant": ("constant.tif", "is constant", "Choose a raster"),
    "one band": ("band.tif", "only one band", "Stack the bands"),
    "two pixels": ("two.tif", "too few valid pixels", "Choose a larger"),
    "mask elsewhere": ("far", "no polygon over the raster", "Check the layer"),
    "no raster": ("notes.tif", "GDAL cannot open", "Choose a complete raster"),
    "library elsewhere": ("thermal.csv", "overlaps none of the bands", "Use a library"),
    "closed folder": ("notes.tif/out.tif", "cannot be written", "Choose another folder"),
}


@pytest.fixture(scope="module")
def refused(qgis_process, meadow, tmp_path_factory, save_cube, save_spectra):
    folder = tmp_path_factory.mktemp("bad")
    short = save_cube(folder / "short.bsq", meadow.cube, driver="ENVI")
    os.truncate(short, meadow.cube.nbytes * 3 // 4)
    (folder / "notes.tif").write_text("These are not pixels.")
    (folder / "far.geojson").write_text(
        '{"type": "Polygon", "coordinates": [[[9,50], [10,50], [9,51], [9,50]]]}'
    )
    thermal = save_spectra(folder / "thermal.csv", meadow.names, meadow.spectra, meadow.wavelengths + 8000)
    cases = {
        "cut short": {"INPUT": short},
        "all fill": {"INPUT": save_cube(folder / "fill.tif", np.full_like(meadow.cube, -9999))},
        "constant": {"INPUT": save_cube(folder / "constant.tif", np.ones_like(meadow.cube))},
        "one band": {"INPUT": save_cube(folder / "band.tif", meadow.cube[:1])},
        "two pixels": {"INPUT": save_cube(folder / "two.tif", meadow.cube[:, :1, :2])},
        "mask elsewhere": {"MASK": folder / "far.geojson"},
        "no raster": {"INPUT": folder / "notes.tif"},
        "library elsewhere": {"LIBRARY": thermal},
        "closed folder": {"OUTPUT": folder / "notes.tif" / "out.tif"},
    }
    old = tmp_path_factory.mktemp("old") / "out.tif"
    old.write_text("old")
    with ThreadPoolExecutor(2) as pool:
        defaults = {"INPUT": meadow.path, "OUTPUT": old}
        runs = pool.map(lambda given: qgis_process("rconmf:unmix", **{**defaults, **given}), cases.values())
    return dict(zip(cases, runs)), old


def only_error(done):
    assert done.returncode == 1, done.stdout + done.stderr
    assert "Traceback" not in done.stdout + done.stderr
    (error,) = (line for line in done.stderr.splitlines() if line.startswith("ERROR"))
    return error


def succeeded(done):
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("case", REFUSALS)
def test_bad_input_gets_one_message_and_loses_nothing(case, refused):
    runs, old = refused
    error = only_error(runs[case])
    assert [words for words in REFUSALS[case] if words not in error] == [], error
    assert [path.read_text() for path in old.parent.iterdir()] == ["old"]


def test_without_scipy_the_message_says_how_to_get_it(qgis_process, meadow, tmp_path):
    (tmp_path / "scipy.py").write_text("raise ModuleNotFoundError('No module named scipy', name='scipy')")
    libraries = dict.fromkeys(["ENDMEMBERS", "REFERENCE_ENDMEMBERS"], meadow.library)
    done = qgis_process("rconmf:evaluate", env={**os.environ, "PYTHONPATH": str(tmp_path)}, **libraries)
    assert "apt install python3-scipy" in only_error(done)


def test_jasper_ridge_with_default_settings(qgis_process, shared_data, tmp_path, load_cube):
    jasper = shared_data / "jasper"
    outputs = {"OUTPUT": tmp_path / "out.tif", "OUTPUT_ENDMEMBERS": tmp_path / "out.csv"}
    succeeded(qgis_process("rconmf:unmix", INPUT=jasper / "cube.tif", ENDMEMBER_COUNT=4, **outputs))
    found, truth = (
        read_library(path, print).spectra for path in (tmp_path / "out.csv", jasper / "endmembers.csv")
    )
    abundances = load_cube(outputs["OUTPUT"])
    assert score_endmembers(found, truth).sad < 8
    assert abundances.min() >= 0
    np.testing.assert_allclose(abundances.sum(axis=0), 1, atol=1e-5)


def test_a_model_passes_the_count_on_and_a_native_algorithm_takes_the_result(
    qgis_process, checkout, meadow, tmp_path, load_cube
):
    model, output = checkout / "examples" / "count_then_unmix.model3", tmp_path / "out.tif"
    log = succeeded(qgis_process(model, INPUT=meadow.path, **{"unmix:Abundances": output}))
    assert log.count("The estimated count is 3") == 1
    np.testing.assert_allclose(load_cube(output), meadow.abundances, atol=0.04)

    printed = succeeded(qgis_process("native:rasterlayerstatistics", INPUT=output, BAND=1))
    mean = float(printed.partition("MEAN:")[2].split()[0])
    assert mean == pytest.approx(meadow.abundances[0].mean(), abs=0.01)


def test_a_model_learns_on_one_scene_and_maps_another(
    qgis_process, checkout, meadow, tmp_path, save_cube, load_cube
):
    truth = np.random.default_rng(1).dirichlet([4, 4, 4], (8, 9)).transpose(2, 0, 1)
    later = save_cube(tmp_path / "later.tif", np.tensordot(meadow.spectra, truth, 1), meadow.wavelengths)
    model, output = checkout / "examples" / "learn_then_apply.model3", tmp_path / "out.tif"
    succeeded(qgis_process(model, TRAINING=meadow.path, INPUT=later, **{"apply:Abundances": output}))
    np.testing.assert_allclose(load_cube(output), truth, atol=0.02)


def test_the_demo_runs_from_a_bare_copy_and_leaves_the_profile_alone(checkout, meadow, tmp_path):
    copy, home, scene = tmp_path / "copy", tmp_path / "home", tmp_path / "it's $HOME #1.tif"
    for folder in (copy, home):
        folder.mkdir()
    parts = ("Makefile", "metadata.txt", "__init__.py", "algorithms", "icons", "rconmf_plugin", "scripts")
    subprocess.run(["cp", "-r", *parts, copy], cwd=checkout, check=True)
    scene.write_bytes(Path(meadow.path).read_bytes())

    def demo(variables):
        command = ["make", "--assume-old=qgis", "demo", *variables]
        environment = {"PATH": os.environ["PATH"], "HOME": str(home), "OPENBLAS_NUM_THREADS": "1"}
        return succeeded(subprocess.run(command, cwd=copy, env=environment, capture_output=True, text=True))

    with ThreadPoolExecutor(2) as pool:
        simulated, own = pool.map(demo, [[], [f"INPUT={scene}"]])
    assert "6 (the truth is 6)" in simulated
    assert float(simulated.partition("Mean spectral angle:")[2].split()[0]) < 1
    assert "Endmembers found: 3" in own
    assert len(list(copy.glob("build/demo/*/abundances.tif"))) == 2
    assert not list(home.rglob("QGIS*"))
