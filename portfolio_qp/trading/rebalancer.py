"""The one planner of orders. `rebalance` calls it once, and a backtest on each date that is due."""

from dataclasses import replace

import numpy as np

from portfolio_qp.accounts.account import Account
from portfolio_qp.accounts.prices import Prices
from portfolio_qp.accounts.tax.gains import capped_gains
from portfolio_qp.errors import InfeasibleError, InputError, NoAnswerError
from portfolio_qp.trading.account_planner import AccountPlanner, Accounts
from portfolio_qp.trading.closing import is_emptied, plan_closing
from portfolio_qp.trading.compliance import margin_check
from portfolio_qp.trading.debts import cap_too_low, in_cents
from portfolio_qp.trading.household import plan_household
from portfolio_qp.trading.plan import TradePlan, TradingState

_CAP_PRECISION = 1e-4  # of a cap on gains that is found by bisection, as a share of it
_MOST_DOUBLINGS = 24


class Rebalancer(AccountPlanner):
    """It plans for one account or a household, and refuses with a remedy that serves."""

    def plan(self, accounts: Accounts, prices: Prices, state: TradingState) -> TradePlan:
        """The orders that take the accounts, together, towards the model portfolio."""
        planner = self.for_taxpayer(accounts)
        try:
            return planner._plan(accounts, prices, state)
        except InfeasibleError as error:
            raise planner._with_least_cap(error, accounts, prices, state) from None

    def _plan(self, accounts: Accounts, prices: Prices, state: TradingState) -> TradePlan:
        whole = Account.joined(accounts.values())
        equity = whole.equity(prices)
        if sum(state.flows.values()) < 0 and is_emptied(self, whole, prices):
            return plan_closing(self, accounts, prices, state)
        if not 0 < equity < np.inf:
            raise InputError(
                f"The account's equity comes to {equity:,.2f}, so there is nothing to "
                "allocate. Check the CASH row of the holdings, and any withdrawal."
            )
        if len(accounts) > 1:
            return plan_household(self, accounts, prices, state)
        return self.plan_account(whole, prices, state)

    def _with_least_cap(
        self, error: InfeasibleError, accounts: Accounts, prices: Prices, state: TradingState
    ) -> InfeasibleError:
        """Where solvency needs more gains than the cap allows, with the least that serves."""
        cap = self.rules.gain_cap
        if cap == np.inf:
            return error

        def plan_under(trial: float) -> TradePlan | None:
            try:
                rules = replace(self.rules, gain_cap=trial)
                planner = replace(self, optimiser=self.optimiser.for_trials(), rules=rules)
                return planner._plan(accounts, prices, state)
            except NoAnswerError:
                return None

        if (uncapped := plan_under(np.inf)) is None:
            return error
        debts, lacks_margin = self.debts(accounts, prices), _lacks_margin(uncapped)
        if not (debts or lacks_margin):
            return error
        too_low = cap if lacks_margin else max(cap, in_cents(sum(d.least_gains for d in debts)))
        if too_low > cap and plan_under(too_low):
            return cap_too_low(cap, too_low)
        # A household's error has the cap that was left once its debts were paid.
        is_named = "realised_gain" in error.conflict and len(accounts) == 1
        if is_named and too_low == cap and "margin" not in error.conflict:
            return error  # it is the limits that conflict with the cap
        closed = [part for name in accounts for part in uncapped.fill(name).closed]
        enough = in_cents(capped_gains(closed) * (1 + _CAP_PRECISION) + too_low)
        for _ in range(_MOST_DOUBLINGS):  # the target may need gains that its rounding spares
            if plan_under(enough):
                break
            too_low, enough = enough, 2 * enough + 1
        else:
            return error
        while enough - too_low > _CAP_PRECISION * enough + 0.01:  # the limits need still more
            middle = in_cents((too_low + enough) / 2)
            too_low, enough = (too_low, middle) if plan_under(middle) else (middle, enough)
        return cap_too_low(cap, enough, "margin" if lacks_margin else "cash")


def _lacks_margin(plan: TradePlan) -> bool:
    """Whether the holdings were over their margin limit before these orders."""
    check, margin = margin_check(plan), plan.sizing.book.margin
    return check is not None and margin is not None and check.margin_before > margin.limit
