import numpy as np
import pytest

from rconmf.rconmf_plugin.core.base.metrics import spectral_angles
from rconmf.rconmf_plugin.core.base.settings import Settings
from rconmf.rconmf_plugin.core.paper.affine import best_affine_set
from rconmf.rconmf_plugin.core.paper.anchors import barycentric, enlarge_volume, pick_pixels
from rconmf.rconmf_plugin.core.survey.noise import plain_components


def test_the_simulation_follows_the_protocol(make_scene):
    scene = make_scene(count=8)
    assert ((scene.abundances > 0).sum(axis=0) == 5).all()
    assert scene.abundances.max() <= 0.8
    np.testing.assert_allclose(scene.abundances.sum(axis=0), 1)
    assert 10 * np.log10(np.sum(scene.clean**2) / np.sum(scene.noise**2)) == pytest.approx(30, abs=0.1)
    assert spectral_angles(scene.endmembers, scene.endmembers)[np.triu_indices(8, 1)].min() > 10


def test_the_affine_set_is_the_svds_and_is_white(make_scene):
    scene = make_scene()
    affine = best_affine_set(plain_components(scene.pixels), 3)
    points, mean = affine.project(scene.pixels), scene.pixels.mean(axis=1, keepdims=True)
    left, values, right = np.linalg.svd(scene.pixels - mean, full_matrices=False)
    np.testing.assert_allclose(affine.lift(points), mean + left[:, :3] * values[:3] @ right[:3], atol=1e-8)
    np.testing.assert_allclose(np.cov(points), np.eye(3), atol=1e-6)
    np.testing.assert_allclose(affine.noise, (affine.projector @ scene.noise).std(axis=1), rtol=0.1)


@pytest.mark.parametrize("anchor", ["vca", "successive-projections", "max-volume"])
def test_each_anchor_finds_pure_pixels(anchor):
    rng = np.random.default_rng(0)
    points = rng.normal(size=(4, 5)) @ np.hstack([np.eye(5), rng.dirichlet(np.ones(5), 300).T])
    assert sorted(pick_pixels(points, 5, Settings(anchor=anchor), rng)) == [0, 1, 2, 3, 4]


def test_swaps_reach_the_largest_simplex():
    points = np.array([[0, 1, 0, 0.2, 0.3, 0.4], [0, 0, 1, 0.2, 0.5, 0.1]])
    assert sorted(enlarge_volume(points, np.array([3, 4, 5]))) == [0, 1, 2]
    np.testing.assert_allclose(barycentric(points[:, :3], points[:, 4:5]).ravel(), [0.2, 0.3, 0.5])
