"""Exact nonnegative least squares for all pixels at once, with or without the sum-to-one constraint."""

from __future__ import annotations

import numpy as np

from ..base.progress import Progress, silent
from .chunks import chunks
from .products import product, serial_product
from .small_systems import inverses_of, solve_subsystems

_TOLERANCE = 1e-11
_RIDGE = 1e-13  # keeps the systems of dependent spectra solvable
_PIVOTING_ROUNDS = 10
_MOST_TABULATED = 15  # the table of 15 endmembers can grow to 63 MB
_MOST_PIVOTED = 50
_BATCH = 2**20  # numbers in one batch of matrices


class NonnegativeSolver:
    """Minimises ½ xᵀGx − bᵀx over x ≥ 0 for many b. With G = AᵀA and b = Aᵀy, that is ½‖y − Ax‖².

    Once a pixel's support (its positive abundances) is known, the solution is one linear system. Block
    principal pivoting (Kim and Park, doi:10.1137/110821172) finds most supports in two or three rounds.
    It can cycle, so the pixels that it leaves go to an active-set method, which descends at every step.

    Args:
        gram: G, q×q.
        sum_to_one: Whether each x must also sum to one.
        workload: About how many pixels will be solved. Many pixels share their inverses through a table.
    """

    def __init__(self, gram: np.ndarray, sum_to_one: bool = True, workload: float = np.inf) -> None:
        count = self._count = len(gram)
        self._sum_to_one = sum_to_one
        self._scale = np.trace(gram) / count or 1.0
        # The last unknown is the multiplier of the sum, or a dummy where the sum is free.
        self._system = np.full((count + 1, count + 1), float(sum_to_one))
        # Adding the squared sum changes only its multiplier, and spares the elimination any pivoting.
        self._system[:count, :count] += gram / self._scale + _RIDGE * np.eye(count)
        self._system[count, count] = not sum_to_one
        self._can_pivot = count <= _MOST_PIVOTED and np.linalg.cond(self._system) < 1e10
        self._is_tabulated = self._can_pivot and count <= _MOST_TABULATED and 2 ** (count + 2) <= workload
        if self._can_pivot:
            self._inverse = inverses_of(self._system[:, :, None])[:, :-1, 0]
        if self._is_tabulated:
            self._table = np.empty((2**count, count, count + 1))
            self._in_table = np.zeros(2**count, bool)

    def solve(
        self, linear: np.ndarray, guess: np.ndarray | None = None, progress: Progress = silent
    ) -> np.ndarray:
        """The q×n solutions for the q×n vectors b in `linear`. A nearby solution as `guess` saves rounds."""
        targets = np.ones((linear.shape[1], self._count + 1))
        np.divide(linear.T, self._scale, out=targets[:, :-1])
        if self._can_pivot:
            start = serial_product(targets, self._inverse) if guess is None else guess.T
            solution, unsolved = self._pivot(targets, start > 0)
        else:
            solution, unsolved = np.empty((len(targets), self._count)), np.arange(len(targets))
        if unsolved.size:
            solution[unsolved] = self._descend(targets[unsolved], progress)
        return solution.T

    def _pivot(self, targets: np.ndarray, support: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Swap every variable of the wrong sign at once. Returns the solutions and the pixels left over."""
        pixels = np.arange(len(targets))
        solution = np.empty(support.shape)
        for _ in range(_PIVOTING_ROUNDS):
            values = self._on_supports(targets, support)
            wrong = values < -_TOLERANCE
            solution[pixels] = np.maximum(values, 0, out=values) * support
            # This is any(), but fast on short rows.
            left = np.flatnonzero(serial_product(wrong, np.ones((self._count, 1), np.float32)))
            pixels, targets, support = pixels[left], targets.take(left, 0), (support ^ wrong).take(left, 0)
            if not left.size:
                break
        return solution, pixels

    def _descend(self, targets: np.ndarray, progress: Progress) -> np.ndarray:
        """Lawson and Hanson's method: one variable enters or leaves a round, and x stays feasible."""
        pixels = np.arange(len(targets))
        solution = np.zeros((len(targets), self._count))
        if self._sum_to_one:
            solution[pixels, np.argmax(targets[:, :-1] - np.diag(self._system)[:-1] / 2, axis=1)] = 1
        support = solution > 0
        for _ in range(10 * self._count + 10):
            progress(1 - len(pixels) / len(targets))
            current, rows = solution[pixels], np.arange(len(pixels))
            values = self._on_supports(targets[pixels], support)
            blocks = support & (values < 0)
            reach = np.divide(current, current - values, out=np.ones_like(current), where=blocks)
            leaving, is_blocked = np.where(blocks, reach, 2).argmin(axis=1), blocks.any(axis=1)
            current += reach[rows, leaving, None] * (values * support - current)
            entering = values.argmin(axis=1)
            support[rows, np.where(is_blocked, leaving, entering)] = ~is_blocked
            solution[pixels] = np.maximum(current, 0) * support
            goes_on = is_blocked | (values[rows, entering] < -_TOLERANCE)
            pixels, support = pixels[goes_on], support[goes_on]
            if not pixels.size:
                break
        return solution

    def _on_supports(self, targets: np.ndarray, support: np.ndarray) -> np.ndarray:
        """Abundances on each support and multipliers off it. At the optimum none is negative."""
        return (self._look_up if self._is_tabulated else self._factorise)(targets, support)

    def _look_up(self, targets: np.ndarray, support: np.ndarray) -> np.ndarray:
        bits = 2 ** np.arange(self._count)
        codes = serial_product(support, bits.astype(np.float32)[:, None]).ravel().astype(np.intp)
        new = np.unique(codes[~self._in_table[codes]])
        for batch in chunks(len(new), self._system.size):
            # Off the support, a variable's column gives way to that of its multiplier.
            kept = np.ones((self._count + 1, len(new[batch])), bool)
            kept[:-1] = new[batch] & bits[:, None]
            systems = np.where(kept, self._system[:, :, None], -np.eye(self._count + 1)[:, :, None])
            self._table[new[batch]] = inverses_of(systems)[:-1].transpose(2, 0, 1)
        self._in_table[new] = True  # last, so that other threads never read an unfinished entry
        values = np.empty(support.shape)
        for batch in chunks(len(codes), self._system.size):
            np.einsum("nij,nj->ni", self._table.take(codes[batch], 0), targets[batch], out=values[batch])
        return values

    def _factorise(self, targets: np.ndarray, support: np.ndarray) -> np.ndarray:
        unknown = np.column_stack([support, np.ones(len(support), bool)])
        sizes = unknown.sum(axis=1)
        by_size, solved, start = np.argsort(-sizes), np.zeros(targets.shape), 0
        while start < len(by_size):
            size = sizes[by_size[start]]
            rows = by_size[start : start + max(1, _BATCH // size**2)]
            # Smaller systems are filled up with variables off their support, which are held at zero.
            columns = np.argsort(~unknown[rows], axis=1, kind="stable")[:, :size].T.copy()
            is_real = np.arange(size)[:, None] < sizes[rows]
            solved[rows, columns] = solve_subsystems(self._system, columns, is_real, targets[rows, columns])
            start += len(rows)
        return np.where(unknown, solved, serial_product(solved, self._system) - targets)[:, :-1]


def simplex_weights(vertices: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The q×n convex weights of the d×q `vertices` that come nearest to each of the d×n `points`."""
    centre = vertices.mean(axis=1, keepdims=True)
    edges = vertices - centre
    solver = NonnegativeSolver(edges.T @ edges, workload=points.shape[1])
    return solver.solve(product(edges.T, points) - edges.T @ centre)


def nearest_in_simplex(vertices: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The `simplex_weights`, and the d×n misfit that they leave."""
    weights = simplex_weights(vertices, points)
    return weights, points - product(vertices, weights)
