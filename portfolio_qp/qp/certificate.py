"""The optimality conditions, measured on the original problem and apart from any solver."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from portfolio_qp.qp.arrays import Array, as_vector, peak
from portfolio_qp.qp.hessian import main_diagonal, product_terms
from portfolio_qp.qp.problem import Problem, least_size, right_hand_sides, row_sizes
from portfolio_qp.qp.tolerances import BOUND_SLACK, CERTIFIED, FLOOR, TINY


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
    assert not problem.terms, "terms are replaced by plain rows first"
    equalities = problem.b.size
    multipliers = multipliers.copy()
    multipliers[equalities:] = np.maximum(multipliers[equalities:], 0.0)
    size = max(peak(x), least_size(problem))
    primal, excess, row_terms = _feasibility(problem, x, size)

    curvature = problem.P @ x
    least, most = _slopes(problem, x, curvature, multipliers, BOUND_SLACK * size)
    slope = np.minimum(np.maximum(least, 0.0), most)
    at_bound = np.where(slope > 0, x - problem.lb, problem.ub - x) <= BOUND_SLACK * size
    residual = np.where(at_bound, 0.0, slope)
    terms = _gradient_terms(problem, x, multipliers, size)

    priced = multipliers != 0
    gap = np.abs(multipliers[priced] * excess[priced]).sum() + abs(residual @ x)
    gap_terms = terms @ np.abs(x) + np.abs(multipliers[priced]) @ row_terms[priced]
    gap_terms += FLOOR * size * peak(terms)
    return Audit(
        Certificate(primal, peak(residual / terms), float(gap / (gap_terms + TINY))),
        residual - slope,
        float(x @ (0.5 * curvature + problem.q)) + problem.abs_cost.value(x),
    )


def _feasibility(problem: Problem, x: Array, size: float) -> tuple[float, Array, Array]:
    """The worst relative violation, each row's excess over its limit, and the size of its terms."""
    rows, magnitude, limits = problem.abs_rows, np.abs(x), right_hand_sides(problem)
    values = [problem.A @ x, problem.G @ x]
    sizes = [abs(problem.A) @ magnitude, abs(problem.G) @ magnitude]
    if rows.limits.size:
        offsets = (rows.weights * np.abs(rows.center)).sum(axis=1)
        values.append(rows.values(x))
        sizes.append((rows.weights + np.abs(rows.linear)) @ magnitude + offsets)
    excess, terms = np.concatenate(values) - limits, np.concatenate(sizes)
    terms += np.abs(limits) + FLOOR * size * row_sizes(problem) + TINY
    violation = np.maximum(excess, 0.0)
    violation[: problem.b.size] = excess[: problem.b.size]
    outside = np.maximum(np.maximum(problem.lb - x, x - problem.ub), 0.0)
    worst = peak(np.concatenate([violation / terms, outside / (magnitude + FLOOR * size)]))
    return worst, excess, terms


def _slopes(
    problem: Problem, x: Array, curvature: Array, multipliers: Array, near: float
) -> tuple[Array, Array]:
    """The left and right derivatives of the Lagrangian along each variable."""
    y, z, z_abs = by_kind(problem, multipliers)
    rows, cost = problem.abs_rows, problem.abs_cost
    slope = curvature + problem.q + y @ problem.A + z @ problem.G
    if not rows.weights.size and not cost.weights.size:
        return slope, slope
    weights = np.concatenate([z_abs[:, None] * rows.weights, cost.weights])
    offset = x - np.concatenate([rows.center, cost.center])
    at_kink = np.abs(offset) <= near
    slope += z_abs @ rows.linear + (weights * np.where(at_kink, 0.0, np.sign(offset))).sum(axis=0)
    jump = (weights * at_kink).sum(axis=0)
    return slope - jump, slope + jump


def _gradient_terms(problem: Problem, x: Array, multipliers: Array, size: float) -> Array:
    """The size of the terms in each entry of the gradient."""
    y, z, z_abs = by_kind(problem, np.abs(multipliers))
    rows = problem.abs_rows
    terms = product_terms(problem.P, np.abs(x)) + np.abs(problem.q)
    terms += FLOOR * size * np.abs(main_diagonal(problem.P))
    terms += y @ abs(problem.A) + z @ abs(problem.G)
    if rows.weights.size or problem.abs_cost.weights.size:
        terms += z_abs @ (rows.weights + np.abs(rows.linear)) + problem.abs_cost.weights.sum(axis=0)
    return terms + FLOOR * peak(terms) + TINY
