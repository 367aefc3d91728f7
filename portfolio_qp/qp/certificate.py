"""The optimality conditions, measured on the original problem and apart from any solver.

Each row and each variable has its own scale. Terms that cancel add next to nothing to it, and their
rounding counts as error, so an answer that floating point cannot vouch for does not pass.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from portfolio_qp.qp.arrays import Array, as_vector, peak
from portfolio_qp.qp.problem import (
    Problem,
    hessian_sizes,
    right_hand_sides,
    row_magnitudes,
    row_sizes,
    size_of_point,
)
from portfolio_qp.qp.scales import middle, typical_slope
from portfolio_qp.qp.tolerances import (
    BOUND_SLACK,
    CANCELLED,
    CERTIFIED,
    FLOOR,
    MOST_CANCELLED,
    OUTLIER,
    ROUNDING,
    TINY,
)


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


class _Slopes(NamedTuple):
    """The left and right derivatives of the Lagrangian along each variable."""

    left: Array
    right: Array
    linear: Array  # the size of the objective's linear term, net of any absolute value it cancels
    off_kinks: float  # what it costs that variables are near their kinks, and not on them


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
    assert not problem.terms, "terms are replaced by plain rows first"
    equalities = problem.b.size
    multipliers = multipliers.copy()
    multipliers[equalities:] = np.maximum(multipliers[equalities:], 0.0)
    size, prices, magnitude = size_of_point(problem, x), np.abs(multipliers), np.abs(x)
    primal, excess, row_terms = _feasibility(problem, x, size)

    curvature, near = problem.P @ x, BOUND_SLACK * size
    slopes = _slopes(problem, x, curvature, multipliers, near)
    gross = prices @ row_magnitudes(problem) + problem.abs_cost.weights.sum(axis=0)
    above, below = x - problem.lb, problem.ub - x
    descent = np.maximum(
        np.where(above > near, slopes.left, -np.inf), np.where(below > near, -slopes.right, -np.inf)
    )
    terms, typical = _gradient_terms(problem, magnitude, size, slopes.linear, gross, descent)
    dual = peak(np.maximum(descent + ROUNDING * gross, 0.0) / terms)

    slope = np.minimum(np.maximum(slopes.left, 0.0), slopes.right)
    distance = np.where(slope > 0, above, below)
    residual = np.where(distance <= near, 0.0, slope)
    off_bounds = np.abs(slope) @ np.where(distance <= near, np.abs(distance), 0.0)
    excess[prices == 0], row_terms[prices == 0] = 0.0, 1.0
    unused = prices * np.abs(excess)
    room = np.maximum(unused / row_terms - CERTIFIED * prices, 0.0)
    whole = terms @ magnitude + prices @ row_terms + FLOOR * size * peak(terms)
    gap = max(
        float((unused.sum() + abs(residual @ x)) / whole),
        peak(room[equalities:] @ row_magnitudes(problem)[equalities:] / terms),
        float(off_bounds + slopes.off_kinks) / (OUTLIER * typical * size),
    )
    objective = float(x @ (0.5 * curvature + problem.q)) + problem.abs_cost.value(x)
    return Audit(Certificate(primal, dual, gap), residual - slope, objective)


def _feasibility(problem: Problem, x: Array, size: float) -> tuple[float, Array, Array]:
    """The worst relative violation, each row's excess over its limit, and the size of its terms."""
    worst, excess, terms = _rows(problem, x, size)
    inside = np.minimum(np.maximum(x, problem.lb), problem.ub)
    if (inside != x).any():  # a step past a bound, times a huge loading, could meet any row
        outside = peak((inside - x) / (np.abs(x) + FLOOR * size))
        worst = max(worst, outside, _rows(problem, inside, size)[0] - outside)
    return worst, excess, terms


def _rows(problem: Problem, x: Array, size: float) -> tuple[float, Array, Array]:
    rows, magnitude, limits = problem.abs_rows, np.abs(x), right_hand_sides(problem)
    entries, floor = row_magnitudes(problem), FLOOR * size * row_sizes(problem) + TINY
    values, gross = [problem.A @ x, problem.G @ x], entries @ magnitude
    if rows.limits.size:
        values.append(rows.values(x))
        gross[-rows.limits.size :] += (rows.weights * np.abs(rows.center)).sum(axis=1)
    excess, terms = np.concatenate(values) - limits, gross + np.abs(limits) + floor
    violation = excess.copy()
    violation[: problem.b.size] = np.abs(excess[: problem.b.size])
    # A huge term earns a row no slack for the ordinary variables in it.
    scale = np.minimum(terms, OUTLIER * size * row_sizes(problem) + TINY)
    if peak(x) > size:
        is_mixed = entries @ (magnitude <= size) > 0
        scale = np.where(
            is_mixed, np.minimum(scale, entries @ np.minimum(magnitude, size) + floor), terms
        )
    return peak(np.maximum(violation + ROUNDING * gross, 0.0) / scale), excess, terms


def _slopes(
    problem: Problem, x: Array, curvature: Array, multipliers: Array, near: float
) -> _Slopes:
    y, z, z_abs = by_kind(problem, multipliers)
    rows, cost, linear = problem.abs_rows, problem.abs_cost, np.abs(problem.q)
    slope = curvature + problem.q + y @ problem.A + z @ problem.G
    if not rows.weights.size and not cost.weights.size:
        return _Slopes(slope, slope, linear, 0.0)
    weights = np.concatenate([z_abs[:, None] * rows.weights, cost.weights])
    offset = x - np.concatenate([rows.center, cost.center])
    at_kink = np.abs(offset) <= near
    turned, jumps = weights * np.where(at_kink, 0.0, np.sign(offset)), weights * at_kink
    slope += z_abs @ rows.linear + turned.sum(axis=0)
    if cost.weights.size:
        net = np.abs(np.abs(problem.q + turned[z_abs.size :].sum(0)) - jumps[z_abs.size :].sum(0))
        linear = np.minimum(linear, net) if peak(linear) or peak(curvature) else net
    jump = jumps.sum(axis=0)
    return _Slopes(slope - jump, slope + jump, linear, float((jumps * np.abs(offset)).sum()))


def _gradient_terms(
    problem: Problem, magnitude: Array, size: float, linear: Array, gross: Array, descent: Array
) -> tuple[Array, float]:
    """The scale of each variable's slope, and that of a typical one."""
    sizes = hessian_sizes(problem)
    actual = sizes.terms(magnitude, size) + linear
    own = actual + FLOOR * size * sizes.main
    deciding = descent >= -CERTIFIED * (own + gross)
    usual = FLOOR * size * sizes.length**2
    typical = typical_slope(
        own,
        (actual if usual else own * (linear > 0))[deciding],
        min(usual, middle(linear) or np.inf),
    )
    cancelled = np.minimum(gross, typical) + np.minimum(CANCELLED * gross, MOST_CANCELLED * typical)
    return own + cancelled + (FLOOR * min(peak(own + gross), OUTLIER * typical) + TINY), typical
