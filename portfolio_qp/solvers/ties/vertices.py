"""Other optima than the preferred one: vertices of the solution set, and its extent."""

import numpy as np

from portfolio_qp.errors import UnboundedError
from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.problem import Problem
from portfolio_qp.qp.solution import Solution
from portfolio_qp.solvers.kernels.effort import Effort
from portfolio_qp.solvers.optimum import certified, first_optimum
from portfolio_qp.solvers.ties.optimal_set import OptimalSet

# Where the set has no end, a vertex is taken within this many times the largest variable.
_RADIUS = 2.0


class OtherOptima:
    """The optima of a problem. Each one handed out is certified on its own."""

    def __init__(self, problem: Problem) -> None:
        self._optimum = first_optimum(problem)
        self._set = OptimalSet.around(self._optimum.split, self._optimum.point)

    def first(self) -> Solution:
        """The solver's first answer, from a cold start."""
        return self._certified(self._optimum.x)

    def vertex(self, random: np.random.Generator) -> Solution:
        """The optimum that goes furthest in a random direction."""
        problem, x = self._optimum.split.problem, self._optimum.x
        return self.towards(random.standard_normal(x.size)[: x.size - problem.auxiliary])

    def towards(self, direction: Array) -> Solution:
        """The optimum that goes furthest in a direction, which leaves out auxiliary variables."""
        x = self._optimum.x
        direction = np.pad(direction, (0, x.size - direction.size))
        try:
            return self._certified(self._furthest(direction))
        except UnboundedError:
            return self._certified(self._furthest(direction, _RADIUS * self._optimum.split.size(x)))

    def extent(self, variable: int) -> tuple[float, float]:
        """The least and the most that a variable is in any optimum."""
        ends = []
        for sign in (-1.0, 1.0):
            try:
                x = self._furthest(sign * (np.arange(self._optimum.x.size) == variable))
                ends.append(float(self._certified(x).x[variable]))
            except UnboundedError:
                ends.append(sign * np.inf)
        return ends[0], ends[1]

    def _furthest(self, direction: Array, radius: float = np.inf) -> Array:
        if self._set is None:
            return self._optimum.x
        return self._set.furthest(direction, Effort(), radius)

    def _certified(self, x: Array) -> Solution:
        found = self._optimum
        return certified(found.split.problem, x, found.multipliers, found.effort, unique=False)
