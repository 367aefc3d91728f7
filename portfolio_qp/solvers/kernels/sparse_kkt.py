"""The system of `kkt` for problems whose rows and factor are mostly zeros."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy import sparse

from portfolio_qp.qp.arrays import Array, Matrix, peak
from portfolio_qp.qp.transforms.standard import Point, StandardForm
from portfolio_qp.solvers.kernels.effort import StalledError
from portfolio_qp.solvers.kernels.factorisation import sparse_factor

# A sparse factor is not pivoted, since that can fill it. The least of these on its diagonal that
# gives an accurate solve keeps it stable.
_SPARSE_LIFTS, _ACCURATE = (0.0, 1e-9, 1e-8, 1e-7), 1e-12


class SparseKkt:
    """The whole system, with Fz as further unknowns, in one sparse factorisation."""

    def __init__(self, form: StandardForm) -> None:
        self.form = form
        self._columns = sparse.csc_array(form.stacked(np.arange(form.cost.size)))

    def residuals(self, point: Point) -> tuple[Array, Array]:
        form, values = self.form, self._columns @ point.z
        duals = np.concatenate([values[: form.observations], point.y])
        reduced = self._columns.T @ duals + form.diagonal * point.z + form.cost
        return reduced, form.rhs - values[form.observations :]

    def factorise(self, weight: Array, ridge: float) -> Callable[[Array, Array], Point]:
        moving, count = np.flatnonzero(weight), self.form.observations
        columns = self._columns[:, moving]
        below = sparse.diags_array(-np.repeat([1.0, ridge], [count, self.form.rhs.size]))
        blocks = [[sparse.diags_array(1 / weight[moving]), columns.T], [columns, below]]
        matrix = sparse.block_array(blocks, format="csc")
        solve = _stable_solver(matrix)

        def step(pull: Array, residual: Array) -> Point:
            found = solve(np.concatenate([pull[moving], np.zeros(count), residual]))
            dz = np.zeros(weight.size)
            dz[moving] = found[: moving.size]
            return Point(dz, found[moving.size + count :])

        return step


def _stable_solver(matrix: Matrix) -> Callable[[Array], Array]:
    def solve(target: Array) -> Array:
        found = factor.solve(target)
        for _ in range(2):
            found += factor.solve(target - matrix @ found)
        return np.asarray(found)

    probe = np.random.default_rng(0).uniform(1, 2, matrix.shape[0])
    target, terms = matrix @ probe, abs(matrix) @ probe
    for lift in _SPARSE_LIFTS:
        with suppress(StalledError):
            factor = sparse_factor(matrix + sparse.diags_array(lift * np.sign(matrix.diagonal())))
            error = peak((matrix @ solve(target) - target) / (terms + 1))
            if error <= _ACCURATE + 10 * lift or lift == _SPARSE_LIFTS[-1]:
                return solve
    raise StalledError("A sparse factorisation broke down.")
