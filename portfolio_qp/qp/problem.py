"""The quadratic program that the solvers take."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from portfolio_qp.errors import InputError
from portfolio_qp.qp.arrays import (
    Array,
    Matrix,
    as_matrix,
    as_vector,
    dense,
    floats,
    largest,
    peak,
    stack,
)
from portfolio_qp.qp.hessian import Factored, HessianSizes
from portfolio_qp.qp.scales import middle, ordinary, ordinary_entries, point_size, real
from portfolio_qp.qp.terms import Term
from portfolio_qp.qp.tolerances import SEMIDEFINITE


def _weights_and_center(weights: Any, center: Any) -> tuple[Array, Array]:
    weights = dense(as_matrix(weights, None, "weights")).copy()
    if (weights < 0).any():
        raise InputError(
            "A weight on an absolute value is negative, which makes the problem non-convex. "
            "Use weights of zero or more."
        )
    center = floats(0.0 if center is None else center, "center")
    if center.shape not in ((), weights.shape[1:], weights.shape) or not np.isfinite(center).all():
        raise InputError("center needs a finite entry for each variable, or one for each weight.")
    return weights, center + np.zeros(weights.shape)


@dataclass(frozen=True, init=False, eq=False)
class AbsRows:
    """The rows weights·|x − center| + linear·x ≤ limits. Each row may have its own center."""

    weights: Array
    limits: Array
    linear: Array
    center: Array

    def __init__(self, weights: Any, limits: Any, linear: Any = None, center: Any = None) -> None:
        weights, center = _weights_and_center(weights, center)
        linear = np.zeros(weights.shape) if linear is None else as_matrix(linear, None, "linear")
        if linear.shape != weights.shape:
            raise InputError(f"linear has shape {linear.shape}, but weights has {weights.shape}.")
        limits = as_vector(limits, len(weights), "limits", infinite=np.inf)
        vars(self).update(weights=weights, limits=limits, linear=dense(linear), center=center)

    def values(self, x: Array) -> Array:
        """The left-hand sides at x."""
        distances = np.abs(x[..., None, :] - self.center)
        return np.asarray(np.vecdot(distances, self.weights) + x @ self.linear.T)


@dataclass(frozen=True, init=False, eq=False)
class AbsCost:
    """The objective term weights·|x − center|, summed over its rows if it has several."""

    weights: Array
    center: Array

    def __init__(self, weights: Any, center: Any = None) -> None:
        weights, center = _weights_and_center(weights, center)
        vars(self).update(weights=weights, center=center)

    def value(self, x: Array) -> float:
        return float((self.weights * np.abs(x - self.center)).sum())


@dataclass(frozen=True, init=False, eq=False)
class Problem:
    """min ½x'Px + q'x + abs_cost  s.t.  Gx ≤ h, Ax = b, lb ≤ x ≤ ub, abs_rows.

    P is an array, a SciPy sparse matrix or `Factored`. The last `auxiliary` variables are helpers
    of the model: tie-breaks and the test of uniqueness leave them out. `terms` add hinges,
    norms and powers to the objective or to rows.
    """

    P: Factored | Matrix
    q: Array
    G: Matrix
    h: Array
    A: Matrix
    b: Array
    lb: Array
    ub: Array
    abs_rows: AbsRows
    abs_cost: AbsCost
    auxiliary: int
    terms: tuple[Term, ...]

    def __init__(
        self,
        P: Any,
        q: Any,
        G: Any = None,
        h: Any = None,
        A: Any = None,
        b: Any = None,
        lb: Any = None,
        ub: Any = None,
        *,
        abs_rows: AbsRows | None = None,
        abs_cost: AbsCost | None = None,
        auxiliary: int = 0,
        terms: Sequence[Term] = (),
    ) -> None:
        P = P if isinstance(P, Factored) else _symmetric(as_matrix(P, None, "P"))
        n = P.shape[0]
        if not 0 <= auxiliary < n:
            raise InputError("A problem needs at least one variable that is not auxiliary.")
        G, h = _rows(G, h, n, "G", "h", np.inf)
        A, b = _rows(A, b, n, "A", "b", None)
        abs_rows, abs_cost = abs_rows or _no_terms(n)[0], abs_cost or _no_terms(n)[1]
        for name, term in (("abs_rows", abs_rows), ("abs_cost", abs_cost)):
            if term.weights.shape[1] != n:
                raise InputError(f"{name} has {term.weights.shape[1]} columns for {n} variables.")
        vars(self).update(
            P=P,
            q=as_vector(q, n, "q"),
            G=G,
            h=h,
            A=A,
            b=b,
            lb=as_vector(-np.inf if lb is None else lb, n, "lb", infinite=-np.inf),
            ub=as_vector(np.inf if ub is None else ub, n, "ub", infinite=np.inf),
            abs_rows=abs_rows,
            abs_cost=abs_cost,
            auxiliary=auxiliary,
            terms=tuple(terms),
        )

    def objective(self, x: Array) -> float:
        terms = sum(float(term(x)) for term in self.terms if term.row is None)
        return float(x @ (0.5 * (self.P @ x) + self.q)) + self.abs_cost.value(x) + terms

    def plus(self, *terms: Term) -> "Problem":
        other = copy(self)
        vars(other)["terms"] = (*self.terms, *terms)
        return other

    def with_objective(self, P: Any, q: Any, abs_cost: AbsCost | None = None) -> "Problem":
        """The same constraints under another objective. `abs_cost` is kept unless it is given."""
        constraints = (self.G, self.h, self.A, self.b, self.lb, self.ub)
        abs_cost = abs_cost or self.abs_cost
        return Problem(
            P, q, *constraints, abs_rows=self.abs_rows, abs_cost=abs_cost, auxiliary=self.auxiliary
        ).plus(*(term for term in self.terms if term.row is not None))

    @cached_property
    def _row_magnitudes(self) -> Matrix:
        rows = self.abs_rows
        whole = stack(self.A, self.G, rows.weights + np.abs(rows.linear))
        return np.abs(whole, out=whole) if isinstance(whole, np.ndarray) else abs(whole)

    @cached_property
    def _row_sizes(self) -> Array:
        return ordinary_entries(self._row_magnitudes)

    @cached_property
    def _hessian_sizes(self) -> HessianSizes:
        return HessianSizes.of(self.P)

    @cached_property
    def _stated_sizes(self) -> tuple[float, float]:
        sizes = self._row_sizes
        limits = right_hand_sides(self)[sizes > 0] / sizes[sizes > 0]
        stated = np.unique(np.abs(np.concatenate([limits, self.lb, self.ub, [0.0, np.inf]])))[1:-1]
        stated = real(stated)
        curvature = self._hessian_sizes.length**2 or middle(self._hessian_sizes.main)
        pull = (
            peak(ordinary(np.abs(self.q), upper=True)) / curvature
            if curvature and self.q.any()
            else 0.0
        )
        if not stated.size:
            return pull or 1.0, pull or 1.0
        # Of two medians far apart, one is rounding or a stand-in for infinity.
        usual = min(max(1.0, stated[(stated.size - 1) // 2]), stated[stated.size // 2])
        return min(float(stated[0]), pull or np.inf), float(usual)


def right_hand_sides(problem: Problem) -> Array:
    """b, h and the absolute-value limits: the order of all rows wherever they are stacked."""
    return np.concatenate([problem.b, problem.h, problem.abs_rows.limits])


def row_magnitudes(problem: Problem) -> Matrix:
    """The most that each row changes with each variable."""
    return problem._row_magnitudes


def row_sizes(problem: Problem) -> Array:
    """The largest coefficient of each row, unless that is an outlier."""
    return problem._row_sizes


def least_size(problem: Problem) -> float:
    """The smallest size of x that the data mention: the yardstick when x itself is zero."""
    return problem._stated_sizes[0]


def usual_size(problem: Problem) -> float:
    """The median of the sizes of x that the limits and bounds mention."""
    return problem._stated_sizes[1]


def size_of_point(problem: Problem, x: Array) -> float:
    return point_size(x, problem.lb, problem.ub, *problem._stated_sizes)


def hessian_sizes(problem: Problem) -> HessianSizes:
    return problem._hessian_sizes


@lru_cache(maxsize=8)
def _no_terms(n: int) -> tuple[AbsRows, AbsCost]:
    return AbsRows(np.zeros((0, n)), 0.0), AbsCost(np.zeros((0, n)))


def _symmetric(matrix: Matrix) -> Matrix:
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"P has shape {matrix.shape}. It must be square.")
    if peak(largest(matrix - matrix.T, 0)) > SEMIDEFINITE * peak(largest(matrix, 0)):
        raise InputError("P is not symmetric. Give both triangles, or (P + P.T) / 2.")
    return (matrix + matrix.T) / 2


def _rows(
    matrix: Any, limits: Any, n: int, name: str, limits_name: str, infinite: float | None
) -> tuple[Matrix, Array]:
    if matrix is None and limits is None:
        return np.zeros((0, n)), np.zeros(0)
    if matrix is None or limits is None:
        raise InputError(f"{name} and {limits_name} go together. Give both or neither.")
    matrix = as_matrix(matrix, n, name)
    return matrix, as_vector(limits, matrix.shape[0], limits_name, infinite=infinite)
