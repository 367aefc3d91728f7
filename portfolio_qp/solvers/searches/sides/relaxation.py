"""A problem plus an envelope, as one quadratic programme.

The absolute-value transform cuts each variable at the ends of its chords, and the parts along a
chord lose their curvature. The answer is certified on the problem with the relief's tangent there.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.problem import AbsCost, Problem
from portfolio_qp.qp.solution import Solution
from portfolio_qp.qp.tolerances import CONVERGED
from portfolio_qp.qp.transforms.split import Split, split
from portfolio_qp.solvers.kernels.effort import Effort
from portfolio_qp.solvers.optimum import any_optimum, certified, find_optimum
from portfolio_qp.solvers.searches.sides.curves import REACH, Curves
from portfolio_qp.solvers.searches.sides.envelope import Envelope
from portfolio_qp.solvers.searches.sparse.nodes import Relaxed, changed
from portfolio_qp.solvers.terms.optima import padded
from portfolio_qp.solvers.terms.sequence import settled


def with_curves(problem: Problem, convex: Curves) -> tuple[Problem, float]:
    """The problem with convex curves added and their domains as bounds; and their constant."""
    linear, term, constant = convex.as_absolute_values()
    weights = np.vstack([problem.abs_cost.weights, padded(term.weights, problem)])
    center = np.vstack([problem.abs_cost.center, padded(term.center, problem)])
    costed = problem.with_objective(
        problem.P, problem.q + padded(linear, problem), AbsCost(weights, center)
    ).plus(*(each for each in problem.terms if each.row is None))
    lb, ub, count = problem.lb.copy(), problem.ub.copy(), convex.size
    lb[:count] = np.where(convex.lower > -REACH, np.maximum(convex.lower, lb[:count]), lb[:count])
    ub[:count] = np.where(convex.upper < REACH, np.minimum(convex.upper, ub[:count]), ub[:count])
    return changed(costed, costed.P, (lb, ub), costed.abs_rows), constant


def relaxed(problem: Problem, envelope: Envelope, near: Array) -> Relaxed:
    """The diagonal of the problem's Hessian holds the envelope's curvature."""
    problem, constant = with_curves(problem, envelope.kinked)
    near = padded(near, problem)
    if not envelope.relief(envelope.kinked.upper).any():
        found = any_optimum(problem, near)
    elif problem.terms:
        found = settled(problem, near, partial(_relieved_optimum, envelope))[0]
    else:
        found = _relieved_optimum(envelope, problem, near)
    value = problem.objective(found.x) + constant - envelope.relief(found.x).sum()
    return Relaxed(float(value), found.x, found.z_box)


def _relieved_optimum(
    envelope: Envelope, problem: Problem, near: Array | None, *, multipliers: Array | None = None
) -> Solution:
    ends = np.hstack([envelope.left, envelope.right]).T
    cuts = AbsCost(padded(np.ones(ends.shape), problem), padded(ends, problem))
    transformed = _relieved(split(problem, [cuts]), envelope)
    start = None if near is None else transformed.lift(near, multipliers)
    found = find_optimum(transformed, start, Effort())
    slopes = padded(envelope.relief_slopes(found.x[: envelope.kinked.size]), problem)
    tangent = problem.with_objective(problem.P, problem.q - slopes, problem.abs_cost)
    return certified(tangent, found.x, found.multipliers, found.effort, unique=False)


def _relieved(transformed: Split, envelope: Envelope) -> Split:
    pieces, form = transformed.pieces, transformed.form
    is_own = pieces.owner < envelope.kinked.size
    owners = np.where(is_own, pieces.owner, 0)
    middles = (pieces.left.clip(-2 * REACH) + pieces.right.clip(max=2 * REACH)) / 2
    curvature = envelope.curvature[owners] * envelope.is_on_a_chord(middles, owners) * is_own
    slopes = envelope.relief_slopes(middles, owners) * is_own + curvature * (pieces.start - middles)
    diagonal = form.diagonal - transformed.on_parts(curvature * transformed.part_scale) / form.unit
    diagonal[diagonal <= CONVERGED * form.diagonal] = 0.0
    cost = form.cost - transformed.on_parts(slopes) / form.unit
    return replace(transformed, form=replace(form, diagonal=diagonal, cost=cost))
