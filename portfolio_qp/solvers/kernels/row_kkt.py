"""The system of `kkt` for a diagonal Hessian, where each variable is in a few of many rows.

That is the shape of a linear objective, or of a distance, under limits on groups. What is
factorised is E·diag(weight)·E', to which each variable adds only the products of its own entries.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from portfolio_qp.qp.arrays import Array, Matrix
from portfolio_qp.qp.transforms.standard import Point, StandardForm
from portfolio_qp.solvers.kernels.sides import lifted


class RowKkt:
    def __init__(self, form: StandardForm) -> None:
        self.form, self._rows = form, _by_columns(form.rows)
        self._columns, self._products = self._rows.T, _products(self._rows)

    def residuals(self, point: Point) -> tuple[Array, Array]:
        form, (z, y) = self.form, point
        return form.cost + form.diagonal * z + self._columns @ y, form.rhs - self._rows @ z

    def factorise(self, weight: Array, ridge: float) -> Callable[[Array, Array], Point]:
        count = self.form.rhs.size
        cholesky = lifted((self._products @ weight).reshape(count, count), ridge)

        def step(pull: Array, residual: Array) -> Point:
            dy = cholesky.solve(self._rows @ (weight * pull) - residual)
            return Point(weight * (pull - self._columns @ dy), dy)

        return step


def _by_columns(rows: Array) -> Matrix:
    """The matrix in CSC form, several times quicker than by SciPy's own conversion."""
    columns, places = np.divmod(np.flatnonzero(rows.T != 0), len(rows))
    starts = np.searchsorted(columns, np.arange(rows.shape[1] + 1))
    return sparse.csc_array((rows[places, columns], places, starts), rows.shape)


def _products(rows: Matrix) -> Matrix:
    """Column j has the upper triangle of EⱼEⱼ', flattened."""
    (count, size), starts, entries = rows.shape, rows.indptr, np.arange(rows.nnz)
    partners = np.repeat(starts[1:], np.diff(starts)) - entries  # itself, and those below it
    ends = np.append(0, np.cumsum(partners))
    first = np.repeat(entries, partners)
    second = np.arange(first.size) - np.repeat(ends[:-1] - entries, partners)
    places = rows.indices[first] * count + rows.indices[second]
    products = rows.data[first] * rows.data[second]
    return sparse.csc_array((products, places, ends[starts]), (count**2, size))
