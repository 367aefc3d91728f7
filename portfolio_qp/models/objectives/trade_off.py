"""An objective as one quadratic programme, at the prices that an answer puts on its risks.

By weak duality, no portfolio within the caps on risk betters that answer by more than the
programme's least value is below its value there.
"""

from dataclasses import dataclass

import numpy as np

from portfolio_qp.models.model import Model
from portfolio_qp.models.objectives.objective import Outcome
from portfolio_qp.models.program import program_of
from portfolio_qp.models.risks.risk import Risk
from portfolio_qp.qp import AbsCost, AbsRows, Factored, Problem
from portfolio_qp.qp.arrays import Array, dense
from portfolio_qp.qp.certificate import by_kind
from portfolio_qp.qp.hessian import factorise
from portfolio_qp.qp.problem import right_hand_sides, row_sizes
from portfolio_qp.qp.solution import row_multipliers
from portfolio_qp.qp.terms import Norm, ThreeHalves
from portfolio_qp.solvers.searches.sides.curves import Curves
from portfolio_qp.solvers.searches.sparse.perspective import with_own_curvature


@dataclass(frozen=True, eq=False)
class TradeOff:
    problem: Problem  # without the curves
    curves: Curves  # of tax and spreads, in the unit of the problem's objective
    curvature: Array  # each variable's own, on the diagonal of the problem's Hessian
    is_exact: bool  # whether it is the objective's own problem

    @classmethod
    def at(cls, outcome: Outcome, model: Model, tax: Curves) -> "TradeOff | None":
        """For the model without tax. None where no asset has a risk of its own."""
        problem, held = outcome.pose(program_of(model)), model.inputs.held
        assert held is not None
        own_terms = [term for term in problem.terms if term.row is None]
        if outcome.worth <= 0 or any(not isinstance(t.function, ThreeHalves) for t in own_terms):
            return None
        hessian, linear = _with_priced_caps(problem, outcome)
        is_concave = np.isin(np.arange(tax.size), tax.concave_kinks[0])
        if (parts := with_own_curvature(hessian, is_concave, np.abs(held))) is None:
            return None
        rest, curvature = parts
        diagonal = rest.diagonal + np.pad(curvature, (0, linear.size - tax.size))

        # A spread joins the curves, since it makes a small loss convex.
        cost = problem.abs_cost
        is_spread = (cost.center[:, : tax.size] == held).all(axis=1)
        spread = cost.weights[is_spread, : tax.size].sum(axis=0)
        others = AbsCost(cost.weights[~is_spread], cost.center[~is_spread])
        quadratic = _without_caps(problem).with_objective(
            Factored(rest.F, diagonal), linear, others
        )
        return cls(
            quadratic.plus(*own_terms),
            tax.times(1 / outcome.worth).plus(spread, held),
            curvature,
            is_exact=outcome.merit is None and len(own_terms) == len(problem.terms),
        )

    def value(self, x: Array) -> float:
        return self.problem.objective(x) + float(self.curves(x).sum())


def _with_priced_caps(problem: Problem, outcome: Outcome) -> tuple[Factored, Array]:
    """The Hessian and the linear part, with ½μ‖a‖² for each binding cap on a norm ‖a‖."""
    hessian, linear = factorise(problem.P), problem.q
    multipliers, caps = row_multipliers(outcome.solution), right_hand_sides(problem)
    for term in problem.terms:
        norm, row = term.function, term.row
        if row is None or not isinstance(norm, Norm) or norm.one_sided:
            continue
        if multipliers[row] > 0 and not row_sizes(problem)[row]:
            price = multipliers[row] * term.weight**2 / caps[row]
            square, pull, _ = Risk(outcome.model.risk.measure, norm).half_square(linear.size)
            factor = np.vstack([dense(hessian.F), np.sqrt(price) * dense(square.F)])
            hessian = Factored(factor, hessian.diagonal + price * square.diagonal)
            linear = linear + price * pull
    return hessian, linear


def _without_caps(problem: Problem) -> Problem:
    """Without the rows that have terms."""
    limits, rows = right_hand_sides(problem), problem.abs_rows
    limits[[term.row for term in problem.terms if term.row is not None]] = np.inf
    b, h, caps = by_kind(problem, limits)
    return Problem(
        *(problem.P, problem.q, problem.G, h, problem.A, b, problem.lb, problem.ub),
        abs_rows=AbsRows(rows.weights, caps, rows.linear, rows.center),
        auxiliary=problem.auxiliary,
    )
