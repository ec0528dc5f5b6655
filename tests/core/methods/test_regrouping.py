import numpy as np
import pytest

from rconmf.rconmf_plugin.core.base.progress import silent
from rconmf.rconmf_plugin.core.methods.regrouping import drop_idlest, regroup
from rconmf.rconmf_plugin.core.paper.simulate import draw_abundances


@pytest.mark.parametrize("held", [0, 2])
def test_a_vertex_that_serves_two_materials_is_split_and_an_idle_one_dropped(held):
    rng = np.random.default_rng(0)
    truth = rng.normal(0, 1.5, (15, 16))
    truth -= truth.mean(axis=1, keepdims=True)
    points = rng.normal(truth @ draw_abundances(16, 1500, 0.8, rng), 0.02)
    start = truth.copy()
    start[:, -2], start[:, -1] = truth[:, -2:].mean(axis=1), 0
    found = regroup(points, start, np.full(15, 0.02), held, silent)
    assert np.linalg.norm(truth[:, :, None] - found[:, None], axis=0).min(axis=1).max() < 0.2
    assert found[:, :held] == pytest.approx(truth[:, :held])


def test_a_twin_is_dropped_before_a_rare_material():
    vertices = np.array([[0, 10, 10, 0], [0, 0, 0.01, 30]])
    weights = np.repeat(np.eye(4), [50, 30, 20, 2], axis=1)
    assert drop_idlest(vertices, weights, 0, 3).tolist() == [[0, 10, 0], [0, 0, 30]]
