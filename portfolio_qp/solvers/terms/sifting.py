"""A working set of variables, for optima at which most of them rest at zero.

The others are left out of the solve, and priced afterwards. The certificate is always that of the
problem with all its variables.
"""

from dataclasses import replace
from typing import Protocol

import numpy as np

from portfolio_qp.errors import NoAnswerError
from portfolio_qp.qp.arrays import Array, Indices, frozen
from portfolio_qp.qp.certificate import audit
from portfolio_qp.qp.hessian import Factored
from portfolio_qp.qp.problem import AbsCost, AbsRows, Problem, right_hand_sides
from portfolio_qp.qp.solution import Solution, row_multipliers
from portfolio_qp.qp.terms import Hinges


class Plain(Protocol):
    """Solves a problem without terms, from a point and the multipliers of its rows."""

    def __call__(
        self, problem: Problem, near: Array | None, /, *, multipliers: Array | None = None
    ) -> Solution: ...


# With fewer resting variables than this, another round costs more than leaving them out saves.
_WORTH_IT = 120
_FEWEST_ADDED = 40
# The losses from which the first variables are chosen.
_WORST_SHARE = 0.4


class Sifting:
    def __init__(self, problem: Problem, guess: Array | None, plain: Plain) -> None:
        self.plain, self.grew = plain, False
        self._multipliers: Array | None = None  # of the last answer
        self.resting: Indices = np.zeros(0, dtype=np.intp)
        hinges = [term.function for term in problem.terms if isinstance(term.function, Hinges)]
        if guess is None or not hinges:
            return
        resting = np.flatnonzero((problem.lb == 0) & (guess == 0))
        if resting.size >= _WORTH_IT:
            self.resting = resting
            self._wake(_slopes_in_the_tail(hinges[0], guess)[resting], guess.size)

    def solve(self, problem: Problem, near: Array | None) -> Solution:
        """Solve with the resting variables at zero. If that is not optimal, add some of them."""
        self.grew = False
        if not self.resting.size:
            return self._continued(problem, near)
        awake = np.delete(np.arange(problem.q.size), self.resting)
        try:
            found = self.plain(_only(problem, awake), None if near is None else near[awake])
        except NoAnswerError:
            self.resting = self.resting[:0]
            return self.plain(problem, near)
        x = np.zeros(problem.q.size)
        x[awake] = found.x
        certificate, z_box, objective = audit(problem, x, row_multipliers(found))
        found = replace(
            found, x=frozen(x), z_box=z_box, certificate=certificate, objective=objective
        )
        if not certificate.holds:
            self.grew = True
            self._wake(_slopes(problem, found)[self.resting], problem.q.size - problem.auxiliary)
        return found

    def _continued(self, problem: Problem, near: Array | None) -> Solution:
        """While no cut is added, the last multipliers are a warm start too."""
        last = self._multipliers
        fits = last is not None and last.size == right_hand_sides(problem).size
        found = self.plain(problem, near, multipliers=last if fits else None)
        self._multipliers = row_multipliers(found)
        return found

    def _wake(self, slopes: Array, total: int) -> None:
        """Add the resting variables of least reduced cost, whether or not each would help yet."""
        helping, awake = int(np.count_nonzero(slopes < 0)), total - self.resting.size
        count = max(_FEWEST_ADDED, min(2 * helping, awake))
        self.resting = np.sort(self.resting[np.argsort(slopes, kind="stable")[count:]])


def _slopes_in_the_tail(hinges: Hinges, x: Array) -> Array:
    rows = np.diff(hinges.rows, axis=0, prepend=0.0) if hinges.running else hinges.rows
    worst = np.argsort(-(rows @ x[hinges.columns]))[: int(_WORST_SHARE * len(rows)) + 1]
    slopes = np.zeros(x.size)
    slopes[hinges.columns] = rows[worst].mean(axis=0)
    return np.asarray(slopes - slopes.min())


def _slopes(problem: Problem, found: Solution) -> Array:
    """The reduced costs: the Lagrangian's slope along each variable as it rises from zero."""
    rows, cost = problem.abs_rows, problem.abs_cost
    slopes = problem.P @ found.x + problem.q + found.y @ problem.A + found.z @ problem.G
    slopes += found.z_abs @ (rows.linear + np.where(rows.center > 0, -1, 1) * rows.weights)
    return np.asarray(slopes + (np.where(cost.center > 0, -1, 1) * cost.weights).sum(axis=0))


def _only(problem: Problem, awake: Indices) -> Problem:
    hessian, rows, cost = problem.P, problem.abs_rows, problem.abs_cost
    weights, center = rows.weights[:, awake], rows.center[:, awake]
    used = (rows.weights * np.abs(rows.center)).sum(axis=1) - (weights * np.abs(center)).sum(axis=1)
    return Problem(
        Factored(hessian.F[:, awake], hessian.diagonal[awake]),
        problem.q[awake],
        *(problem.G[:, awake], problem.h, problem.A[:, awake], problem.b),
        *(problem.lb[awake], problem.ub[awake]),
        abs_rows=AbsRows(weights, rows.limits - used, rows.linear[:, awake], center),
        abs_cost=AbsCost(cost.weights[:, awake], cost.center[:, awake]),
    )
