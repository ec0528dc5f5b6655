"""The goals on real scenes, measured as the accuracy benchmark measures them."""

import importlib

import numpy as np
import pytest

import rconmf


@pytest.fixture
def accuracy(shared_data, checkout, monkeypatch):
    monkeypatch.syspath_prepend(checkout)
    return importlib.import_module("benchmarks.accuracy")


@pytest.mark.parametrize(
    ("name", "count", "most_sad", "most_rmse"), [("samson", 3, 1.3, 0.04), ("jasper", 4, 2.2, 0.065)]
)
def test_scenes_with_a_reference(accuracy, name, count, most_sad, most_rmse):
    scene = accuracy.real_scene(name)
    _, rmse, sad, _ = accuracy.measures(accuracy.ours, scene, ignore_brightness=True)
    assert sad <= most_sad
    assert rmse <= most_rmse
    order = rconmf.estimate_order(scene.pixels)
    assert (order.count, order.is_finding) == (count, False)


def test_noise_does_not_turn_variation_into_materials(accuracy):
    pixels = accuracy.real_scene("samson").pixels
    order = rconmf.estimate_order(np.random.default_rng(0).normal(pixels, 0.1 * np.sqrt(np.mean(pixels**2))))
    assert (order.count, order.is_finding) == (3, False)


def test_potsdams_vegetation_follows_the_aerial_survey(accuracy):
    scene = accuracy.potsdam()
    assert len(scene.vegetation) == 97
    for count in range(3, 7):
        endmembers = accuracy.ours(scene.pixels, count)
        assert endmembers.min() >= 0
        assert accuracy.vegetation_correlation(scene, endmembers) >= 0.8


def test_an_endmember_that_hides_in_the_noise_is_found(accuracy):
    scene = accuracy.protocol(15, 1011)
    result = rconmf.unmix(scene.pixels, 15)
    assert accuracy.score_endmembers(result.endmembers, scene.endmembers).endmember_error < 0.8
    assert "Only 13 of the 15" in result.warnings[0]


def test_the_baselines_work(accuracy):
    scene = accuracy.protocol(4, 0, pixels=1000)
    volume = accuracy.measures(lambda pixels, count: accuracy.mvc_nmf(pixels, count, 1e-4), scene)[2]
    assert volume < 1.5 < accuracy.measures(accuracy.vca, scene)[2]
    assert accuracy.measures(accuracy.vca, accuracy.protocol(4, 0, snr=50, purity=1))[2] < 1.5


def test_remixed_real_materials_are_found_without_pure_pixels(accuracy):
    mixed = importlib.import_module("benchmarks.mixed")
    scenes = [mixed.both_sets(name, 0)[1][-1] for name in mixed.REFERENCED]
    assert np.mean([mixed.errors(accuracy.ours, scene)[0] for scene in scenes]) < 0.1
    assert np.mean(mixed.berlin_errors(accuracy.ours)) <= 0.13
