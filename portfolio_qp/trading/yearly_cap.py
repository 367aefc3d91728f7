"""`limits.yearly_gain`: a cap on the calendar year's net gains, kept through the cap on a run's.

What a loss takes off depends on the wash sales among all orders, so it is read from a plan. The
run's cap is then lowered by the excess, until the year's net gains fit.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from portfolio_qp.accounts.account import CENT
from portfolio_qp.accounts.tax.gains import capped_gains
from portfolio_qp.accounts.taxpayer import rules_for
from portfolio_qp.errors import InfeasibleError, listing
from portfolio_qp.trading.debts import CAP_PRECISION, cap_too_low, in_cents, least_cap
from portfolio_qp.trading.plan import TradePlan

KEY = "yearly_gain"
_MOST_STEPS = 6  # after which the run's losses are no longer relied on


class _OverTheCapError(Exception):
    """No plan was found within the cap."""

    def __init__(self, nearest: TradePlan) -> None:
        super().__init__()
        self.nearest = nearest


def gains_of_the_year(plan: TradePlan) -> float:
    """Net of the losses that are allowed, once the orders are filled."""
    return rules_for(plan.accounts_after(), plan.tax).gains_of_the_year


def gains_of_the_run(plan: TradePlan) -> float:
    return capped_gains(part for closed in plan.booking.closed.values() for part in closed)


@dataclass(frozen=True, eq=False)
class YearlyCap:
    """Amounts are money. In a year that is over the cap already, orders add no net gain."""

    cap: float
    # The plan under a cap on the run's gains that buys none of these, or None if there is none.
    plan_under: Callable[[float, frozenset[str]], TradePlan | None]
    least_gains: Callable[[], float]  # with which the accounts' debts can be paid

    def kept_by(self, plan: TradePlan) -> TradePlan:
        """`plan` is free of this cap."""
        try:
            return self._kept_by(plan, frozenset())
        except _OverTheCapError as over:
            raise self._refusal(plan, over.nearest) from None

    def _kept_by(self, plan: TradePlan, barred: frozenset[str]) -> TradePlan:
        uncapped, before = plan, plan.tax.gains_of_the_year
        allowed, steps = max(self.cap, before), 0
        while (excess := gains_of_the_year(plan) - allowed) > CENT:
            gains = gains_of_the_run(plan)
            if gains < excess and (washing := _washing_earlier_losses(plan) - barred):
                return self._without(barred | washing, uncapped)
            steps += 1
            trial = gains - excess if steps <= _MOST_STEPS else min(gains / 2, allowed - before)
            lower = self.plan_under(max(trial, 0.0), barred) if gains > CENT else None
            if lower is None or gains_of_the_run(lower) >= gains:
                return self._of_least_gains(plan, max(trial, 0.0), barred)
            plan = lower
        return plan

    def _without(self, barred: frozenset[str], uncapped: TradePlan) -> TradePlan:
        if (plan := self.plan_under(math.inf, barred)) is None:
            raise _OverTheCapError(uncapped)
        plan = self._kept_by(plan, barred)
        warning = (
            f"{listing(sorted(barred))} is not bought: that would wash a loss of the last 30 days, "
            f"and so take the year's gains over limits.{KEY}."
        )
        return replace(plan, warnings=(*plan.warnings, warning))

    def _of_least_gains(self, plan: TradePlan, too_low: float, barred: frozenset[str]) -> TradePlan:
        """Where solvency or the limits need gains, the losses beside them may still make room."""
        for_debts = in_cents(self.least_gains())
        least = self.plan_under(for_debts, barred) if for_debts > too_low else None
        if least is None:
            enough = least_cap(
                lambda trial: self.plan_under(trial, barred) is not None,
                max(too_low, for_debts),
                in_cents(gains_of_the_run(plan)),
            )
            least = self.plan_under(enough, barred) or plan
        if gains_of_the_year(least) > max(self.cap, plan.tax.gains_of_the_year) + CENT:
            raise _OverTheCapError(least)
        return least

    def _refusal(self, uncapped: TradePlan, nearest: TradePlan) -> InfeasibleError:
        """Another cap takes the search along another path, so the one that is named is tried."""
        needed = in_cents(gains_of_the_year(nearest))
        for _ in range(_MOST_STEPS):
            try:
                replace(self, cap=needed)._kept_by(uncapped, frozenset())
                break
            except _OverTheCapError as over:
                gains = gains_of_the_year(over.nearest)
                needed = in_cents(gains + CAP_PRECISION * abs(gains))
        else:
            needed = in_cents(gains_of_the_year(uncapped))
        owes = any(account.cash < -CENT for account in uncapped.accounts.values())
        short_of = "cash" if owes and sum(uncapped.state.flows.values()) < 0 else "limits"
        return cap_too_low(self.cap, needed, short_of, KEY)


def _washing_earlier_losses(plan: TradePlan) -> frozenset[str]:
    washes, today = plan.booking.washes, plan.tax.today
    return frozenset(
        wash.replacement.symbol
        for wash in washes
        if wash.sale.date < today == wash.replacement.acquired
    )
