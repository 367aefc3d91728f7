"""The preferred point among those where an objective f stays below a level.

If the level binds, that point also minimises f + λ·p for some λ > 0, where p is what the preference
makes least first. All those problems share one transform, and each starts from the last optimum.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.hessian import Factored, factorise
from portfolio_qp.qp.problem import AbsCost, Problem
from portfolio_qp.qp.transforms.split import split
from portfolio_qp.qp.transforms.standard import Point
from portfolio_qp.solvers.kernels.effort import Effort
from portfolio_qp.solvers.optimum import find_optimum
from portfolio_qp.solvers.ties.preference import Preference

# λ·p at the optimum is about so many times the room below the level.
_FIRST_GUESS = 3.0
# λ changes by this factor in a step at most. Beyond so many times the guess, the level is slack.
_STRIDE, _FARTHEST = 8.0, 500.0
_STEPS = 20
# The search ends once the room that is left is this share of the whole.
_USED_UP = 1e-11


class Penalised(NamedTuple):
    problem: Problem  # min f + λ·p
    x: Array  # its optimum, without a certificate


def at_the_level(
    problem: Problem, preference: Preference, room: Callable[[Array], float], near: Array
) -> Penalised | None:
    """`room` is the level less f. None if the level seems not to bind, or no λ is found.

    The rise of f is nearly a power of λ, so the secant method works on their logarithms.
    """
    path = _Path(problem, preference, near)
    x = path.optimum(0.0)
    whole, size = room(x), path.penalty(x)
    if min(whole, size) <= 0:
        return None
    first = place = float(np.log(_FIRST_GUESS * whole / size))
    low, high, slope, last = -np.inf, np.inf, 2.0, None
    for _ in range(_STEPS):
        x = path.optimum(np.exp(place))
        if abs(left := room(x) / whole) <= _USED_UP:
            return Penalised(path.problem(np.exp(place)), x)
        miss = float(np.log1p(-min(left, 1 - _USED_UP)))
        low, high = (place, high) if miss < 0 else (low, place)
        if last:
            slope = max((miss - last[1]) / (place - last[0]), _USED_UP)
        last = place, miss
        place -= float(np.clip(miss / slope, -np.log(_STRIDE), np.log(_STRIDE)))
        if not low < place < high:
            place = (low + high) / 2
        if not low < place < min(high, first + np.log(_FARTHEST)):
            break
    return None


class _Path:
    """The optima of f + λ·p."""

    def __init__(self, problem: Problem, preference: Preference, near: Array) -> None:
        self._preference, self._effort = preference, Effort()
        self._split = at_zero = split(problem, preference.terms)
        self._last: Point = at_zero.lift(near)
        if preference.terms:
            self._cost = at_zero.slope(preference.linear, *preference.terms)
            self._diagonal = np.zeros(self._cost.size)
        else:
            self._diagonal, self._cost = at_zero.distance(preference.center)

    def penalty(self, x: Array) -> float:
        center, linear = self._preference.center, self._preference.linear
        for term in self._preference.terms:
            return float(linear @ x + (term.weights * np.abs(x - term.center)).sum())
        return float(((x[: center.size] - center) ** 2).sum() / 2)

    def optimum(self, weight: float) -> Array:
        form, scale = self._split.form, weight / self._split.unit
        form = form.with_cost(form.cost + scale * self._cost)
        form = form.with_diagonal(form.diagonal + scale * self._diagonal)
        optimum = find_optimum(replace(self._split, form=form), self._last, self._effort)
        self._last = optimum.point
        return optimum.x

    def problem(self, weight: float) -> Problem:
        problem, preference = self._split.problem, self._preference
        for term in preference.terms:
            own = problem.abs_cost
            weights = np.vstack([own.weights, weight * term.weights])
            both = AbsCost(weights, np.vstack([own.center, term.center]))
            return problem.with_objective(problem.P, problem.q + weight * preference.linear, both)
        hessian, beyond = factorise(problem.P), (0, problem.auxiliary)
        ridge = np.pad(np.full(preference.center.size, weight), beyond)
        linear = problem.q - weight * np.pad(preference.center, beyond)
        return problem.with_objective(Factored(hessian.F, hessian.diagonal + ridge), linear)
