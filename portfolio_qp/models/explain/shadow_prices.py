"""What each limit costs, in the objective's own measure."""

from dataclasses import dataclass

import numpy as np

from portfolio_qp.errors import NoAnswerError, SolverError
from portfolio_qp.models.books.book import size_of
from portfolio_qp.models.constraints.constraint import (
    MEANINGS,
    Bound,
    Cardinality,
    Constraint,
    Row,
    excess,
    in_words,
    sign,
)
from portfolio_qp.models.constraints.kinds import Kind
from portfolio_qp.models.objectives.objective import Outcome
from portfolio_qp.models.program import Program, program_of
from portfolio_qp.qp import Solution
from portfolio_qp.qp.arrays import Array, peak
from portfolio_qp.qp.tolerances import SAME_POINT
from portfolio_qp.solvers.optimum import any_optimum
from portfolio_qp.solvers.ties.sensitivity import Degeneracy, degenerate_multipliers

# Where a limit has two prices, it is eased by this share of the largest position to find the one
# that holds for easing.
_NUDGE = 1e-6
# A price is told for the first of these steps, in points, that moves the objective by at most
# this share of it.
_STEPS, _SMALL_CHANGE = (1, 0.1, 0.01, 0.001), 0.05
_UNREPORTED = (Kind.SIGNALS, Kind.DEFINITION, Kind.OUTSIDE_MODEL, Kind.CLASS, Kind.CASH)


@dataclass(frozen=True)
class LimitReport:
    """`shadow_price` is the change in the objective's measure per unit rise of `bound`."""

    name: str
    side: str
    value: float
    bound: float
    binding: bool
    shadow_price: float
    meaning: str


def limit_reports(outcome: Outcome) -> list[LimitReport]:
    """One report for each name: of a floor and a cap, the one with less room.

    Prices are those of the best objective, also where a portfolio near to it is chosen.
    Signals are no figure that could be eased, and are left out.
    """
    program, x, outcome = outcome.program, outcome.x, outcome.best
    tightest: dict[tuple[Kind, str], Constraint] = {}
    for constraint in program.constraints:
        if constraint.kind in _UNREPORTED or constraint.kind.is_cardinality:
            continue
        other = tightest.setdefault(_label(constraint), constraint)
        if excess(constraint, x) >= excess(other, x):
            tightest[_label(constraint)] = constraint
    degeneracy = degenerate_multipliers(outcome.problem, outcome.solution.x)
    reports = [
        (_two_sided if getattr(constraint, "around", None) is not None else _report)(
            outcome, constraint, x, degeneracy
        )
        for constraint in tightest.values()
        if np.isfinite(constraint.value_and_bound(x)[1])
    ]
    reports += [
        _cardinality_report(outcome, constraint, x, degeneracy)
        for constraint in outcome.model.cardinality
    ]
    return reports + _risk_cap_report(outcome, x)


def _label(constraint: Constraint) -> tuple[Kind, str]:
    """What the floor and the cap of one limit have in common."""
    return constraint.kind, constraint.name


def _cardinality_report(
    outcome: Outcome, constraint: Cardinality, x: Array, degeneracy: Degeneracy
) -> LimitReport:
    """A count has no slope. The least size is a floor under longs and a cap on shorts."""
    value, bound = constraint.value_and_bound(x)
    binding = excess(constraint, x) >= -SAME_POINT * size_of(x) and bool(peak(x))
    sides = [
        o for o in outcome.program.constraints if o.kind is constraint.kind and o.side != "equal"
    ]
    price = (
        sum(-sign(o) * _report(outcome, o, outcome.x, degeneracy).shadow_price for o in sides) + 0.0
    )
    meaning = _meaning(outcome, constraint.name, -1.0, price) if price else ""
    return LimitReport(constraint.name, constraint.side, value, bound, binding, price, meaning)


def _report(
    outcome: Outcome, constraint: Constraint, x: Array, degeneracy: Degeneracy
) -> LimitReport:
    program, (value, bound) = outcome.program, constraint.value_and_bound(x)
    near = (
        SAME_POINT
        * size_of(x)
        * (1 if isinstance(constraint, Bound) else peak(constraint.linear) or 1)
    )
    binding = excess(constraint, x) >= -near
    if excess(constraint, outcome.x) < -near:
        return LimitReport(constraint.name, constraint.side, value, bound, binding, 0.0, "")
    slope = outcome.worth * _multiplier(outcome, constraint, degeneracy)
    own = outcome.objective.price(outcome, constraint, slope)
    price = own or 0.0
    meaning = "" if own is None else _meaning(outcome, constraint.name, sign(constraint), price)
    if not constraint.kind.is_stated:
        meaning = MEANINGS[constraint.name]
    elif constraint.kind is Kind.REALISED_GAIN:  # in money, where the others are in points
        meaning = f"Gains of {value:,.2f} are realised, under a cap of {bound:,.2f}."
    elif not program.model.is_hard(constraint) and excess(constraint, x) > near:
        points = 100 * abs(value - bound)
        meaning = f"The soft limit {constraint.name} is passed by {points:.3g} points."
    return LimitReport(
        constraint.name, constraint.side, value, bound, binding, price + 0.0, meaning
    )


def _two_sided(
    outcome: Outcome, tightest: Constraint, x: Array, degeneracy: Degeneracy
) -> LimitReport:
    """One figure sets a floor and a cap, so raising it eases both."""
    name, (value, bound) = tightest.name, np.abs(tightest.value_and_bound(x)).tolist()
    sides = {
        o: _report(outcome, o, x, degeneracy)
        for o in outcome.program.constraints
        if _label(o) == _label(tightest)
    }
    price = sum(sign(side) * report.shadow_price for side, report in sides.items())
    meaning = sides[tightest].meaning
    if meaning and "soft" not in meaning:
        meaning = _meaning(outcome, name, 1.0, price)
    return LimitReport(name, "max", value, bound, sides[tightest].binding, price + 0.0, meaning)


def _multiplier(outcome: Outcome, constraint: Constraint, degeneracy: Degeneracy) -> float:
    """The one that holds for easing the limit."""
    step = _NUDGE * size_of(outcome.x) * sign(constraint)
    if not _is_degenerate(outcome, constraint, degeneracy):
        followers = _followers(outcome, constraint, step)
        if not any(_is_degenerate(outcome, row, degeneracy) for row in followers):
            return _joint(outcome.program, {constraint: 1.0} | followers, outcome.solution)
    elif degeneracy.implied[outcome.program.rows_of(constraint)].any():
        return 0.0
    return _eased(outcome, constraint, step)


def _followers(outcome: Outcome, constraint: Constraint, step: float) -> dict[Constraint, float]:
    """The rows that move with a limit, as turnover does with the budget, each with its rate."""
    rows = [each for each in outcome.program.constraints if isinstance(each, Row)]
    shifts = {row: row.follows(constraint, step) for row in rows if row.follows}
    return {row: sign(row) * shift / step for row, shift in shifts.items() if shift}


def _joint(program: Program, rates: dict[Constraint, float], solution: Solution) -> float:
    """The multiplier of limits whose bounds rise together, each at its rate."""
    return sum(rate * program.multiplier(each, solution) for each, rate in rates.items())


def _is_degenerate(outcome: Outcome, constraint: Constraint, degeneracy: Degeneracy) -> bool:
    if (rows := outcome.program.rows_of(constraint)) or not isinstance(constraint, Bound):
        return bool(degeneracy.rows[rows].any())
    reached = np.abs(outcome.x[constraint.variables] - constraint.bounds) <= SAME_POINT * size_of(
        outcome.x
    )
    return bool(degeneracy.variables[constraint.variables[reached]].any())


def _eased(outcome: Outcome, constraint: Constraint, step: float) -> float:
    """The multiplier just after easing. An equality that cannot rise is lowered."""
    program = outcome.program
    for change in (step, -step):
        rates = {constraint: 1.0} | _followers(outcome, constraint, change)
        moved = {each: each.moved(rate * change) for each, rate in rates.items()}
        eased = program_of(program.model, [moved.get(each, each) for each in program.constraints])
        try:
            solution = any_optimum(outcome.pose(eased), outcome.solution.x)
            return _joint(eased, {moved[each]: rate for each, rate in rates.items()}, solution)
        except NoAnswerError:
            continue
        except SolverError:  # the answer stands, and its own multiplier is one of the prices
            return _joint(program, rates, outcome.solution)
    return 0.0  # other equalities hold it in place


def _meaning(outcome: Outcome, name: str, direction: float, price: float) -> str:
    measure = outcome.objective.measure(outcome.model)
    model, constraints = outcome.model, outcome.program.constraints
    if any(not model.is_hard(each) and excess(each, outcome.x) > 0 for each in constraints):
        measure += ", with the soft limits' penalties,"
    action, effect = (
        f"{'Raising' if direction > 0 else 'Lowering'} {in_words(name)}",
        direction * price,
    )
    if abs(effect) < 1e-9:
        return f"{action} alone does not change the {measure.rstrip(',')}."
    step = _small_step(abs(effect), abs(outcome.objective.reported(model, outcome.x)))
    change = step * abs(effect)
    amount = f"{change / 100:.2g}" if measure.endswith("ratio") else f"{change:.3g} points"
    return (
        f"{action} by {'one point' if step == 1 else f'{step:g} points'} "
        f"{'raises' if effect > 0 else 'lowers'} the {measure} by about {amount}."
    )


def _small_step(slope: float, level: float) -> float:
    """In points: the largest of the steps over which a slope says little more than it knows.

    Over a whole point, a steep one would promise to remove most of the risk.
    """
    small = (step for step in _STEPS if slope * step / 100 <= _SMALL_CHANGE * level)
    return next(small, _STEPS[-1])


def _risk_cap_report(outcome: Outcome, x: Array) -> list[LimitReport]:
    if outcome.objective.cap is None:
        return []
    (name, cap), price = outcome.objective.cap, outcome.cap_price
    meaning = _meaning(outcome, name, 1.0, price) if 0 < price < np.inf else ""
    risk = outcome.model.risk.value(x)
    binding = bool(price > 0) and (risk >= cap * (1 - SAME_POINT) or bool(outcome.model.soft))
    return [
        LimitReport(
            name,
            "max",
            risk,
            cap,
            binding,
            price,
            meaning,
        )
    ]
