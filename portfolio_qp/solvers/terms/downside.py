"""Squared hinges in the objective, by a finite Newton method.

Each round squares the rows that were positive at the last point. That alone could cycle, so after a
few rounds a row that changes side gets a variable of its own, which is right on both sides.
"""

import numpy as np
from scipy import sparse

from portfolio_qp.qp.arrays import Array, peak
from portfolio_qp.qp.terms import Norm, Term
from portfolio_qp.qp.tolerances import CONVERGED, FLOOR, TINY
from portfolio_qp.solvers.terms.approximation import OuterApproximation
from portfolio_qp.solvers.terms.builder import ProblemBuilder

_BOLD_ROUNDS = 6


class Downside(OuterApproximation):
    def __init__(self, term: Term, norm: Norm, guess: Array | None) -> None:
        super().__init__(term)
        self.norm, self.rounds = norm, 0
        self.rows: Array = norm.covariance.F
        self.exact = np.zeros(len(self.rows), dtype=bool)
        self.squared = ~self.exact
        if guess is not None and (relative := self._relative(guess)).max() > 0:
            self.squared = relative > 0

    def write(self, builder: ProblemBuilder) -> None:
        columns, curvature = self.norm.columns, 2 * self.term.weight
        builder.squares([(columns, np.sqrt(curvature) * self.rows[self.squared])])
        if count := int(np.count_nonzero(self.exact)):
            beyond = builder.variables(count, -np.inf)
            builder.cost(beyond, diagonal=curvature)
            builder.rows(
                [(columns, self.rows[self.exact]), (beyond, -sparse.eye_array(count))], 0.0
            )

    def own_values(self, x: Array) -> Array:
        return np.maximum(self.rows[self.exact] @ x[self.norm.columns], 0.0)

    def shortfall(self, point: Array) -> float:
        return peak(self._errors(point))

    def add_cuts(self, point: Array, multipliers: Array, scale: float) -> bool:
        wrong = self._errors(point) > CONVERGED
        self.rounds += 1
        if self.rounds <= _BOLD_ROUNDS:
            self.squared = self.squared ^ wrong
        else:
            self.exact, self.squared = self.exact | wrong, self.squared & ~wrong
        return bool(wrong.any())

    def cut_off_ray(self, ray: Array, scale: float) -> bool:
        wrong = (self._relative(ray) > 100 * CONVERGED) & ~self.exact & ~self.squared
        self.exact = self.exact | wrong
        return bool(wrong.any())

    def _relative(self, x: Array) -> Array:
        """Each row's value, beside the size of a typical row's parts."""
        size = (self.norm.size(x) + FLOOR * self.norm.unit * peak(x)) / np.sqrt(len(self.rows))
        return np.asarray(self.rows @ x[self.norm.columns] / (size + TINY))

    def _errors(self, x: Array) -> Array:
        return np.maximum(np.where(self.squared, -1.0, 1.0) * self._relative(x), 0.0) * ~self.exact
