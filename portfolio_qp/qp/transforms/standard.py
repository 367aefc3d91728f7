"""The one form that the solvers work on: equality rows and bounds."""

from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from portfolio_qp.qp.arrays import (
    Array,
    Indices,
    Mask,
    Matrix,
    count_entries,
    dense,
    peak,
    scaled,
    stack,
)
from portfolio_qp.qp.scales import coupled_terms, middle, point_size, typical_slope
from portfolio_qp.qp.tolerances import FLOOR, OUTLIER, RUNAWAY, TINY


class Point(NamedTuple):
    """Variables z of a standard form, and the multipliers y of its rows."""

    z: Array
    y: Array


@dataclass(frozen=True, eq=False)
class StandardForm:
    """min ½‖Fz‖² + ½z'diag(diagonal)z + cost'z  s.t.  rows·z = rhs, lower ≤ z ≤ upper.

    Column j of F is column_scale[j]·factor[:, owner[j]], so the parts of a split variable share one
    column and the caller's factor is never copied. The variables from `parts` on are slacks. Parts
    also share their column of the rows, in proportion to `column_scale`, except in the last
    `kinked` rows.
    """

    factor: Matrix
    owner: Indices
    column_scale: Array
    lengths: Array  # of the columns of F
    diagonal: Array
    cost: Array
    rows: Matrix
    rhs: Array
    lower: Array
    upper: Array
    parts: int
    least_size: float
    usual_size: float
    usual_length: float = 0.0
    kinked: int = 0
    unit: float = 1.0  # of the objective, in the problem's own terms
    _whole_gram: list[Array] = field(default_factory=list, init=False)  # once it has been needed

    @classmethod
    def of_constraints(
        cls, rows: Matrix, rhs: Array, lower: Array, upper: Array, parts: int, least_size: float
    ) -> "StandardForm":
        """A form whose objective is zero."""
        zeros, is_part = np.zeros(lower.size), np.arange(lower.size) < parts
        owner, column_scale = np.arange(lower.size) * is_part, is_part.astype(float)
        objective = (np.zeros((0, max(parts, 1))), owner, column_scale, zeros, zeros, zeros)
        return cls(*objective, rows, rhs, lower, upper, parts, least_size, least_size)

    @property
    def has_objective(self) -> bool:
        """Whether the objective is not zero. If it is, non-zero multipliers are only rounding."""
        return bool(self.cost.any() or self.roots.any())

    def with_cost(self, cost: Array) -> "StandardForm":
        """A copy with another cost, which shares what is cached."""
        _ = self.roots, self.shrunk, self._row_magnitudes
        other = copy(self)
        vars(other)["cost"] = cost
        return other

    def with_diagonal(self, diagonal: Array) -> "StandardForm":
        """A copy with another diagonal, which shares what is cached of F and of the rows."""
        other = self.with_cost(self.cost)
        vars(other).update(diagonal=diagonal, roots=np.sqrt(self.lengths**2 + diagonal))
        return other

    def compressed(self) -> "StandardForm":
        """The same form with no more rows in F than columns, for work that outlasts a QR."""
        if self.is_sparse or self.observations < 1.5 * self.factor.shape[1]:
            return self
        return replace(self, factor=np.linalg.qr(self.factor, mode="r"))

    @property
    def observations(self) -> int:
        return int(self.factor.shape[0])

    @property
    def step_work(self) -> int:
        """The operations of one dense Newton step on all variables."""
        columns, height = int(self.factor.shape[1]), self.observations + self.rhs.size
        return min(columns**3 // 3, height**2 * columns)

    @property
    def is_sparse(self) -> bool:
        return not (isinstance(self.rows, np.ndarray) and isinstance(self.factor, np.ndarray))

    @cached_property
    def roots(self) -> Array:
        """Square roots of the Hessian's diagonal."""
        return np.sqrt(self.lengths**2 + self.diagonal)

    @cached_property
    def entries(self) -> Indices:
        """How many rows each variable is in."""
        return count_entries(self.rows, 0)

    @cached_property
    def _row_magnitudes(self) -> Matrix:
        return abs(self.rows)

    @cached_property
    def _magnitudes(self) -> Matrix:
        return abs(self.factor)

    @cached_property
    def shrunk(self) -> Array | float:
        """How far each column was scaled down for an outlier, and its terms with it."""
        column_scale = self.column_scale[: self.parts]
        if not column_scale.size or column_scale.min() * OUTLIER >= column_scale.max():
            return 1.0
        shares = self.column_scale / middle(column_scale, upper=True)
        return np.where((shares > 0) & (shares < 1 / OUTLIER), shares, 1.0)

    def gram(self, assets: Indices) -> Array:
        """A new array with the inner products of those columns of `factor`, in rising order."""
        count = self.factor.shape[1]
        if not self.observations:
            return np.zeros((assets.size, assets.size))
        if not self._whole_gram and 3 * assets.size < count * (
            1 if self.observations > count else 2
        ):
            columns = dense(self.factor[:, assets])
            return columns.T @ columns
        if not self._whole_gram:
            self._whole_gram.append(dense(self.factor.T @ self.factor))
        whole = self._whole_gram[0]
        return whole.copy() if assets.size == count else whole.take(assets, 0).take(assets, 1)

    def square(self, x: Array) -> Array:
        """factor'·factor·x, from the inner products if they are at hand and fewer."""
        if self._whole_gram and self.factor.shape[1] < 2 * self.observations:
            return self._whole_gram[0] @ x
        return np.asarray((self.factor @ x) @ self.factor)

    def columns(self, which: Indices) -> Array:
        """Those columns of F."""
        return dense(self.factor[:, self.owner[which]]) * self.column_scale[which]

    def stacked(self, which: Indices) -> Matrix:
        """Those columns of F above the same columns of the rows."""
        return stack(
            scaled(self.factor[:, self.owner[which]], self.column_scale[which]), self.rows[:, which]
        )

    def exposure(self, z: Array) -> Array:
        """Fz: the factor exposures of the point z."""
        return np.asarray(
            self.factor @ np.bincount(self.owner, self.column_scale * z, self.factor.shape[1])
        )

    def curvature(self, z: Array, exposure: Array | None = None) -> Array:
        """The Hessian times z. Passing Fz saves a product."""
        exposure = self.exposure(z) if exposure is None else exposure
        return np.asarray(
            (exposure @ self.factor)[self.owner] * self.column_scale + self.diagonal * z
        )

    def reduced_costs(self, point: Point, exposure: Array | None = None) -> Array:
        """The gradient of the Lagrangian."""
        return np.asarray(self.curvature(point.z, exposure) + self.cost + point.y @ self.rows)

    def inside(self, z: Array) -> Array:
        """The nearest point within the bounds."""
        return np.minimum(np.maximum(z, self.lower), self.upper)

    def between(self, z: Array) -> Mask:
        """The variables that are on no bound."""
        return (z > self.lower) & (z < self.upper)

    def size(self, z: Array) -> float:
        parts = slice(self.parts)
        sizes = self.least_size, self.usual_size
        return point_size(z[parts], self.lower[parts], self.upper[parts], *sizes)

    def runs_away(self, z: Array) -> bool:
        if peak(z) < RUNAWAY * self.least_size:
            return False
        free = self.between(z)
        stated = max(peak(self.rhs), peak(self.cost[free]), peak(z[~free]), self.least_size)
        return not peak(z[: self.parts]) < RUNAWAY * stated

    def gradient_terms(self, point: Point, cancelled: float = 1.0) -> Array:
        """The size of the terms in each reduced cost.

        Multipliers beyond a typical slope count with the share `cancelled`.
        """
        sizes, size, prices = np.abs(point.z), self.size(point.z), self.price_terms(point.y)
        actual = np.abs(self.cost) + self.diagonal * sizes
        if self.is_sparse:
            actual += self._coupled(sizes)
        elif self.observations:
            actual += coupled_terms(self.lengths, sizes, size * self.usual_length, self._coupled)
        own = actual + FLOOR * size * self.roots**2
        terms = own + prices
        top, typical = np.maximum.reduce(terms), np.minimum.reduce(actual[: self.parts or None])
        if top > OUTLIER * typical:  # else the least slope does as well as the median
            least = FLOOR * size * self.usual_length**2
            deciding = (actual if least else own * (self.cost != 0))[self.between(point.z)]
            typical = typical_slope(own, deciding, self.cost, least, 1 / self.unit)
        if cancelled < 1:
            terms = own + np.minimum(prices, typical + cancelled * prices)
        return np.asarray(terms + (FLOOR * min(top, OUTLIER * typical) + TINY) * self.shrunk)

    def _coupled(self, sizes: Array) -> Array:
        exposure = self._magnitudes @ np.bincount(
            self.owner, self.column_scale * sizes, self.factor.shape[1]
        )
        return np.asarray((exposure @ self._magnitudes)[self.owner] * self.column_scale)

    def price_terms(self, y: Array) -> Array:
        """The size of the terms in y'rows."""
        return np.asarray(np.abs(y) @ self._row_magnitudes)

    def row_terms(self, z: Array) -> Array:
        """The size of the terms in each row."""
        return np.asarray(
            self._row_magnitudes @ np.abs(z) + np.abs(self.rhs) + FLOOR * self.size(z)
        )

    def row_error(self, z: Array) -> float:
        """The worst relative residual of the rows."""
        return peak((self.rows @ z - self.rhs) / self.row_terms(z))

    def descent(self, z: Array, reduced: Array) -> Array:
        """How fast the objective falls along each variable, in a direction open to it."""
        return np.maximum(reduced * (z > self.lower), -reduced * (z < self.upper))

    def error(self, point: Point) -> float:
        """The worst relative residual of the optimality conditions."""
        descent = self.descent(point.z, self.reduced_costs(point))
        return max(self.row_error(point.z), peak(descent / self.gradient_terms(point)))
