"""The optimality conditions, measured on the original problem and apart from any solver."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from portfolio_qp.qp.arrays import Array, Mask, as_vector, by_point, peaks
from portfolio_qp.qp.conditions import feasibility, stationarity
from portfolio_qp.qp.problem import Problem, row_magnitudes, size_of_point
from portfolio_qp.qp.tolerances import CERTIFIED, FLOOR


@dataclass(frozen=True)
class Certificate:
    """Relative residuals: of the constraints, of stationarity, and the duality gap."""

    primal: float
    dual: float
    gap: float

    @property
    def holds(self) -> bool:
        return all(residual <= CERTIFIED for residual in (self.primal, self.dual, self.gap))


class Audit(NamedTuple):
    certificate: Certificate
    z_box: Array
    objective: float


def certify(problem: Problem, x: Any, y: Any = 0.0, z: Any = 0.0, z_abs: Any = 0.0) -> Certificate:
    """The certificate of any solver's answer, with multipliers signed as in `Solution`."""
    multipliers = [
        as_vector(y, problem.b.size, "y"),
        as_vector(z, problem.h.size, "z"),
        as_vector(z_abs, problem.abs_rows.limits.size, "z_abs"),
    ]
    point = as_vector(x, problem.q.size, "x")
    return audit(problem, point, np.concatenate(multipliers)).certificate


def by_kind(problem: Problem, stacked: Array) -> tuple[Array, Array, Array]:
    """One value for each row, parted into those of A, G and the absolute-value rows."""
    first, second = problem.b.size, problem.b.size + problem.h.size
    return stacked[:first], stacked[first:second], stacked[second:]


def audit(problem: Problem, x: Array, multipliers: Array) -> Audit:
    """Check x against the rows' multipliers; those of the bounds and kinks follow from them."""
    residuals, z_box, curvature = _measure(
        problem, problem.q, problem.abs_cost.weights, x, multipliers
    )
    objective = float(x @ (0.5 * curvature + problem.q)) + problem.abs_cost.value(x)
    return Audit(Certificate(*map(float, residuals)), z_box, objective)


def hold_along(problem: Problem, linear: Array, t: Array, x: Array, multipliers: Array) -> Mask:
    """Many certificates at once. Row i of x is to be optimal for the problem in which q is
    q + t[i]·linear, and the absolute costs are t[i] times what they are."""
    q, weights = problem.q + np.outer(t, linear), t[:, None, None] * problem.abs_cost.weights
    return np.asarray(np.max(_measure(problem, q, weights, x, multipliers)[0], axis=0) <= CERTIFIED)


def _measure(
    problem: Problem, q: Array, costs: Array, x: Array, multipliers: Array
) -> tuple[tuple[Array, Array, Array], Array, Array]:
    """The three residuals, the bounds' multipliers and Px, for one point or for one in each row."""
    assert not problem.terms, "terms are replaced by plain rows first"
    is_inequality = np.arange(multipliers.shape[-1]) >= problem.b.size
    multipliers = np.where(is_inequality & (multipliers < 0), 0.0, multipliers)
    size, prices = by_point(partial(size_of_point, problem), x), np.abs(multipliers)
    rows = feasibility(problem, x, size)
    found = stationarity(problem, q, costs, x, multipliers, size)

    # The gap is summed over all variables, so a huge term could hide what a single row or bound
    # leaves unused. Those are also measured alone.
    unused = prices * np.abs(np.where(prices > 0, rows.excess, 0.0))
    row_terms = np.where(prices > 0, rows.terms, 1.0)
    whole = np.vecdot(found.terms, np.abs(x)) + FLOOR * peaks(size * found.terms)
    summed = unused.sum(-1) + np.abs(np.vecdot(found.residual, x))
    room = np.maximum(unused / row_terms - CERTIFIED * prices, 0.0) * is_inequality
    gap = np.maximum(summed / (whole + np.vecdot(prices, row_terms)), found.off_bounds)
    if room.any():
        gap = np.maximum(gap, peaks(room @ row_magnitudes(problem) / found.terms))
    return (rows.worst, found.worst, gap), found.z_box, found.curvature
