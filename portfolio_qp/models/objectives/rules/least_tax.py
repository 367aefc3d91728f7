"""Under a model portfolio: the trades of least tax and cost that keep each class in a range."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from portfolio_qp.errors import NoAnswerError, SolverError
from portfolio_qp.models.constraints.constraint import Bound, Constraint, Row
from portfolio_qp.models.constraints.kinds import Kind
from portfolio_qp.models.costs import Fees
from portfolio_qp.models.expected_return import less
from portfolio_qp.models.model import Model
from portfolio_qp.models.objectives.most_return import MostReturn
from portfolio_qp.models.objectives.objective import Outcome
from portfolio_qp.models.objectives.rules.class_weights import cost_of_trading
from portfolio_qp.models.objectives.sides import optimum_after_tax
from portfolio_qp.models.program import program_of
from portfolio_qp.qp import AbsCost, Factored
from portfolio_qp.qp.arrays import Array, frozen, peak
from portfolio_qp.qp.terms import Term, ThreeHalves
from portfolio_qp.solvers.optimum import any_optimum
from portfolio_qp.solvers.searches.sides.curves import AbsoluteForm
from portfolio_qp.solvers.terms.optima import optimum, padded
from portfolio_qp.strategy.limits import LinearPenalty

# The charge on turnover that breaks ties: far below any real cost, and far above rounding.
_TIE_BREAK = 1e-6


class Ranges(NamedTuple):
    """Shares of equity. Each asset has the range of its class's total."""

    low: Array
    high: Array
    least_invested: float
    most_invested: float


def least_tax(
    nearest: Outcome, constraints: Sequence[Constraint], ranges: Ranges, fees: Fees
) -> Outcome:
    """In place of `nearest`, the rule's own answer, which meets the constraints and the ranges.

    Ties go to the least turnover, then to the nearest to the model, then to the order of funds.
    """
    model = _of_costs(nearest.model, [*constraints, *_within(nearest.model, ranges)], fees)
    cheapest = optimum_after_tax(MostReturn(), program_of(model), None)
    assert nearest.wanted is not None
    x = cheapest.x if cheapest.unique else _chosen(cheapest, nearest.wanted)

    solution = nearest.solution
    solution = replace(
        solution,
        x=frozen(np.append(x, solution.x[x.size :])),
        y=0 * solution.y,  # the limits have no price in the rule's distance any more
        z=0 * solution.z,
        z_box=0 * solution.z_box,
        z_abs=0 * solution.z_abs,
    )
    return replace(
        nearest,
        solution=solution,
        certificate=cheapest.certificate,
        unique=True,
        proof=cheapest.proof,
        is_of_least_tax=True,
    )


def _within(model: Model, ranges: Ranges) -> Iterator[Constraint]:
    ones = np.ones(model.book.size)
    yield Row("", "min", ranges.least_invested, ones, kind=Kind.DEFINITION)
    yield Row("", "max", ranges.most_invested, ones, kind=Kind.DEFINITION)
    classes = model.inputs.classes
    if (alone := np.flatnonzero(classes.totals(ones) == 1)).size:
        yield Bound("", "min", ranges.low[alone], alone, kind=Kind.DEFINITION)
        yield Bound("", "max", ranges.high[alone], alone, kind=Kind.DEFINITION)
    for members in _classes_of_several(model):
        yield Row("", "min", ranges.low[members.argmax()], members, kind=Kind.DEFINITION)
        yield Row("", "max", ranges.high[members.argmax()], members, kind=Kind.DEFINITION)
    if (in_class := np.flatnonzero(classes.totals(ones) > 1)).size:
        # With no short position in a class, its total caps each fund, which narrows the envelope.
        in_class = in_class[classes.totals(model.inputs.held_or_nothing < 0)[in_class] == 0]
        yield Bound("", "max", ranges.high[in_class], in_class, kind=Kind.DEFINITION)


def _classes_of_several(model: Model) -> Iterator[Array]:
    """For each, ones on its funds."""
    for each in model.inputs.classes.classes:
        if each.funds.size > 1:
            yield np.isin(np.arange(model.book.size), each.funds).astype(float)


def _of_costs(model: Model, constraints: list[Constraint], fees: Fees) -> Model:
    """The model whose return is minus the tax and the costs.

    A change in a class's total is charged more than any loss could save. So no class moves further
    than the ranges need, and what is sold to harvest a loss is reinvested in its class.
    """
    inputs, size = model.inputs, model.book.size
    assert inputs.tax is not None and inputs.held is not None and inputs.current is not None
    charge = 2 * peak(inputs.tax.slopes) + _TIE_BREAK
    tie_break = _TIE_BREAK * max(charge, 1.0)  # which stays above the rounding of that charge
    is_alone = inputs.classes.totals(np.ones(size)) == 1
    totals = [
        Row("", "equal", float(members @ inputs.held), members, kind=Kind.EXPOSURE)
        for members in _classes_of_several(model)
    ]
    nothing = Row("", "min", -np.inf, np.zeros(size), kind=Kind.DEFINITION)
    if fees.impact is not None:
        impact = ThreeHalves(fees.impact * np.sqrt(inputs.current.equity), inputs.held)
        nothing = replace(nothing, impact=Term(impact))
    return replace(
        model,
        expected_return=nothing,
        return_on_debt=None,
        constraints=(*constraints, *totals),
        soft={"": LinearPenalty(linear=charge)},
        cardinality=(),
        tie_break="arbitrary",
        tax=inputs.tax.plus(fees.rates + tie_break + charge * is_alone, inputs.held),
    )


def _chosen(cheapest: Outcome, wanted: Array) -> Array:
    """The region of ties may be too thin for the solver. The answer so far is then as cheap."""
    x = cheapest.solution.x
    with suppress(NoAnswerError, SolverError):
        x = _nearest_of_the_cheapest(cheapest, wanted)
    if cheapest.model.inputs.classes:
        with suppress(NoAnswerError, SolverError):
            x = _with_funds_in_order(cheapest, x)
    return cheapest.program.decided(x)


def _nearest_of_the_cheapest(cheapest: Outcome, wanted: Array) -> Array:
    found, region = optimum(cheapest.problem, cheapest.solution.x, any_optimum)
    distance = cheapest.program.nearest(wanted)
    assert isinstance(distance.P, Factored)
    hessian = Factored(padded(distance.P.F, region), padded(distance.P.diagonal, region))
    nothing = AbsCost(np.zeros((0, region.q.size)))
    nearest = region.with_objective(hessian, padded(distance.q, region), nothing)
    return any_optimum(nearest, padded(found.x, nearest)).x


def _with_funds_in_order(cheapest: Outcome, x: Array) -> Array:
    """The cheapest again at the classes' totals in x, where their order of funds breaks ties."""
    model, x = cheapest.model, cheapest.program.decided(x)
    alone = np.flatnonzero(model.inputs.classes.totals(np.ones(x.size)) == 1)
    fixed: list[Constraint] = [Bound("", "equal", x[alone], alone, kind=Kind.DEFINITION)]
    for members in _classes_of_several(model):
        fixed.append(Row("", "equal", float(members @ x), members, kind=Kind.DEFINITION))
    linear, term = cost_of_trading(model)
    order = AbsoluteForm(_TIE_BREAK * linear, AbsCost(_TIE_BREAK * term.weights, term.center), 0.0)
    model = replace(model, expected_return=less(model.expected_return, order))
    program = program_of(model, [*filter(model.is_hard, model.constraints), *fixed])
    return any_optimum(program.most_return(), program.padded(x)).x
