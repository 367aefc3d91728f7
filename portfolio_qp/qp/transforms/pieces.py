"""The absolute-value transform.

Each variable is cut at the centers of its absolute values, and becomes the sum of one part for each
piece. With a single cut at zero the parts are −x⁻ and x⁺. Every absolute value is linear in the
parts, and convexity makes an optimum fill them in order, so no complementarity is imposed.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from portfolio_qp.errors import InfeasibleError
from portfolio_qp.qp.arrays import Array, Indices, Mask, Matrix, stack
from portfolio_qp.qp.problem import AbsCost, AbsRows, Problem, right_hand_sides
from portfolio_qp.qp.tolerances import ROUNDING


@dataclass(frozen=True, eq=False)
class Pieces:
    """Part j covers x[owner[j]] from left[j] to right[j]. Its value is measured from start[j]."""

    owner: Indices
    left: Array
    right: Array
    start: Array  # zero for a variable's first piece, else `left`, so that the parts sum to x

    @classmethod
    def cut(cls, lb: Array, ub: Array, terms: Sequence[AbsRows | AbsCost]) -> "Pieces":
        if (crossed := np.flatnonzero(lb > ub)).size:
            raise InfeasibleError(f"lb[{crossed[0]}] is above ub[{crossed[0]}].", ["lb", "ub"])
        kinks = [
            np.where((term.weights > 0) & (lb < term.center) & (term.center < ub), term.center, ub)
            for term in terms
            if term.weights.size
        ]
        if not kinks:
            return cls(np.arange(lb.size), lb, ub, np.zeros(lb.size))
        edges = np.vstack([lb, np.sort(np.concatenate(kinks), axis=0), ub])
        real = edges[:-1] < edges[1:]
        real[0] = True
        level, owner = np.nonzero(real)
        order = np.lexsort((owner, level > 0))  # every variable's first piece, then the others
        level, owner = level[order], owner[order]
        left = edges[level, owner]
        return cls(owner, left, edges[level + 1, owner], np.where(level > 0, left, 0.0))

    def linearise(self, term: AbsRows | AbsCost) -> tuple[Array, Array]:
        """Slopes and constants with weights·|x − center| = slopes·parts + constants."""
        n = term.weights.shape[1]
        rising = self.left >= term.center[:, self.owner]
        slopes = np.where(rising, 1.0, -1.0) * term.weights[:, self.owner]
        return slopes, -(slopes[:, :n] * term.center).sum(axis=1)

    def normal(self, x: Array) -> Array:
        """The parts of x filled in order: the paper's normal solution."""
        return np.minimum(np.maximum(x[self.owner], self.left), self.right) - self.start

    def snapped(self, x: Array) -> Array:
        """x, on the end of a piece wherever it misses one by the rounding of a sum of parts."""
        if self.owner.size > x.size:
            reach = np.bincount(self.owner, np.abs(self.start)) + np.abs(x)
            for ends in (self.left, self.right):
                close = np.abs(x[self.owner] - ends) <= 4 * ROUNDING * reach[self.owner] * (
                    ends != 0
                )
                x[self.owner[close]] = ends[close]
        return x

    def rows(self, problem: Problem, kept: Mask) -> tuple[Matrix, Array]:
        """Those rows of the problem as linear rows on the parts, with their right-hand sides."""
        of_g, of_abs = map(np.flatnonzero, np.split(kept[problem.b.size :], [problem.h.size]))
        G = problem.G if of_g.size == problem.h.size else problem.G[of_g]
        rows, rhs = stack(problem.A, G), right_hand_sides(problem)
        if self.owner.size > problem.q.size:
            rows = rows[:, self.owner]
        if problem.abs_rows.limits.size:
            slopes, constants = self.linearise(problem.abs_rows)
            rows = stack(rows, (slopes + problem.abs_rows.linear[:, self.owner])[of_abs])
            rhs[-constants.size :] -= constants
        return rows, rhs[kept]

    def cost(self, problem: Problem, diagonal: Array) -> Array:
        """The linear cost of the parts, when each carries its variable's `diagonal` curvature."""
        cost = problem.q[self.owner] + diagonal[self.owner] * self.start
        if problem.abs_cost.weights.size:
            cost += self.linearise(problem.abs_cost)[0].sum(axis=0)
        return cost
