"""The one planner of orders. `rebalance` calls it once, and a backtest on each date that is due."""

from dataclasses import replace

import numpy as np

from portfolio_qp.accounts.account import Account
from portfolio_qp.accounts.prices import Prices
from portfolio_qp.errors import InfeasibleError, InputError, NoAnswerError
from portfolio_qp.trading.account_planner import AccountPlanner, Accounts
from portfolio_qp.trading.closing import is_emptied, plan_closing
from portfolio_qp.trading.compliance import margin_check
from portfolio_qp.trading.debts import CAP_PRECISION, cap_too_low, in_cents, least_cap
from portfolio_qp.trading.household import plan_household
from portfolio_qp.trading.plan import TradePlan, TradingState
from portfolio_qp.trading.yearly_cap import KEY, YearlyCap, gains_of_the_run

_MOST_DOUBLINGS = 24


class Rebalancer(AccountPlanner):
    """It plans for one account or a household, and refuses with a remedy that serves."""

    def plan(self, accounts: Accounts, prices: Prices, state: TradingState) -> TradePlan:
        """The orders that take the accounts, together, towards the model portfolio."""
        planner = self.for_taxpayer(accounts)
        try:
            plan = planner._plan(accounts, prices, state)
        except InfeasibleError as error:
            raise planner._with_least_cap(error, accounts, prices, state) from None
        if self.rules.yearly_gain_cap == np.inf:
            return plan
        return planner._yearly_cap(accounts, prices, state).kept_by(plan)

    def _yearly_cap(self, accounts: Accounts, prices: Prices, state: TradingState) -> YearlyCap:
        def plan_under(cap: float, barred: frozenset[str]) -> TradePlan | None:
            rules = self.rules
            if cap < rules.gain_cap:
                rules = replace(rules, gain_cap=cap, gain_cap_key=KEY)
            with_bans = replace(state, never_buy=state.never_buy | barred)
            try:
                return replace(self, rules=rules)._plan(accounts, prices, with_bans)
            except NoAnswerError:
                return None

        def least_gains() -> float:
            return sum(debt.least_gains for debt in self.debts(accounts, prices))

        return YearlyCap(self.rules.yearly_gain_cap, plan_under, least_gains)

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
        if is_named and too_low == cap and not lacks_margin and "margin" not in error.conflict:
            return error  # it is the limits that conflict with the cap
        enough = in_cents(gains_of_the_run(uncapped) * (1 + CAP_PRECISION) + too_low)
        for _ in range(_MOST_DOUBLINGS):  # the target may need gains that its rounding spares
            if plan_under(enough):
                break
            too_low, enough = enough, 2 * enough + 1
        else:
            return error
        enough = least_cap(lambda trial: plan_under(trial) is not None, too_low, enough)
        return cap_too_low(cap, enough, "margin" if lacks_margin else "cash")


def _lacks_margin(plan: TradePlan) -> bool:
    """Whether the holdings were over their margin limit before these orders."""
    check, margin = margin_check(plan), plan.sizing.book.margin
    return check is not None and margin is not None and check.margin_before > margin.limit
