"""A model as a family of Problems, with the way from multipliers back to the named limits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from portfolio_qp.models.assembly import Rows, assembled
from portfolio_qp.models.constraints.constraint import Bound, Constraint, Row, sign, total_excess
from portfolio_qp.models.model import Model
from portfolio_qp.qp import AbsCost, Factored, Problem, Solution
from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.solution import row_multipliers
from portfolio_qp.qp.terms import Term
from portfolio_qp.solvers.optimum import any_optimum
from portfolio_qp.solvers.searches.parametric import Family
from portfolio_qp.solvers.terms.optima import optimum, padded, with_cost


@dataclass(frozen=True, eq=False)
class Program:
    """min ½risk² − t·return under the limits.

    A soft limit adds penalty·violation² to risk², or takes charge·violation from the return.
    """

    model: Model
    constraints: Sequence[Constraint]
    family: Family
    _rows: Rows  # in the order of the multipliers
    _penalties: Array  # of the variables beyond the book's
    _charges: Array

    def at(self, t: float) -> Problem:
        """The problem for a risk tolerance. At infinity no risk counts, nor what adds to it."""
        if t == np.inf:
            return self.most_return(penalised=False)
        return self.family.at(t).plus(*(o for o in self.family.base.terms if o.row is None))

    def linear_at(self, t: float) -> Problem:
        """min risk + penalties − t·return, for a piecewise linear risk."""
        return self._riskless(t, self._penalties).plus(Term(self.model.risk.function))

    def most_return(self, *, penalised: bool = True) -> Problem:
        return self._riskless(1.0, penalised * self._penalties)

    def nearest(self, wanted: Array) -> Problem:
        """min ½`squared_distance`, but for a constant."""
        classes = self.model.inputs.classes
        sums = np.zeros((len(classes.classes), self.family.base.q.size))
        for row, each in zip(sums, classes.classes, strict=True):
            row[each.funds] = 1.0
        diagonal = np.append(np.ones(wanted.size), self._penalties) - sums.sum(axis=0)
        linear = -self.padded(classes.totals(wanted))
        return self.family.base.with_objective(Factored(sums, diagonal), linear)

    def for_model(self, model: Model) -> "Program":
        """The same limits and risk, under that model's expected return."""
        family = _family(self.family.base, model.expected_return, self._charges)
        return replace(self, model=model, family=family)

    def on(self, base: Problem) -> "Program":
        """With another problem of least risk, whose further rows and variables come last."""
        further = (0, base.q.size - self.family.base.q.size)
        penalties, charges = np.pad(self._penalties, further), np.pad(self._charges, further)
        family = _family(base, self.model.expected_return, charges)
        return replace(self, family=family, _penalties=penalties, _charges=charges)

    def first(self, least: Problem | None = None) -> Array:
        """The most return among the optima of `least`: by default, at the least squared risk."""
        family = self.family
        if family.is_quadratic:
            return family.first()
        found, region = optimum(least or self.at(0.0), None, any_optimum)
        most_return = with_cost(region, family.linear, family.term).plus(*family.smooth_at(1.0))
        return any_optimum(most_return, padded(found.x, region)).x[: found.x.size]

    def _riskless(self, t: float, penalties: Array) -> Problem:
        base, linear, term = self.family.base, self.family.linear, self.family.term
        curvature = np.append(np.zeros(self.model.book.size), 2 * penalties)
        hessian = Factored(np.zeros((0, base.q.size)), curvature)
        problem = base.with_objective(hessian, t * linear, AbsCost(t * term.weights, term.center))
        return problem.plus(*self.family.smooth_at(t))

    def decided(self, x: Array) -> Array:
        """The book's part of a solver's x."""
        return x[: self.model.book.size]

    def padded(self, x: Array) -> Array:
        return np.append(x, np.zeros(self._penalties.size))

    def expected_return(self, x: Array) -> float:
        """After the linear penalties."""
        model, x = self.model, self.decided(x)
        charged = [each for each in self.constraints if model.charge(each)] if model.soft else []
        charges = sum(model.charge(each) * total_excess(each, x) for each in charged)
        return model.expected_return.value(x) - charges

    def squared_risk(self, x: Array) -> float:
        violations = x[self.model.book.size :]
        return self.model.risk.squared(self.decided(x)) + float(self._penalties @ violations**2)

    def squared_distance(self, x: Array, wanted: Array) -> float:
        """The funds of an asset class count as one."""
        gaps = self.model.inputs.classes.merged(self.decided(x) - wanted)
        violations = x[self.model.book.size :]
        return float(gaps @ gaps + self._penalties @ violations**2)

    def rows_of(self, constraint: Constraint) -> list[int]:
        """Where the limit stands among the problem's rows. A hard bound has none."""
        return [at for at, (owner, _) in enumerate(self._rows) if owner is constraint]

    def multiplier(self, constraint: Constraint, solution: Solution) -> float:
        """By how much the problem's objective falls when the limit's bound rises by one."""
        own = self.rows_of(constraint)
        if own or isinstance(constraint, Row):
            return sign(constraint) * float(row_multipliers(solution)[own].sum())
        x, box = solution.x, solution.z_box.copy()
        if constraint.side == "equal":
            return float(box[constraint.variables].sum())
        for other in self.constraints:  # a variable that another bound holds as well would not move
            is_rival = other is not constraint and other.side in (constraint.side, "equal")
            if is_rival and isinstance(other, Bound) and self.model.is_hard(other):
                box[other.reached(x)] = 0.0
        box[constraint.variables] *= constraint.units
        box = box[constraint.reached(x)]
        return float(box[box * sign(constraint) > 0].sum())


def program_of(model: Model, constraints: Sequence[Constraint] | None = None) -> Program:
    constraints = model.constraints if constraints is None else constraints
    problem, rows, penalties, charges = assembled(model, constraints)
    family = _family(problem, model.expected_return, charges)
    return Program(model, constraints, family, rows, penalties, charges)


def _family(problem: Problem, expected_return: Row, charges: Array) -> Family:
    """The return as a cost: its linear part, and the kinks and the bend of each cost curve."""
    size = expected_return.linear.size
    absolute = np.zeros((0, size)) if expected_return.absolute is None else expected_return.absolute
    weights, center = (
        np.hstack([values, np.zeros((len(absolute), charges.size))])
        for values in (absolute, expected_return.center + 0 * absolute)
    )
    linear = np.append(-expected_return.linear, charges)
    return Family(problem, linear, AbsCost(weights, center), expected_return.impact)
