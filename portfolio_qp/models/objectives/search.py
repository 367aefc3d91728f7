"""Solving along the family  min ½risk² − t·return.

Along it both risk² and the Sharpe ratio's condition are piecewise linear, in t² and in t, so a
bracketing secant method finds a point in a few warm solves.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from portfolio_qp.errors import SolverError, UnboundedError
from portfolio_qp.models.books.book import size_of
from portfolio_qp.models.objectives.objective import Objective, Outcome
from portfolio_qp.models.program import Program
from portfolio_qp.qp import Certificate
from portfolio_qp.qp.arrays import Array, peak
from portfolio_qp.qp.scales import ordinary
from portfolio_qp.qp.tolerances import CERTIFIED
from portfolio_qp.solvers.optimum import any_optimum
from portfolio_qp.solvers.searches.parametric import Path
from portfolio_qp.solvers.terms.sequence import Relaxation, settled

GROWTH, MOST_STEPS = 4.0, 40


def is_riskless(program: Program, x: Array) -> bool:
    return program.model.is_rounding(np.sqrt(program.squared_risk(x)), program.decided(x))


def return_scale(program: Program) -> float:
    """The largest expected return, leaving out those that a prohibitive cost has swollen."""
    family = program.family
    net = np.abs(np.abs(family.linear) - family.term.weights.sum(axis=0))
    sizes = np.minimum(np.abs(family.linear), net)
    return peak(ordinary(sizes, upper=True)) or peak(family.linear)


def natural_tolerance(program: Program) -> float:
    """A t at which risk and return weigh about the same."""
    return 0.1 * (program.model.risk.function.unit**2 or 1.0) / (return_scale(program) or 1.0)


@dataclass
class Search:
    """Solves along the family, each from the answer before."""

    objective: Objective
    program: Program
    near: Array | None
    _found: dict[float, Array] = field(default_factory=dict)
    _cuts: tuple[float, Relaxation] | None = None
    _squares: dict[float, float] = field(default_factory=dict)

    def x(self, t: float) -> Array:
        if t not in self._found:
            if self.program.family.is_quadratic:
                self._found[t] = self._path.optimum(t, self.near).x
            else:
                self._found[t] = self._with_terms(t)
        self.near = self._found[t]
        return self.near

    def _with_terms(self, t: float) -> Array:
        """The cuts of the last solve serve again, unless t has moved far."""
        last, relaxation = self._cuts or (t, None)
        earlier = relaxation if t / GROWTH < last < t * GROWTH else None
        found, relaxation = settled(self.program.at(t), self.near, any_optimum, earlier)
        self._cuts = t, relaxation
        return found.x

    def squared_risk(self, t: float) -> float:
        if t not in self._squares:
            self._squares[t] = self.program.squared_risk(self.x(t))
        return self._squares[t]

    @cached_property
    def _path(self) -> Path:
        return Path(self.program.family)

    @cached_property
    def _return_scale(self) -> float:
        return return_scale(self.program)

    def excess(self, x: Array) -> float:
        return self.program.expected_return(x) - self.program.model.hurdle

    def noise(self, x: Array) -> float:
        """The size below which an excess return is rounding."""
        return CERTIFIED * self._return_scale * size_of(x)

    def most_return(self) -> Array | None:
        """A portfolio of the highest return, or None if there is no highest."""
        try:
            return any_optimum(self.program.at(np.inf), self.near).x
        except UnboundedError:
            return None

    def traded_off(self, t: float) -> Outcome:
        """The optimum at t, where a piecewise linear risk counts as it is, and not squared."""
        if not self.program.model.risk.measure.is_linear:
            return self.finish(t)
        outcome = self.objective.solved(self.program, partial(Program.linear_at, t=t), self.near)
        return replace(outcome, worth=1 / t if t else -1.0)

    def finish(self, t: float) -> Outcome:
        """By the envelope theorem, a unit of the objective is worth 1/t of return."""
        near = self._found.get(t, self.near)
        outcome = self.objective.solved(self.program, partial(Program.at, t=t), near)
        if t > 0:
            return replace(outcome, worth=1 / t if t < np.inf else 1.0)
        risk = self.program.squared_risk(outcome.solution.x) ** 0.5
        is_zero = self.program.model.is_rounding(risk, outcome.x)
        return replace(outcome, worth=-1 / (np.inf if is_zero else risk))


def checked(outcome: Outcome, *, primal: float = 0.0, dual: float = 0.0) -> Outcome:
    """Add the residual of the search for t to the certificate."""
    inner = outcome.certificate
    certificate = Certificate(max(inner.primal, primal), max(inner.dual, dual), inner.gap)
    if not certificate.holds:
        raise SolverError(
            f"The search along the frontier stopped at a residual of {max(primal, dual):.1e}. "
            "The covariance may be nearly singular: try a shrunk one."
        )
    return replace(outcome, certificate=certificate)
