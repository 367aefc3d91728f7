"""Feasibility and stationarity, each row and each variable against its own scale.

Terms that cancel add next to nothing to a scale, and their rounding counts as error, so an answer
that floating point cannot vouch for does not pass. x is one point, or has one in each row.
"""

from typing import NamedTuple

import numpy as np

from portfolio_qp.qp.arrays import Array, by_point, peaks, times
from portfolio_qp.qp.problem import (
    Problem,
    hessian_sizes,
    right_hand_sides,
    row_magnitudes,
    row_sizes,
)
from portfolio_qp.qp.scales import typical_slope
from portfolio_qp.qp.tolerances import (
    BOUND_SLACK,
    CANCELLED,
    CERTIFIED,
    FLOOR,
    MOST_CANCELLED,
    OUTLIER,
    RESIDUE,
    ROUNDING,
    TINY,
)


class Feasibility(NamedTuple):
    worst: Array  # relative violation
    excess: Array  # of each row over its limit
    terms: Array  # the size of each row's terms


class Stationarity(NamedTuple):
    worst: Array  # relative slope, in a direction that is open
    off_bounds: Array  # the relative cost of being near bounds and kinks, and not on them
    residual: Array  # the slopes that no bound accounts for
    z_box: Array
    terms: Array  # the scale of each slope
    curvature: Array


class _Slopes(NamedTuple):
    """The left and right derivatives of the Lagrangian along each variable."""

    left: Array
    right: Array
    linear: Array  # the size of the objective's linear term, net of any absolute value it cancels
    off_kinks: Array | float


def feasibility(problem: Problem, x: Array, size: Array) -> Feasibility:
    found, inside = _rows(problem, x, size), np.minimum(np.maximum(x, problem.lb), problem.ub)
    if (inside == x).all():
        return found
    # A step past a bound, times a huge loading, could meet any row.
    outside = peaks(np.abs(inside - x) / (np.abs(x) + FLOOR * size))
    within = _rows(problem, inside, size).worst - outside
    return found._replace(worst=np.maximum(np.maximum(found.worst, outside), within))


def _rows(problem: Problem, x: Array, size: Array) -> Feasibility:
    rows, magnitude, limits = problem.abs_rows, np.abs(x), right_hand_sides(problem)
    entries, sizes = row_magnitudes(problem), row_sizes(problem)
    reach = size * (sizes + (sizes == 0))  # the limit of an empty row may be rounding too
    values, gross = [times(problem.A, x), times(problem.G, x)], times(entries, magnitude)
    if rows.limits.size:
        values.append(rows.values(x))
        gross[..., -rows.limits.size :] += np.vecdot(rows.weights, np.abs(rows.center))
    excess, floor = np.concatenate(values, axis=-1) - limits, FLOOR * reach + TINY
    terms = gross + np.abs(limits) + floor
    violation = np.where(np.arange(limits.size) < problem.b.size, np.abs(excess), excess)
    # A huge term earns a row no slack for the ordinary variables in it.
    scale = np.minimum(terms, OUTLIER * reach + TINY)
    if (magnitude > size).any():
        ordinary = np.minimum(scale, times(entries, np.minimum(magnitude, size)) + floor)
        scale = np.where(times(entries, (magnitude <= size).astype(float)) > 0, ordinary, terms)
    return Feasibility(peaks((violation + ROUNDING * gross) / scale), excess, terms)


def stationarity(
    problem: Problem, q: Array, costs: Array, x: Array, multipliers: Array, size: Array
) -> Stationarity:
    """The stationarity residuals, with `q` and `costs` as the linear and the absolute costs."""
    curvature, near = times(problem.P, x), BOUND_SLACK * size
    slopes = _slopes(problem, q, costs, x, curvature, multipliers, near)
    gross = np.abs(multipliers) @ row_magnitudes(problem) + costs.sum(axis=-2)
    above, below = x - problem.lb, problem.ub - x
    descent = np.maximum(
        np.where(above > near, slopes.left, -np.inf), np.where(below > near, -slopes.right, -np.inf)
    )
    terms, typical = _scales(problem, x, size, slopes.linear, gross, descent)
    slope = np.minimum(np.maximum(slopes.left, 0.0), slopes.right)
    distance = np.where(slope > 0, above, below)
    z_box = np.where(distance <= near, -slope, 0.0)
    off_bounds = np.vecdot(np.abs(z_box), np.abs(np.minimum(distance, near))) + slopes.off_kinks
    return Stationarity(
        worst=peaks((descent + ROUNDING * gross) / terms),
        off_bounds=off_bounds / (OUTLIER * typical * size).reshape(np.shape(off_bounds)),
        residual=slope + z_box,
        z_box=z_box,
        terms=terms,
        curvature=curvature,
    )


def _slopes(
    problem: Problem,
    q: Array,
    costs: Array,
    x: Array,
    curvature: Array,
    multipliers: Array,
    near: Array,
) -> _Slopes:
    first, second = problem.b.size, problem.b.size + problem.h.size
    rows, z_abs, linear = problem.abs_rows, multipliers[..., second:], np.abs(q)
    slope = multipliers[..., :first] @ problem.A + multipliers[..., first:second] @ problem.G
    slope += curvature + q
    if not rows.weights.size and not costs.size:
        return _Slopes(slope, slope, linear, 0.0)
    weights = np.concatenate([z_abs[..., None] * rows.weights, costs], axis=-2)
    offset = x[..., None, :] - np.concatenate([rows.center, problem.abs_cost.center])
    distance = np.abs(offset)
    jumps = weights * (distance <= near[..., None])
    turned, jump = np.copysign(weights - jumps, offset), jumps.sum(axis=-2)
    slope += z_abs @ rows.linear + turned.sum(axis=-2)
    if costs.size:
        own = np.s_[..., rows.limits.size :, :]
        net = np.abs(np.abs(q + turned[own].sum(axis=-2)) - jumps[own].sum(axis=-2))
        has_line = linear.max() > RESIDUE * min(costs.max(), 1.0)  # and not just its rounding
        linear = np.minimum(linear, net) if has_line or curvature.any() else net
    return _Slopes(slope - jump, slope + jump, linear, np.vecdot(jumps, distance).sum(axis=-1))


def _scales(
    problem: Problem, x: Array, size: Array, linear: Array, gross: Array, descent: Array
) -> tuple[Array, Array]:
    """The scale of each variable's slope, and that of a typical one."""
    sizes = hessian_sizes(problem)
    actual = sizes.terms(np.abs(x), size) + linear
    own = actual + FLOOR * size * sizes.main
    deciding = (actual if sizes.length else own * (linear > 0)) * (
        descent >= -CERTIFIED * (own + gross)
    )
    typical = by_point(typical_slope, own, deciding, linear, FLOOR * size * sizes.length**2)
    cancelled = np.minimum(gross, typical) + np.minimum(CANCELLED * gross, MOST_CANCELLED * typical)
    floor = FLOOR * np.minimum(peaks(own + gross)[..., None], OUTLIER * typical) + TINY
    return own + cancelled + floor, np.asarray(typical)
