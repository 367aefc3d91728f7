"""What each limit costs, in the objective's own measure."""

from dataclasses import dataclass

import numpy as np

from portfolio_qp.errors import NoAnswerError
from portfolio_qp.models.book import size_of
from portfolio_qp.models.limit import Bound, Limit, excess, in_words, sign
from portfolio_qp.models.objectives import Outcome, is_riskless, risk_cap
from portfolio_qp.models.program import penalty, program_of
from portfolio_qp.qp.arrays import peak
from portfolio_qp.qp.tolerances import SAME_POINT
from portfolio_qp.solvers.optimum import any_optimum
from portfolio_qp.solvers.ties.sensitivity import multipliers_are_unique
from portfolio_qp.strategy.model import PARAMETERS

# Where a limit has two prices, it is eased by this share of the largest position to find the one
# that holds for easing.
_NUDGE = 1e-6
_MEASURES = {
    "min-variance": "volatility",
    "target-return": "volatility",
    "min-tracking-error": "tracking error",
    "utility": "risk-adjusted return",
    "max-sharpe": "Sharpe ratio",
}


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
    """One report for each name: of a floor and a cap, the one with less room."""
    program, x = outcome.program, outcome.x
    tightest: dict[str, Limit] = {}
    for limit in program.limits:
        if excess(limit, x) >= excess(tightest.setdefault(limit.name, limit), x):
            tightest[limit.name] = limit
    regular = multipliers_are_unique(program.at(outcome.t), outcome.solution.x)
    reports = [
        _report(outcome, limit, regular)
        for limit in tightest.values()
        if np.isfinite(limit.standing(x)[1])
    ]
    return reports + _risk_cap_report(outcome)


def _report(outcome: Outcome, limit: Limit, regular: bool) -> LimitReport:
    program, x = outcome.program, outcome.x
    value, bound = limit.standing(x)
    near = SAME_POINT * size_of(x) * (1 if isinstance(limit, Bound) else peak(limit.linear) or 1)
    if excess(limit, x) < -near:
        return LimitReport(limit.name, limit.side, value, bound, False, 0.0, "")
    price = _per_multiplier(outcome) * (
        program.multiplier(limit, outcome.solution) if regular else _eased(outcome, limit)
    )
    meaning = _meaning(outcome, limit.name, sign(limit), price)
    if limit.name == "locked":
        meaning = "Locked positions stay as they are."
    elif penalty(program.model, limit) < np.inf and excess(limit, x) > near:
        meaning = f"The soft limit {limit.name} is passed by {100 * excess(limit, x):.3g} points."
    return LimitReport(limit.name, limit.side, value, bound, True, price + 0.0, meaning)


def _eased(outcome: Outcome, limit: Limit) -> float:
    """The multiplier just after easing. An equality that cannot rise is lowered."""
    program, step = outcome.program, _NUDGE * size_of(outcome.x) * sign(limit)
    for change in (step, -step):
        moved = limit.moved(change)
        eased = program_of(program.model, [moved if o is limit else o for o in program.limits])
        try:
            return eased.multiplier(moved, any_optimum(eased.at(outcome.t), outcome.solution.x))
        except NoAnswerError:
            continue
    return 0.0  # other equalities hold it in place


def _per_multiplier(outcome: Outcome) -> float:
    """The measure's change for a unit fall of ½risk² − t·return, by the envelope theorem."""
    program, t = outcome.program, outcome.t
    risk = float(np.sqrt(program.squared_risk(outcome.solution.x)))
    if t == np.inf:
        return 1.0
    if t == 0:
        return 0.0 if is_riskless(program, outcome.solution.x) else -1 / risk
    return 1 / (t * risk) if program.model.strategy.model.objective == "max-sharpe" else 1 / t


def _meaning(outcome: Outcome, name: str, direction: float, price: float) -> str:
    measure = _MEASURES.get(outcome.program.model.strategy.model.objective, "expected return")
    if outcome.solution.x[outcome.x.size :].any() and outcome.program.model.strategy.limits.soft:
        measure += ", with the soft limits' penalties,"
    action, effect = (
        f"{'Raising' if direction > 0 else 'Lowering'} {in_words(name)}",
        direction * price,
    )
    if abs(effect) < 1e-9:
        return f"{action} alone does not change the {measure.rstrip(',')}."
    amount = (
        f"{abs(effect) / 100:.2g}" if measure == "Sharpe ratio" else f"{abs(effect):.3g} points"
    )
    return (
        f"{action} by one point {'raises' if effect > 0 else 'lowers'} the {measure} by {amount}."
    )


def _risk_cap_report(outcome: Outcome) -> list[LimitReport]:
    program, cap = outcome.program, risk_cap(outcome.program)
    if cap is None:
        return []
    name = PARAMETERS[program.model.strategy.model.objective]
    risk, binding = float(np.sqrt(program.model.squared_risk(outcome.x))), outcome.t < np.inf
    price = cap / outcome.t if outcome.t else np.inf
    meaning = _meaning(outcome, name, 1.0, price) if 0 < price < np.inf else ""
    return [LimitReport(name, "max", risk, cap, binding, price, meaning)]
