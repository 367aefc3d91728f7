"""What each limit costs, in the objective's own measure."""

from dataclasses import dataclass

import numpy as np

from portfolio_qp.errors import NoAnswerError, SolverError
from portfolio_qp.models.books.book import size_of
from portfolio_qp.models.objectives.objective import Outcome
from portfolio_qp.models.program import program_of
from portfolio_qp.models.rows import OF_THE_ACCOUNT, Bound, Count, Limit, excess, in_words, sign
from portfolio_qp.qp.arrays import Array, peak
from portfolio_qp.qp.tolerances import SAME_POINT
from portfolio_qp.solvers.optimum import any_optimum
from portfolio_qp.solvers.ties.sensitivity import Doubt, doubtful_multipliers

# Where a limit has two prices, it is eased by this share of the largest position to find the one
# that holds for easing.
_NUDGE = 1e-6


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
    tightest: dict[str, Limit] = {}
    apart = ("signals", *(limit.name for limit in outcome.model.holdings), "max_holdings")
    for limit in program.limits:
        if limit.name not in apart and excess(limit, x) >= excess(
            tightest.setdefault(limit.name, limit), x
        ):
            tightest[limit.name] = limit
    doubt = doubtful_multipliers(outcome.problem, outcome.solution.x)
    reports = [
        (_two_sided if getattr(limit, "around", None) is not None else _report)(
            outcome, limit, x, doubt
        )
        for limit in tightest.values()
        if np.isfinite(limit.standing(x)[1])
    ]
    reports += [_holdings_report(outcome, limit, x, doubt) for limit in outcome.model.holdings]
    return reports + _risk_cap_report(outcome, x)


def _holdings_report(outcome: Outcome, limit: Count, x: Array, doubt: Doubt) -> LimitReport:
    """A count has no slope. The least size is a floor under longs and a cap on shorts."""
    value, bound = limit.standing(x)
    binding = excess(limit, x) >= -SAME_POINT * size_of(x) and bool(peak(x))
    sides = [o for o in outcome.program.limits if o.name == limit.name and o.side != "equal"]
    price = sum(-sign(o) * _report(outcome, o, outcome.x, doubt).shadow_price for o in sides) + 0.0
    meaning = _meaning(outcome, limit.name, -1.0, price) if price else ""
    return LimitReport(limit.name, limit.side, value, bound, binding, price, meaning)


def _report(outcome: Outcome, limit: Limit, x: Array, doubt: Doubt) -> LimitReport:
    program, (value, bound) = outcome.program, limit.standing(x)
    near = SAME_POINT * size_of(x) * (1 if isinstance(limit, Bound) else peak(limit.linear) or 1)
    binding = excess(limit, x) >= -near
    if excess(limit, outcome.x) < -near:
        return LimitReport(limit.name, limit.side, value, bound, binding, 0.0, "")
    regular = not _is_in_doubt(outcome, limit, doubt)
    slope = outcome.worth * (
        program.multiplier(limit, outcome.solution) if regular else _eased(outcome, limit)
    )
    own = outcome.objective.price(outcome, limit, slope)
    price = own or 0.0
    meaning = "" if own is None else _meaning(outcome, limit.name, sign(limit), price)
    if limit.name in OF_THE_ACCOUNT:
        meaning = OF_THE_ACCOUNT[limit.name]
    elif limit.name == "realised_gain":  # in money, where the others are in points
        meaning = f"Gains of {value:,.2f} are realised, under a cap of {bound:,.2f}."
    elif program.model.penalty(limit) < np.inf and excess(limit, x) > near:
        meaning = f"The soft limit {limit.name} is passed by {100 * excess(limit, x):.3g} points."
    return LimitReport(limit.name, limit.side, value, bound, binding, price + 0.0, meaning)


def _two_sided(outcome: Outcome, tightest: Limit, x: Array, doubt: Doubt) -> LimitReport:
    """One figure sets a floor and a cap, so raising it eases both."""
    name, (value, bound) = tightest.name, np.abs(tightest.standing(x)).tolist()
    sides = {o: _report(outcome, o, x, doubt) for o in outcome.program.limits if o.name == name}
    price = sum(sign(side) * report.shadow_price for side, report in sides.items())
    meaning = sides[tightest].meaning
    if meaning and "soft" not in meaning:
        meaning = _meaning(outcome, name, 1.0, price)
    return LimitReport(name, "max", value, bound, sides[tightest].binding, price + 0.0, meaning)


def _is_in_doubt(outcome: Outcome, limit: Limit, doubt: Doubt) -> bool:
    if (rows := outcome.program.rows_of(limit)) or not isinstance(limit, Bound):
        return bool(doubt.rows[rows].any())
    reached = np.abs(outcome.x[limit.variables] - limit.bounds) <= SAME_POINT * size_of(outcome.x)
    return bool(doubt.variables[limit.variables[reached]].any())


def _eased(outcome: Outcome, limit: Limit) -> float:
    """The multiplier just after easing. An equality that cannot rise is lowered."""
    program, step = outcome.program, _NUDGE * size_of(outcome.x) * sign(limit)
    for change in (step, -step):
        moved = limit.moved(change)
        eased = program_of(program.model, [moved if o is limit else o for o in program.limits])
        try:
            return eased.multiplier(moved, any_optimum(outcome.pose(eased), outcome.solution.x))
        except NoAnswerError:
            continue
        except SolverError:  # the answer stands, and its own multiplier is one of the prices
            return program.multiplier(limit, outcome.solution)
    return 0.0  # other equalities hold it in place


def _meaning(outcome: Outcome, name: str, direction: float, price: float) -> str:
    measure = outcome.objective.measure(outcome.model)
    if outcome.solution.x[outcome.x.size :].any() and outcome.model.soft:
        measure += ", with the soft limits' penalties,"
    action, effect = (
        f"{'Raising' if direction > 0 else 'Lowering'} {in_words(name)}",
        direction * price,
    )
    if abs(effect) < 1e-9:
        return f"{action} alone does not change the {measure.rstrip(',')}."
    amount = (
        f"{abs(effect) / 100:.2g}" if measure.endswith("ratio") else f"{abs(effect):.3g} points"
    )
    return (
        f"{action} by one point {'raises' if effect > 0 else 'lowers'} the {measure} by {amount}."
    )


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
