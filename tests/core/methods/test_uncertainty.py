import pickle

import numpy as np
import pytest

import rconmf
from rconmf.rconmf_plugin.core.algebra.mixing import MixingModel
from rconmf.rconmf_plugin.core.methods.uncertainty import error_bars
from rconmf.rconmf_plugin.core.paper.evaluate import score_endmembers


def calibration(scene):
    result = rconmf.unmix(scene.pixels, scene.endmembers.shape[1])
    order = score_endmembers(result.endmembers, scene.endmembers).estimated
    errors, deviations = result.abundances[order] - scene.abundances, result.uncertainty[order]
    return np.mean(np.abs(errors) <= 2 * deviations), np.linalg.norm(deviations) / np.linalg.norm(errors)


@pytest.mark.parametrize(("count", "snr"), [(4, 20), (4, 40), (7, 30)])
def test_error_bars_hold_under_noise(make_scene, count, snr):
    within, ratio = calibration(make_scene(count=count, snr=snr))
    assert within > 0.9
    assert ratio < 1.4


@pytest.mark.parametrize("pure", [(), (0, 1, 2)])
def test_error_bars_hold_where_materials_vary(make_shore, pure):
    within, ratio = calibration(make_shore(pure))
    assert within > 0.85
    assert ratio < 1.7


def test_inside_the_simplex_they_are_those_of_linear_regression(make_scene):
    scene = make_scene(snr=40)
    bars = error_bars(scene.pixels, scene.endmembers, MixingModel(scene.endmembers))
    edges = scene.endmembers[:, 1:] - scene.endmembers[:, :1]
    expected = scene.deviation * np.sqrt(np.diag(np.linalg.inv(edges.T @ edges)))
    np.testing.assert_allclose(bars(np.full((4, 1), 0.25))[1:, 0], expected, rtol=0.15)


def test_doubt_about_an_endmember_widens_the_bars_where_it_lies(make_scene):
    scene = make_scene(snr=50)
    bars = error_bars(scene.pixels, scene.endmembers, MixingModel(scene.endmembers), np.array([0.1, 0, 0, 0]))
    rich, poor = bars(np.array([[0.7, 0.1, 0.1, 0.1], [0.1, 0.7, 0.1, 0.1]]).T)[0]
    assert rich == pytest.approx(0.07, rel=0.3)
    assert poor < rich / 3


@pytest.mark.parametrize(("bands", "count", "pixels"), [(3, 8, 50), (10, 1, 50), (10, 3, 1), (5, 2, 0)])
@pytest.mark.parametrize("ignore_brightness", [False, True])
def test_odd_shapes_give_finite_bars(bands, count, pixels, ignore_brightness):
    rng = np.random.default_rng(0)
    spectra = rng.uniform(size=(bands, count))
    sample = rng.uniform(size=(bands, pixels)) if pixels else np.zeros((bands, 4))
    model = MixingModel(spectra, ignore_brightness)
    deviations = error_bars(sample, spectra, model)(model.apply(sample)[0])
    assert ((deviations >= 0) & (deviations <= 1)).all()


def test_a_result_keeps_no_tie_to_the_input_and_can_be_pickled(make_scene):
    pixels = make_scene().pixels
    expected, result = rconmf.unmix(pixels, 4).uncertainty, rconmf.unmix(pixels, 4)
    pixels[:] = 1
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(result)).uncertainty, expected)
