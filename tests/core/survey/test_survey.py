import numpy as np
import pytest

from rconmf.rconmf_plugin.core.methods.choice import reaches_floor
from rconmf.rconmf_plugin.core.methods.order import has_clear_floor
from rconmf.rconmf_plugin.core.survey.noise import plain_components, weighted_components
from rconmf.rconmf_plugin.core.survey.strays import find_strays
from rconmf.rconmf_plugin.core.survey.thinning import thin


@pytest.mark.parametrize("snr", [20, 50, np.inf])
def test_the_floor_gives_the_rank(make_scene, snr):
    components = plain_components(make_scene(snr=snr).pixels)
    assert components.rank == 3
    assert has_clear_floor(components)
    assert [reaches_floor(components, count) for count in (3, 4, 5)] == [False, True, True]


def test_copied_pixels_do_not_hide_the_floor(make_scene):
    components = plain_components(np.tile(make_scene(pixels=300).pixels, 30))
    assert (components.rank, components.pixels) == (3, 300)


def test_each_bands_noise_is_found(make_scene):
    scene = make_scene(snr=45)
    factors = scene.rng.permutation(np.geomspace(1, 10, 80))
    components = weighted_components(plain_components(scene.clean + scene.noise * factors[:, None]))
    assert components.rank == 3
    np.testing.assert_allclose(1 / components.weights, scene.deviation * factors, rtol=0.1)


def test_strays_are_found_and_a_rare_material_is_not(make_scene):
    scene = make_scene(pixels=10_000)
    scene.pixels[:, :20] = scene.rng.uniform(0, 1.5, (80, 20))
    scene.pixels[:, 20:40] = scene.rng.uniform(0, 1.5, (80, 1)) + scene.noise[:, 20:40]
    is_stray = find_strays(scene.pixels, plain_components(scene.pixels), scene.rng)
    assert np.flatnonzero(is_stray).tolist() == list(range(20))


def test_thinning_keeps_a_rare_material():
    points = np.random.default_rng(0).normal(size=(3, 50_000))
    points[0, :10] = 50
    kept = thin(points, 1000, np.random.default_rng(0))
    assert set(range(10)) <= set(kept)
    assert 1000 <= len(kept) <= 1010
