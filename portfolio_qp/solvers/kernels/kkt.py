"""The linear system of a Newton step on the standard form, for any positive or zero weights:

    (F'F + diag(1/weight))·dz + E'dy = pull,    E·dz − ridge·dy = residual.

A weight of zero holds its variable still. The ridge keeps dependent rows solvable, and is a
proximal term: it slows a step, and does not move the point that steps converge to.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from portfolio_qp.qp.arrays import Array, Indices, Mask, Matrix, count_entries, dense, peak
from portfolio_qp.qp.transforms.standard import Point, StandardForm
from portfolio_qp.solvers.kernels.effort import StalledError
from portfolio_qp.solvers.kernels.factorisation import Cholesky, sparse_factor

Step = Callable[[Array, Array], Point]
_Reduced = Callable[[Array, Array], tuple[Array, Array]]

# Sparse factors pay below this share of entries, once the dense ones have this many rows.
_SPARSE_SHARE, _SPARSE_ORDER = 0.03, 250
# A sparse factor is not pivoted, since that can fill it. The least of these on its diagonal that
# gives an accurate solve keeps it stable.
_SPARSE_LIFTS, _ACCURATE = (0.0, 1e-9, 1e-8, 1e-7), 1e-12
# A row is added to the Hessian only while that costs it few digits.
_LEAST_FOLDED_RIDGE = 1e-5
# Copying a matrix takes about as long as this many operations on each entry.
_COPYING = 50
# Lifts a Cholesky pivot that would be rounding, as those of dependent rows are.
_LIFT = 1e-14


class Kkt(Protocol):
    def residuals(self, point: Point) -> tuple[Array, Array]:
        """The reduced costs, and rhs − rows·z."""

    def factorise(self, weight: Array, ridge: float) -> Step: ...


def kkt_of(form: StandardForm) -> Kkt:
    height = form.observations + form.rhs.size
    if min(height, form.parts) < _SPARSE_ORDER:
        return DenseKkt(form)
    entries = count_entries(form.rows, 0)[: form.parts]
    shared = np.count_nonzero((entries > 1) | (form.lengths[: form.parts] > 0))
    room = _SPARSE_SHARE * height * shared
    is_sparse = entries.sum() < room and entries.sum() + count_entries(form.factor, 0).sum() < room
    return SparseKkt(form) if is_sparse else DenseKkt(form)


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

    def factorise(self, weight: Array, ridge: float) -> Step:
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


class DenseKkt:
    """Reduces the system to one unknown for each asset, or for each observation and row.

    A column with a single entry, such as a slack, only adds to its row's ridge. The parts of a
    variable act as one, with the sum of their weights. In a kinked row they have the weighted mean
    of their entries, and the spread about that mean adds to the ridge.
    """

    def __init__(self, form: StandardForm) -> None:
        self.form, rows = form, form.rows
        self._plain = plain = form.rhs.size - form.kinked
        is_single = (count_entries(rows, 0) <= 1) & (form.lengths == 0)
        self._single, self._parts = np.flatnonzero(is_single), np.flatnonzero(~is_single)
        self._entry = (np.ones(form.rhs.size) @ rows)[self._single]
        places = (np.arange(form.rhs.size, dtype=float) @ rows)[self._single]
        self._row = np.rint(places / np.where(self._entry, self._entry, 1.0)).astype(np.intp)
        self._assets, self._owner = np.unique(form.owner[self._parts], return_inverse=True)
        self._gain = form.gain[self._parts]
        whole = self._assets.size == form.factor.shape[1]
        self._factor = dense(form.factor if whole else form.factor[:, self._assets])
        self._rows = dense(rows[:plain][:, self._assets]) / form.gain[self._assets]
        self._kinks = dense(rows[plain:][:, self._parts])

    def residuals(self, point: Point) -> tuple[Array, Array]:
        form, (z, y), plain = self.form, point, self._plain
        parts = z[self._parts]
        x = self._by_asset(self._gain * parts)
        residual = form.rhs - self._by_row(self._entry * z[self._single])
        residual[:plain] -= self._rows @ x
        residual[plain:] -= self._kinks @ parts
        slopes = (self._factor @ x) @ self._factor + y[:plain] @ self._rows
        return form.cost + form.diagonal * z + self._spread(slopes, self._kinks, y), residual

    def factorise(self, weight: Array, ridge: float) -> Step:
        plain, on_parts, on_single = self._plain, weight[self._parts], weight[self._single]
        pulled, reach = on_parts * self._gain, on_single * self._entry
        total = self._by_asset(pulled * self._gain)
        divisor = np.where(total > 0, total, 1.0)
        sums = [self._by_asset(pulled * row) for row in self._kinks]
        means = np.reshape(sums, (self.form.kinked, total.size)) / divisor
        apart = self._kinks - means[:, self._owner] * self._gain
        weighted = apart * on_parts
        ridges = self._by_row(reach * self._entry) + ridge
        solve = self._reduced(
            total, np.concatenate([self._rows, means]), ridges, weighted @ apart.T
        )

        def step(pull: Array, residual: Array) -> Point:
            parts = pull[self._parts]
            residual = residual - self._by_row(reach * pull[self._single])
            residual[plain:] -= weighted @ parts
            slopes, dy = solve(self._by_asset(pulled * parts) / divisor, residual)
            return Point(weight * (pull - self._spread(slopes, apart, dy)), dy)

        return step

    def _reduced(self, weight: Array, rows: Array, ridges: Array, spread: Array) -> _Reduced:
        """A solver for the system on the assets. It returns F'F·dx + rows'dy, and dy."""
        moving, count = np.flatnonzero(weight), self.form.observations
        folded = ridges > _LEAST_FOLDED_RIDGE
        folded[self._plain :] = False
        n, m, border = moving.size, ridges.size, ridges.size - np.count_nonzero(folded)
        on_assets = n * n * (n / 3 + _COPYING) + n * n * m + border**2 * (n + border / 3)
        if n and on_assets < (count + m) ** 2 * (n + (count + m) / 3):
            gram = self.form.gram(self._assets[moving])
            return _on_assets(gram, moving, weight, rows, ridges, spread, folded)
        return _on_observations(self._factor, moving, weight, rows, ridges, spread)

    def _spread(self, slopes: Array, kinks: Array, y: Array) -> Array:
        """Slopes by asset and the multipliers of the other entries, as slopes by variable."""
        values = np.zeros(self.form.cost.size)
        values[self._parts] = slopes[self._owner] * self._gain + y[self._plain :] @ kinks
        if y.size:
            values[self._single] = self._entry * y[self._row]
        return values

    def _by_asset(self, values: Array) -> Array:
        return np.asarray(np.bincount(self._owner, values, self._assets.size), dtype=float)

    def _by_row(self, values: Array) -> Array:
        count = self.form.rhs.size
        return np.asarray(np.bincount(self._row, values, count)[:count], dtype=float)


def _on_observations(
    factor: Array, moving: Indices, weight: Array, rows: Array, ridges: Array, spread: Array
) -> _Reduced:
    """Factorises B·diag(weight)·B' + diag(1, ridges), where B is F above the rows."""
    count, root = len(factor), np.sqrt(weight[moving])
    if moving.size < weight.size:
        factor, rows = factor.take(moving, 1), rows.take(moving, 1)
    block = np.empty((count + len(rows), moving.size))
    np.multiply(factor, root, out=block[:count])
    np.multiply(rows, root, out=block[count:])
    cholesky = _lifted(block @ block.T, np.concatenate([np.ones(count), ridges]), spread)

    def solve(pull: Array, residual: Array) -> tuple[Array, Array]:
        target = block @ (root * pull[moving])
        target[count:] -= residual
        duals, slopes = cholesky.solve(target), np.zeros(weight.size)
        slopes[moving] = duals @ block / root
        return slopes, duals[count:]

    return solve


def _on_assets(
    hessian: Array,
    moving: Indices,
    weight: Array,
    rows: Array,
    ridges: Array,
    spread: Array,
    folded: Mask,
) -> _Reduced:
    """Factorises the Hessian with the `folded` rows added, then the others' Schur complement."""
    stiffness, soft = 1 / weight[moving], ridges[folded]
    rows = rows.take(moving, 1) if moving.size < weight.size else rows
    loose = rows[folded]
    if soft.size:
        scaled = loose / np.sqrt(soft)[:, None]
        hessian = blas.dsyrk(1.0, scaled.T, 1.0, hessian.T, lower=1, overwrite_c=1).T
    cholesky = _lifted(hessian, stiffness, spread[:0, :0])
    border = cholesky.whiten(rows[~folded].T)
    schur = _lifted(border.T @ border, ridges[~folded], spread)

    def solve(pull: Array, residual: Array) -> tuple[Array, Array]:
        dy, slopes, given = np.empty(ridges.size), np.zeros(weight.size), residual[folded]
        half = cholesky.forward(pull[moving] + (given / soft) @ loose)
        dy[~folded] = tight = schur.solve(half @ border - residual[~folded])
        dx = cholesky.backward(half - border @ tight)
        dy[folded] = (loose @ dx - given) / soft
        slopes[moving] = pull[moving] - stiffness * dx
        return slopes, dy

    return solve


def _lifted(gram: Array, diagonal: Array, corner: Array) -> Cholesky:
    """The factor of gram + diag(diagonal), with `corner` added to its last rows and columns."""
    gram[len(gram) - len(corner) :, len(gram) - len(corner) :] += corner
    np.fill_diagonal(gram, gram.diagonal() * (1 + _LIFT) + diagonal)
    return Cholesky(gram)
