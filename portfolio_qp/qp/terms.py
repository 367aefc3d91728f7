"""Convex terms that a Problem may have in its objective or in a row, beyond the quadratic."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from portfolio_qp.qp.arrays import Array, Indices, peak
from portfolio_qp.qp.hessian import Factored, main_diagonal
from portfolio_qp.qp.scales import ordinary


@dataclass(frozen=True, eq=False)
class Norm:
    """√(a'Σa) for a = x[columns] − origin. A longer origin stands for further variables at zero.

    If `one_sided`, only the positive entries of Fa count: the root of a sum of squared hinges.
    """

    covariance: Factored
    origin: Array
    columns: slice
    one_sided: bool = False

    @property
    def count(self) -> int:
        return int(self.columns.stop - self.columns.start)

    @cached_property
    def unit(self) -> float:
        """Its typical size at a unit vector, whatever an outlier adds."""
        sizes = np.sqrt(main_diagonal(self.covariance))
        return float(np.linalg.norm(ordinary(sizes, upper=True)) / np.sqrt(sizes.size))

    def offset(self, x: Array) -> Array:
        """a = x[columns] − origin, for one point or for the point in each row."""
        offset = np.zeros((*x.shape[:-1], self.origin.size)) - self.origin
        offset[..., : self.count] += x[..., self.columns]
        return offset

    def exposure(self, offset: Array) -> Array:
        exposure: Array = offset @ self.covariance.F.T
        return np.maximum(exposure, 0.0) if self.one_sided else exposure

    def length(self, offset: Array) -> Array:
        squares = (self.exposure(offset) ** 2).sum(axis=-1) + offset**2 @ self.covariance.diagonal
        return np.asarray(np.sqrt(squares))

    def __call__(self, x: Array) -> Array:
        return self.length(self.offset(x))

    def size(self, x: Array) -> float:
        """The sum of the magnitudes of its parts at x: the scale by which errors are judged."""
        sizes = np.abs(self.offset(x) + self.origin) + np.abs(self.origin)
        return float(np.sqrt(main_diagonal(self.covariance)) @ sizes)


@dataclass(frozen=True, eq=False)
class Hinges:
    """A mean of the larger losses L = rows·x[columns], each of which has a hinge.

    With a `tail`, it is min over α of α + Σ max(0, Lₜ − α)/tail: the mean of the `tail` largest,
    and for a tail of one the largest. Without, it is the mean of max(0, Lₜ). If `running`, the rows
    are partial sums, and each loss is measured from the least one up to then, or from zero.
    """

    rows: Array
    columns: slice
    tail: float | None = None
    running: bool = False

    @cached_property
    def _sizes(self) -> Array:
        return np.asarray(np.sqrt(np.einsum("ij,ij->j", self.rows, self.rows) / len(self.rows)))

    @cached_property
    def unit(self) -> float:
        return float(ordinary(self._sizes, upper=True).sum() / self._sizes.size)

    def losses(self, x: Array) -> Array:
        losses: Array = x[..., self.columns] @ self.rows.T
        if self.running:
            losses -= np.minimum(np.minimum.accumulate(losses, axis=-1), 0.0)
        return losses

    def level(self, losses: Array) -> Array:
        """The α at which the minimum is reached."""
        if self.tail is None:
            return np.zeros((*losses.shape[:-1], 1))
        rank = max(len(self.rows) - int(np.ceil(self.tail)), 0)
        return np.partition(losses, rank, axis=-1)[..., [rank]]

    def __call__(self, x: Array) -> Array:
        losses = self.losses(x)
        level = self.level(losses)
        beyond = np.maximum(losses - level, 0.0).sum(axis=-1)
        return np.asarray(level[..., 0] + beyond / (self.tail or len(self.rows)))

    def size(self, x: Array) -> float:
        return float(self._sizes @ np.abs(x[self.columns]) + 1e-3 * self.unit * peak(x))


@dataclass(frozen=True, eq=False)
class ThreeHalves:
    """Σ weights·|x − center|^(3/2) over the first variables: the smooth part of their cost curves.

    The kinks of the same curves are the problem's absolute values.
    """

    weights: Array
    center: Array

    @cached_property
    def curved(self) -> Indices:
        """The variables with a positive weight."""
        return np.flatnonzero(self.weights)

    def __call__(self, x: Array) -> Array:
        return np.asarray(np.abs(x[..., : self.center.size] - self.center) ** 1.5 @ self.weights)

    def size(self, x: Array) -> float:
        """Its slopes times the sizes of the variables: the scale by which errors are judged."""
        own = x[: self.center.size]
        slopes = 1.5 * self.weights * np.sqrt(np.abs(own - self.center))
        return float(slopes @ (np.abs(own) + np.abs(self.center)))


@dataclass(frozen=True, eq=False)
class Term:
    """weight·function(x), or weight·max(0, function(x))² if `squared`.

    It is part of the objective, or else of the inequality at `row` of the stacked rows.
    """

    function: Norm | Hinges | ThreeHalves
    weight: float = 1.0
    squared: bool = False
    row: int | None = None

    def __call__(self, x: Array) -> Array:
        values = self.function(x)
        return self.weight * (np.maximum(values, 0.0) ** 2 if self.squared else values)

    def size(self, x: Array) -> float:
        """The sum of the magnitudes of its parts at x: the scale by which errors are judged."""
        return self.weight * self.function.size(x) ** (1 + self.squared)
