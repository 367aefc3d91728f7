"""The linear system of a Newton step on the standard form, for any positive or zero weights:

    (F'F + diag(1/weight))·dz + E'dy = pull,    E·dz − ridge·dy = residual.

A weight of zero holds its variable still. The ridge keeps dependent rows solvable, and is a
proximal term: it slows a step, and does not move the point that steps converge to.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from portfolio_qp.qp.arrays import DENSE_ENTRIES, Array, count_entries, dense
from portfolio_qp.qp.transforms.standard import Point, StandardForm
from portfolio_qp.solvers.kernels.row_kkt import RowKkt
from portfolio_qp.solvers.kernels.sides import Reduced, on_assets, on_observations
from portfolio_qp.solvers.kernels.sparse_kkt import SparseKkt

Step = Callable[[Array, Array], Point]

# Sparse factors pay below this share of entries, once the dense ones have this many rows.
_SPARSE_SHARE, _SPARSE_ORDER = 0.03, 250
# A row is added to the Hessian only while that costs it few digits.
_LEAST_FOLDED_RIDGE = 1e-5
# Copying a matrix takes about as long as this many operations on each entry.
_COPYING = 50
# So many operations of a dense product take as long as one on scattered entries, and as Python's
# share of the dense reduction.
_SCATTERING, _CALLS = 40, 2_000_000


class Kkt(Protocol):
    def residuals(self, point: Point) -> tuple[Array, Array]:
        """The reduced costs, and rhs − rows·z."""

    def factorise(self, weight: Array, ridge: float) -> Step: ...


def kkt_of(form: StandardForm) -> Kkt:
    height, entries = form.observations + form.rhs.size, form.entries
    if min(height, form.parts) >= _SPARSE_ORDER:
        own = entries[: form.parts]
        shared = np.count_nonzero((own > 1) | (form.lengths[: form.parts] > 0))
        room = _SPARSE_SHARE * height * shared - own.sum()
        # Of a dense factor, a tenth of the rows already has too many entries.
        parts = form.factor[: height // 10], form.factor
        if room > 0 and all(count_entries(part, 0).sum() < room for part in parts):
            return SparseKkt(form)
    if not form.observations and not form.is_sparse:
        products, dense_work = entries @ entries, _CALLS + height**2 * form.factor.shape[1]
        fits = products < DENSE_ENTRIES + form.rows.size  # in memory that is linear in the data
        if height and fits and _SCATTERING * products < dense_work:
            return RowKkt(form)
    return DenseKkt(form)


class DenseKkt:
    """Reduces the system to one unknown for each asset, or for each observation and row.

    A column with a single entry, such as a slack, only adds to its row's ridge. The parts of a
    variable act as one, with the sum of their weights. In a kinked row they have the weighted mean
    of their entries, and the spread about that mean adds to the ridge.
    """

    def __init__(self, form: StandardForm) -> None:
        self.form, rows = form, form.rows
        self._plain = plain = form.rhs.size - form.kinked
        is_single = (form.entries <= 1) & (form.lengths == 0)
        self._single, self._parts = np.flatnonzero(is_single), np.flatnonzero(~is_single)
        self._entry = (np.ones(form.rhs.size) @ rows)[self._single]
        places = (np.arange(form.rhs.size, dtype=float) @ rows)[self._single]
        self._row = np.rint(places / np.where(self._entry, self._entry, 1.0)).astype(np.intp)
        self._assets, self._owner = np.unique(form.owner[self._parts], return_inverse=True)
        self._column_scale = form.column_scale[self._parts]
        whole = self._assets.size == form.factor.shape[1]
        self._factor = dense(form.factor if whole else form.factor[:, self._assets])
        self._rows = dense(rows[:plain][:, self._assets]) / form.column_scale[self._assets]
        self._kinks = dense(rows[plain:][:, self._parts])

    def residuals(self, point: Point) -> tuple[Array, Array]:
        form, (z, y), plain = self.form, point, self._plain
        parts = z[self._parts]
        x = self._by_asset(self._column_scale * parts)
        residual = form.rhs - self._by_row(self._entry * z[self._single])
        residual[:plain] -= self._rows @ x
        residual[plain:] -= self._kinks @ parts
        curved = (
            form.square(x) if self._factor is form.factor else (self._factor @ x) @ self._factor
        )
        slopes = curved + y[:plain] @ self._rows
        return form.cost + form.diagonal * z + self._spread(slopes, self._kinks, y), residual

    def factorise(self, weight: Array, ridge: float) -> Step:
        plain, on_parts, on_single = self._plain, weight[self._parts], weight[self._single]
        pulled, reach = on_parts * self._column_scale, on_single * self._entry
        total = self._by_asset(pulled * self._column_scale)
        divisor = np.where(total > 0, total, 1.0)
        sums = [self._by_asset(pulled * row) for row in self._kinks]
        means = np.reshape(sums, (self.form.kinked, total.size)) / divisor
        apart = self._kinks - means[:, self._owner] * self._column_scale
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

    def _reduced(self, weight: Array, rows: Array, ridges: Array, spread: Array) -> Reduced:
        """The side that takes fewer operations. Rows with a large ridge fold into the Hessian."""
        moving, count = np.flatnonzero(weight), self.form.observations
        folded = ridges > _LEAST_FOLDED_RIDGE
        folded[self._plain :] = False
        n, m, border = moving.size, ridges.size, ridges.size - np.count_nonzero(folded)
        by_assets = n * n * (n / 3 + _COPYING) + n * n * m + border**2 * (n + border / 3)
        if n and by_assets < (count + m) ** 2 * (n + (count + m) / 3):
            gram = self.form.gram(self._assets[moving])
            return on_assets(gram, moving, weight, rows, ridges, spread, folded)
        return on_observations(self._factor, moving, weight, rows, ridges, spread)

    def _spread(self, slopes: Array, kinks: Array, y: Array) -> Array:
        """Slopes by asset and the multipliers of the other entries, as slopes by variable."""
        values = np.zeros(self.form.cost.size)
        values[self._parts] = slopes[self._owner] * self._column_scale + y[self._plain :] @ kinks
        if y.size:
            values[self._single] = self._entry * y[self._row]
        return values

    def _by_asset(self, values: Array) -> Array:
        return np.asarray(np.bincount(self._owner, values, self._assets.size), dtype=float)

    def _by_row(self, values: Array) -> Array:
        count = self.form.rhs.size
        return np.asarray(np.bincount(self._row, values, count)[:count], dtype=float)
