"""The one planner of orders. `rebalance` calls it once, and a backtest on each date that is due."""

from dataclasses import replace

import numpy as np

from portfolio_qp.accounts.account import Account
from portfolio_qp.accounts.prices import Prices
from portfolio_qp.accounts.tax.gains import capped_gains
from portfolio_qp.errors import InfeasibleError, InputError, NoAnswerError
from portfolio_qp.trading.account_planner import AccountPlanner, Accounts
from portfolio_qp.trading.closing import is_emptied, plan_closing
from portfolio_qp.trading.debts import cap_too_low, in_cents
from portfolio_qp.trading.household import plan_household
from portfolio_qp.trading.plan import TradePlan, TradingState

_CAP_PRECISION = 1e-4  # of a cap on gains that is found by bisection, as a share of it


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
        debts = self.debts(accounts, prices)
        short_of = "margin" if "margin" in error.conflict else "cash"
        if short_of == "cash" and not debts:
            return error

        def plan_under(trial: float) -> TradePlan | None:
            try:
                rules = replace(self.rules, gain_cap=trial)
                planner = replace(self, optimiser=self.optimiser.for_trials(), rules=rules)
                return planner._plan(accounts, prices, state)
            except NoAnswerError:
                return None

        too_low = in_cents(sum(debt.least_gains for debt in debts))
        if short_of == "margin":
            too_low = cap
        elif too_low <= cap:  # it is the limits that conflict with the cap
            # A household's error has the cap that was left once its debts were paid.
            if len(accounts) == 1:
                return error
            too_low = cap
        elif plan_under(too_low):
            return cap_too_low(cap, too_low)
        if (uncapped := plan_under(np.inf)) is None:
            return error
        closed = [part for name in accounts for part in uncapped.fill(name).closed]
        enough = in_cents(capped_gains(closed) * (1 + _CAP_PRECISION) + too_low)
        while enough - too_low > _CAP_PRECISION * enough + 0.01:  # the limits need still more
            middle = in_cents((too_low + enough) / 2)
            too_low, enough = (too_low, middle) if plan_under(middle) else (middle, enough)
        return cap_too_low(cap, enough, short_of)
