"""What the two outer approximations of `Hinges` share.

A loss is a linear piece, or for a running loss the largest of several: one for each earlier
scenario that it may be measured from. A piece is given as (scenario, start), where a start of −1
stands for zero.
"""

from abc import abstractmethod

import numpy as np

from portfolio_qp.qp.arrays import Array, Indices
from portfolio_qp.qp.terms import Hinges, Term
from portfolio_qp.qp.tolerances import CONVERGED, FLOOR, TINY
from portfolio_qp.solvers.terms.approximation import OuterApproximation

# As shares of the term's size: an error below the first is rounding, and a cut with more room than
# the second is slack.
ROUNDING, SLACK = CONVERGED / 10, 1e-6


class HingeApproximation(OuterApproximation):
    """`least` is the size of x by which an answer of zero is measured."""

    def __init__(self, term: Term, hinges: Hinges, least: float) -> None:
        super().__init__(term)
        self.hinges = hinges
        self.count = len(hinges.rows)
        self._floor = FLOOR * hinges.unit * least + TINY
        # Of the term, and of its level α: a drawdown and a mean of hinges are never negative.
        self._least_value = 0.0 if hinges.running or hinges.tail is None else -np.inf

    def shortfall(self, point: Array) -> float:
        return float(self.hinges(point) - point[self.top]) / (self.hinges.size(point) + self._floor)

    def add_cuts(self, point: Array, multipliers: Array, scale: float) -> bool:
        """The term is homogeneous, so a point is cut off just as a ray is."""
        if self.shortfall(point) > ROUNDING:
            self._drop_slack_cuts(point)
        return self.cut_off_ray(point, scale)

    @abstractmethod
    def _drop_slack_cuts(self, point: Array) -> None:
        """Keep the plain problem small, in a way that cannot cycle."""

    def _losses(self, x: Array) -> tuple[Array, Indices]:
        """The losses at x, and the start of the piece that gives each."""
        losses, periods = self.hinges.losses(x), np.arange(self.count)
        if not self.hinges.running:
            return losses, np.full(self.count, -1)
        lowest = np.maximum.accumulate(np.where(losses == 0, periods, -1))
        return losses, np.append(-1, lowest[:-1])

    def _rows(self, pieces: Indices) -> Array:
        """The coefficients of each piece."""
        rows, (scenarios, starts) = self.hinges.rows, pieces
        if not self.hinges.running:
            return np.asarray(rows[scenarios])
        return np.asarray(rows[scenarios] - rows[starts] * (starts >= 0)[:, None])
