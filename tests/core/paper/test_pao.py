import numpy as np
import pytest
from scipy.optimize import minimize

from rconmf.rconmf_plugin.core.algebra.least_squares import simplex_weights
from rconmf.rconmf_plugin.core.paper.pao import Problem, minimise


def small_problem(alpha, beta=0.01, count=3, seed=0):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(count - 1, count)) @ rng.dirichlet(np.ones(count), 150).T
    points += rng.normal(0, 0.02, points.shape)
    return Problem(points, points[:, :count], alpha, beta)


def test_the_objective_is_equation_2_for_each_pixel():
    problem, rng = small_problem(0.3), np.random.default_rng(1)
    vertices, abundances = rng.normal(size=(2, 3)), rng.dirichlet(np.ones(3), 150).T
    whole = (
        np.sum((problem.points - vertices @ abundances) ** 2) / 2
        + 0.3 * np.sqrt(150) * np.linalg.norm(abundances, axis=1).sum()
        + 0.01 * 150 * np.sum((vertices - problem.anchor) ** 2) / 2
    )
    assert problem.objective(vertices, abundances) == pytest.approx(whole / 150)


def test_the_vertex_step_equals_scipy():
    problem = small_problem(0)
    abundances = simplex_weights(problem.anchor, problem.points)
    best = minimize(lambda flat: problem.objective(flat.reshape(2, 3), abundances), np.zeros(6), tol=1e-10)
    np.testing.assert_allclose(problem.vertex_step(problem.anchor, abundances).ravel(), best.x, atol=1e-4)


def test_the_whole_descent_ends_where_scipy_does():
    problem = small_problem(0)

    def profile(flat):
        return problem.objective(flat.reshape(2, 3), simplex_weights(flat.reshape(2, 3), problem.points))

    best = minimize(profile, problem.anchor.ravel(), tol=1e-10)
    solution = minimise(problem, problem.anchor, 1e-9, 200)
    assert solution.converged
    np.testing.assert_allclose(solution.vertices.ravel(), best.x, atol=2e-3)


@pytest.mark.parametrize("alpha", [0, 1e-3, 0.1])
@pytest.mark.parametrize("seed", range(3))
def test_the_objective_never_rises(alpha, seed):
    problem = small_problem(alpha, beta=1e-3, count=6, seed=seed)
    solution = minimise(problem, problem.anchor, 1e-6, 40)
    assert (np.diff(solution.objective) <= 0).all()
    assert solution.objective[-1] < solution.objective[0]
    assert solution.objective[-1] == problem.objective(solution.vertices, solution.abundances)
    assert solution.abundances.min() >= 0
    np.testing.assert_allclose(solution.abundances.sum(axis=0), 1, atol=1e-8)


def test_acceleration_beats_ten_times_as_many_plain_rounds():
    problem = small_problem(0, beta=1e-4, count=5)
    vertices, abundances = problem.anchor, simplex_weights(problem.anchor, problem.points)
    for _ in range(300):
        vertices = problem.vertex_step(vertices, abundances)
        abundances = problem.abundance_step(vertices, abundances)
    assert minimise(problem, problem.anchor, 0, 30).objective[-1] < problem.objective(vertices, abundances)


def test_a_fit_that_is_cut_short_says_so():
    problem = small_problem(0)
    solution = minimise(problem, problem.anchor, 1e-9, 2)
    assert (solution.converged, len(solution.objective)) == (False, 3)
