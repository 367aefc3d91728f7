"""The furthest points of a convex set, each of which takes a solve."""

from dataclasses import dataclass

import numpy as np

from portfolio_qp.errors import UnboundedError
from portfolio_qp.qp.arrays import Array, peak
from portfolio_qp.qp.problem import AbsCost, Problem
from portfolio_qp.qp.solution import Solution
from portfolio_qp.solvers.optimum import any_optimum
from portfolio_qp.solvers.terms.optima import padded, with_cost
from portfolio_qp.solvers.terms.sequence import nearest_objective

# Where the set has no end, the point is the one nearest to a step of this many times the largest
# variable.
_STEP = 2.0


@dataclass(frozen=True, eq=False)
class Extremes:
    member: Solution
    region: Problem  # its feasible points are the set

    def first(self) -> Solution:
        return self.member

    def vertex(self, random: np.random.Generator) -> Solution:
        """The point that goes furthest in a random direction."""
        return self.towards(random.standard_normal(self.region.q.size - self.region.auxiliary))

    def towards(self, direction: Array) -> Solution:
        """The point that goes furthest in a direction, which leaves out auxiliary variables."""
        try:
            return self._furthest(direction)
        except UnboundedError:
            x = self.member.x[: direction.size]
            beyond = x + _STEP * (peak(x) or 1.0) * direction / peak(direction)
            return any_optimum(nearest_objective(self.region, beyond), self._start)

    def extent(self, variable: int) -> tuple[float, float]:
        """The least and the most that a variable is in the set."""

        def end(sign: float) -> float:
            try:
                return float(
                    self._furthest(sign * (np.arange(variable + 1) == variable)).x[variable]
                )
            except UnboundedError:
                return sign * np.inf

        return end(-1.0), end(1.0)

    @property
    def _start(self) -> Array:
        return padded(self.member.x, self.region)

    def _furthest(self, direction: Array) -> Solution:
        nothing = AbsCost(np.zeros((0, direction.size)))
        return any_optimum(with_cost(self.region, -direction, nothing), self._start)
