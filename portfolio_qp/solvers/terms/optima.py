"""The set of optima of a problem with terms, as a problem of its own, and the choice within it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from portfolio_qp.qp.arrays import Array, Mask, dense, largest, peak, stack
from portfolio_qp.qp.certificate import by_kind
from portfolio_qp.qp.hessian import Factored, factorise
from portfolio_qp.qp.problem import (
    AbsCost,
    AbsRows,
    Problem,
    least_size,
    right_hand_sides,
    row_sizes,
)
from portfolio_qp.qp.solution import Solution
from portfolio_qp.qp.terms import Hinges, Norm, Term, ThreeHalves
from portfolio_qp.qp.tolerances import BOUND_SLACK, SAME_POINT
from portfolio_qp.solvers.kernels.factorisation import row_basis
from portfolio_qp.solvers.terms.sequence import (
    Relaxation,
    nearest_objective,
    settled,
    worst,
)
from portfolio_qp.solvers.terms.sifting import Plain

# A linear cost and absolute values, whose sum a tie-break makes least.
Stage = tuple[Array, AbsCost]


def optimum(problem: Problem, near: Array | None, plain: Plain) -> tuple[Solution, Problem]:
    """An optimum, and a problem whose feasible points are the optima; it may add variables."""
    solution, relaxation = _settled(problem, near, plain)
    return solution, _region(relaxation, solution.x)


def preferred_optimum(
    problem: Problem,
    near: Array | None,
    plain: Plain,
    final: Callable[[Problem, Array], Solution],
    stages: Sequence[Stage],
    center: Array | None,
) -> Solution:
    """The optimum that is least in each stage, and then nearest to `center` if there is one.

    `final` solves the last plain problem again, and says whether that has one optimum.
    """
    solution, relaxation = settled(problem, near, plain)
    last = final(relaxation.plain(steered=True), relaxation.point(solution.x))
    if last.unique:
        again = relaxation.restated(last)
        return again if again.certificate.holds else replace(solution, unique=True)
    optima = region = _region(relaxation, solution.x)
    steps, count = [solution], problem.q.size - problem.auxiliary
    for linear, term in stages:
        found, region = optimum(with_cost(region, linear, term), padded(steps[-1].x, region), plain)
        steps.append(found)
    if center is not None:
        steps.append(_nearest(region, center, steps[-1].x, plain))
    x = steps[-1].x[: problem.q.size]
    size = max(peak(solution.x), least_size(problem))
    has_moved = peak((x - solution.x)[:count]) > 1e3 * SAME_POINT * size
    unique = not has_moved and not _has_other_points(optima, x, count, size, plain)
    certificate = worst(*(step.certificate for step in steps), solution.certificate)
    return replace(solution, x=solution.x if unique else x, certificate=certificate, unique=unique)


def with_cost(region: Problem, linear: Array, term: AbsCost) -> Problem:
    """linear·x + term as the objective. They may cover only the first variables."""
    hessian = Factored(np.zeros((0, region.q.size)))
    absolute = AbsCost(padded(term.weights, region), padded(term.center, region))
    return region.with_objective(hessian, padded(linear, region), absolute)


def padded(values: Array, problem: Problem) -> Array:
    """The values, cut or padded with zeros to the problem's number of variables."""
    return _widened(values[..., : problem.q.size], problem.q.size)


def _widened(values: Array, size: int) -> Array:
    more = np.zeros((*values.shape[:-1], size - values.shape[-1]))
    return np.concatenate([dense(values), more], axis=-1)


def _settled(problem: Problem, near: Array | None, plain: Plain) -> tuple[Solution, Relaxation]:
    if problem.terms:
        return settled(problem, near, plain)
    return plain(problem, near), Relaxation(problem, [])


def _nearest(
    region: Problem, center: Array, near: Array, plain: Plain, *, is_probe: bool = False
) -> Solution:
    problem, start = nearest_objective(region, center), padded(near, region)
    if problem.terms:
        return settled(problem, start, plain, is_probe=is_probe)[0]
    return plain(problem, start)


def _has_other_points(region: Problem, x: Array, count: int, size: float, plain: Plain) -> bool:
    """Whether x, pushed both ways in a random direction, projects onto another point of the region.

    Only the first `count` variables are compared, and `size` is their usual size.
    """
    push = 0.01 * size * np.random.default_rng(0).standard_normal(count)
    for pushed in (x[:count] + push, x[:count] - push):
        other = _nearest(region, pushed, x, plain, is_probe=True).x
        if peak(other[:count] - x[:count]) > 10 * SAME_POINT * size:
            return True
    return False


def _region(relaxation: Relaxation, x: Array) -> Problem:
    """All optima share whatever is strictly convex: Fx, and the norms and powers with a price.

    What remains of the objective is piecewise linear, and is at most its value at x. Each row of
    absolute values in it gets a variable.
    """
    problem, cost = relaxation.problem, relaxation.problem.abs_cost
    count, size = x.size, x.size + len(cost.weights)
    pinned = [each.term for each in relaxation.approximations if each.binds]
    pinned += [t for t in problem.terms if t.row is None and isinstance(t.function, Norm)]
    same, below, fixed = _shared(problem, [term.function for term in pinned], x)
    limits = right_hand_sides(problem)
    for term in pinned:
        if term.row is not None:
            rest = _clean(limits[term.row] - term(x), term(x))
            shares_row = any(t.row == term.row and t not in pinned for t in problem.terms)
            limits[term.row] = rest if shares_row or row_sizes(problem)[term.row] else np.inf
    b, h, caps = by_kind(problem, limits)

    hinged = [t for t in problem.terms if t.row is None and t not in pinned]
    value = problem.q @ x + cost.value(x) + sum(t(x) for t in hinged if not t.squared)
    value, sizes = _clean(value, relaxation.scale(x)), np.abs(x)
    ceilings = [max(_clean(t.function(x), t.function.size(x)), 0) for t in hinged if t.squared]
    room = np.maximum(_clean(below @ x, np.abs(below) @ sizes), 0)
    squared = [Term(term.function) for term in hinged if term.squared]
    first = b.size + len(same) + h.size + len(below)  # the objective's row, and then `squared`
    terms = [replace(term, row=first) for term in hinged if not term.squared]
    terms += [replace(term, row=first + at) for at, term in enumerate(squared, 1)]
    for term in problem.terms:
        if term.row is not None and term not in pinned:
            later = (len(below) + 1 + len(squared)) * (term.row >= b.size + h.size)
            terms.append(replace(term, row=term.row + len(same) + later))

    rows, own = problem.abs_rows, np.eye(len(cost.weights), size, count)
    total = np.append(problem.q, np.ones(size - count))[None]
    return Problem(
        Factored(np.zeros((0, size))),
        0.0,
        G=stack(_widened(stack(problem.G, below), size), total, np.zeros((len(squared), size))),
        h=np.concatenate([h, room, [value], ceilings]),
        A=_widened(stack(problem.A, same), size),
        b=np.append(b, _clean(same @ x, np.abs(same) @ sizes)),
        lb=_widened(np.where(fixed, x, problem.lb), size),
        ub=np.append(np.where(fixed, x, problem.ub), np.full(size - count, np.inf)),
        abs_rows=AbsRows(
            _widened(stack(rows.weights, cost.weights), size),
            np.append(caps, np.zeros(size - count)),
            stack(_widened(rows.linear, size), -own),
            _widened(stack(rows.center, cost.center), size),
        ),
        auxiliary=problem.auxiliary + size - count,
        terms=terms,
    )


def _clean(values: Any, sizes: Any) -> Any:
    """Zero in place of rounding, which as a limit would pass for the size of the variables."""
    return values * (np.abs(values) > BOUND_SLACK * sizes)


def _shared(
    problem: Problem, functions: Sequence[Norm | Hinges | ThreeHalves], x: Array
) -> tuple[Array, Array, Mask]:
    """Independent rows that keep their values, rows that stay below zero, and fixed variables."""
    hessian = factorise(problem.P)
    same, below, fixed = [dense(hessian.F)], [np.zeros((0, x.size))], hessian.diagonal > 0
    for norm in functions:
        if isinstance(norm, ThreeHalves):
            fixed[norm.curved] = True
            continue
        assert isinstance(norm, Norm)
        rows = np.zeros((norm.covariance.F.shape[0], x.size))
        rows[:, norm.columns] = norm.covariance.F[:, : norm.count]
        counted = (rows @ x > SAME_POINT * (np.abs(rows) @ np.abs(x))) | (not norm.one_sided)
        same.append(rows[counted])
        below.append(rows[~counted])
        fixed[norm.columns] |= norm.covariance.diagonal[: norm.count] > 0
    scaled = np.vstack([block / (peak(largest(block, 0)) or 1.0) for block in same])
    basis = row_basis(scaled * ~fixed)
    return _clean(basis, 1.0), np.vstack(below), fixed
