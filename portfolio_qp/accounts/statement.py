"""What one account is told: its orders, why each is made, and the book that they leave."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from portfolio_qp.accounts.account import Account
from portfolio_qp.accounts.checks import Checked, checked_limits, unmet
from portfolio_qp.accounts.desk import Desk
from portfolio_qp.accounts.guard import PointMap
from portfolio_qp.accounts.lots import Lot
from portfolio_qp.accounts.one_way import deposit_to_reach
from portfolio_qp.accounts.plan import Plan
from portfolio_qp.errors import NoAnswerError
from portfolio_qp.qp.arrays import Array

# Turnover for the tie-break is mentioned from this share of equity.
_WORTH_A_WORD = 0.001


@dataclass(frozen=True, eq=False)
class Trades:
    """One account's orders. Vectors run over `names`, and money is in the deposit currency."""

    names: list[str]
    held: Array
    quantities: Array
    unit: Array
    quoted: Array
    fees: Array
    reasons: list[str]
    closed: list[Lot] | None  # None where no lots are kept
    equity: float
    cash_before: float
    cash_after: float

    @classmethod
    def of(cls, plan: Plan, account: Account, quantities: Array) -> "Trades":
        """For the plan's own account, or for one of a household's."""
        names, unit, lots = plan.names, plan.rounding.unit, account.lots
        held = np.array([account.quantities.get(name, 0.0) for name in names])
        orders = np.round(quantities - held, 9)
        fees, listed = (
            plan.rounding.charges.on(orders * unit),
            zip(names, orders.tolist(), strict=True),
        )
        return cls(
            names=names,
            held=held,
            quantities=quantities,
            unit=unit,
            quoted=np.array([account.prices.quoted[name] for name in names]),
            fees=fees,
            reasons=_reasons(plan),
            closed=[lot for n, size in listed for lot in lots.closed(n, size)] if lots else None,
            equity=account.equity,
            cash_before=account.cash,
            cash_after=account.cash_after((quantities - held) * unit, fees),
        )

    @property
    def orders(self) -> Array:
        return np.round(self.quantities - self.held, 9)


@dataclass(frozen=True, eq=False)
class Statement:
    """What holds for the book as a whole. It is small, so it can come back from a worker."""

    trades: dict[str, Trades]  # by account
    names: list[str]
    target: Array
    bands: Array  # the lower edges and the upper, NaN without a band
    limits: list[Checked]
    expected_return: float | None
    volatility: float | None
    deposit_needed: float | None
    tie_break_turnover: float
    warnings: tuple[str, ...]

    @property
    def equity(self) -> float:
        return sum(own.equity for own in self.trades.values())


def statement_of(
    desk: Desk, plan: Plan, trades: dict[str, Trades], notes: list[str], *, holds: bool = False
) -> Statement:
    """With `holds`, the book was left alone on purpose, and its limits are not held against it."""
    steering, model = plan.steering, plan.outcome.model
    closed = [lot for part in trades.values() for lot in part.closed or ()]
    gains = sum(max(lot.realised, 0.0) for lot in closed)
    x, limits = steering.guard.to_point(plan.weights()), checked_limits(desk, plan, gains)
    needed, churn = _deposit_needed(desk, plan), _tie_break_turnover(desk, plan)
    gain, volatility = model.estimate(x)
    edges = steering.center + np.outer([-1, 1], steering.widths)
    warnings = [*notes, *(plan.account.lots.notes(closed, desk.today) if plan.account.lots else ())]
    warnings += () if holds else (*unmet(plan, limits), *_remarks(desk, plan, churn))
    return Statement(
        trades=trades,
        names=plan.names,
        target=plan.target,
        bands=edges if steering.widths.any() else np.nan * edges,
        limits=limits,
        expected_return=gain,
        volatility=volatility,
        deposit_needed=needed,
        tie_break_turnover=churn,
        warnings=tuple(warnings),
    )


def _reasons(plan: Plan) -> list[str]:
    steering, aim, buys = plan.steering, plan.aim, plan.orders > 0
    mark = "band" if steering.widths.any() else "target"
    cash = 1 - steering.present.sum() - (plan.target - steering.present)[aim.due].sum()
    for_cash = steering.funded & (buys == (cash > 1 - plan.target.sum()))
    above = steering.present > steering.center
    causes = {
        "outside the strategy": steering.guard.to_point.variables < 0,
        "not in the target": (plan.target == 0) & (plan.quantities == 0),
        "new position": plan.rounding.held == 0,
        f"below its {mark}": aim.due & buys & ~above,
        f"above its {mark}": aim.due & ~buys & above,
        "invests cash": for_cash & buys,
        "raises cash": for_cash,
        "keeps a limit": np.ones_like(buys),
    }
    words = list(causes)
    return [words[at] for at in np.argmax(list(causes.values()), axis=0).tolist()]


def _deposit_needed(desk: Desk, plan: Plan) -> float | None:
    """The further deposit with which purchases alone reach the optimum, their fees included."""
    if plan.request.way <= 0 or desk.locked or not plan.steering.funded:
        return None
    if isinstance(ideal := desk.decider.ideal, NoAnswerError):
        return None
    names, weights = ideal.model.book.names, plan.request.current.weights
    present = np.array([weights.get(name, 0.0) for name in names])
    optimum = PointMap.of(ideal.model, ideal.x, names).target
    if (share := deposit_to_reach(present, optimum)) is None:
        return math.inf
    bought = (optimum * (1 + share) - present) * plan.account.equity
    fees = desk.terms(names)[1].on(bought * (bought > 0.005)).sum()
    return (
        math.ceil(100 * (share * plan.account.equity + fees) - 1e-4) / 100 if share > 1e-9 else 0.0
    )


def _tie_break_turnover(desk: Desk, plan: Plan) -> float:
    """How much less the optimum nearest to the holdings would trade."""
    outcome, book = plan.outcome, plan.outcome.model.book
    if outcome.unique or outcome.model.tie_break == "min-turnover" or not plan.orders.any():
        return 0.0
    request = replace(plan.request, tie_break="min-turnover")
    nearest = desk.decider.decide(request, outcome.x).outcome.x
    held = desk.decider.mandate.holding(outcome.model, request.current).inputs.held
    assert held is not None
    least = np.abs(nearest - held)[book.instruments].sum()
    ordered = np.abs(plan.orders) @ plan.rounding.unit / plan.account.equity
    return max(float(min(np.abs(outcome.x - held)[book.instruments].sum(), ordered) - least), 0.0)


def _remarks(desk: Desk, plan: Plan, churn: float) -> Iterator[str]:
    if churn >= _WORTH_A_WORD:
        yield (
            f"Turnover of {churn:.1%} of equity serves only the tie-break "
            f"{plan.outcome.model.tie_break}: an equally good portfolio is that much nearer. For "
            'it, set tie_break = "min-turnover" in [model].'
        )
    if desk.decider.mandate.limits.turnover is not None and not plan.request.current.weights:
        yield "limits.turnover does not apply to a first purchase."
