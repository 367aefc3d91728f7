"""The plan for one account: its restrictions, its target, and the orders for that."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np

from portfolio_qp.accounts.account import CENT, Account
from portfolio_qp.accounts.prices import Prices
from portfolio_qp.accounts.tax.gains import TaxRules
from portfolio_qp.accounts.taxpayer import rules_for
from portfolio_qp.trading.debts import Debt
from portfolio_qp.trading.gain_cap import GainCap
from portfolio_qp.trading.plan import TradePlan, TradingState
from portfolio_qp.trading.restrictions import Restrictions
from portfolio_qp.trading.rules import Direction, OrderRules
from portfolio_qp.trading.second_run import with_second_run
from portfolio_qp.trading.sizing import Achieved, Sizing
from portfolio_qp.trading.target import Optimiser, TargetPortfolio
from portfolio_qp.trading.tax_aware import TaxAware

Accounts = Mapping[str, Account]  # by name; several are a household


@dataclass(frozen=True, eq=False)
class AccountPlanner:
    """One date's estimates, with the rules for orders."""

    optimiser: Optimiser
    rules: OrderRules
    tax: TaxRules
    minds_tax: bool = False  # whether the strategy has a [tax] table or a cap on gains

    def for_taxpayer(self, accounts: Accounts) -> Self:
        return replace(self, tax=rules_for(accounts, self.tax))

    def plan_account(self, account: Account, prices: Prices, state: TradingState) -> TradePlan:
        target = _still_valid(state.pending, account, prices) or self.target(account, prices, state)
        plan = self.sized(target, account, prices, state)
        is_rounded = self.rules.lots is not None and not state.halted
        return with_second_run(plan, self._again) if is_rounded else plan

    def target(
        self, account: Account, prices: Prices, state: TradingState, tie_break: str | None = None
    ) -> TargetPortfolio:
        optimiser: Optimiser | TaxAware = self.optimiser
        if self.tax.settings.weight and account.lots is not None:
            optimiser = TaxAware(self.optimiser, self.rules, self.tax, account, prices)
        return optimiser.target(self._restrictions(account, prices, state), state.near, tie_break)

    def sized(
        self,
        target: TargetPortfolio,
        account: Account,
        prices: Prices,
        state: TradingState,
        *,
        from_here: bool = False,
    ) -> TradePlan:
        """One account's orders for a target."""
        sizing = Sizing.of(
            self.optimiser.mandate, self.rules, target, account, prices, state.halted
        )
        if state.is_triggered:
            achieved = sizing.achieved(from_here=from_here)
        else:
            achieved = Achieved(sizing.blotter.held)
        return TradePlan(
            sizing=sizing,
            blotter=sizing.blotter,
            prices=prices,
            tax=self.tax,
            accounts={account.name: account},
            books={account.name: achieved.quantities},
            state=state,
            warnings=achieved.warnings,
        )

    def debt(self, account: Account, prices: Prices) -> Debt:
        costs, inputs = self.optimiser.mandate.costs, self.optimiser.model.inputs
        return Debt.of(account, prices, costs, self.rules, self.tax, inputs)

    def debts(self, accounts: Accounts, prices: Prices) -> list[Debt]:
        return [self.debt(own, prices) for own in accounts.values() if own.cash < -CENT]

    def _again(self, plan: TradePlan) -> TradePlan:
        (account,) = plan.accounts_after().values()
        state = TradingState(near=plan.target.outcome.x)
        planner = self._without_direction() if plan.state.is_first_trade else self
        planner = planner.for_taxpayer(plan.accounts_after())
        target = _still_valid(plan.state.pending, account, plan.prices)
        target = target or planner.target(account, plan.prices, state)
        return planner.sized(target, account, plan.prices, state, from_here=True)

    def _without_direction(self) -> "AccountPlanner":
        return replace(self, rules=replace(self.rules, direction=Direction.BOTH))

    def _restrictions(self, account: Account, prices: Prices, state: TradingState) -> Restrictions:
        rules, equity = self.rules, account.equity(prices)
        flow = sum(state.flows.values())
        direction = Direction.BOTH if state.is_first_trade else rules.direction
        restrictions = Restrictions(
            weights=account.weights(prices),
            equity=equity,
            locked=rules.locked | account.locked,
            direction=direction,
            never_buy=state.never_buy | account.never_buy,
            excluded=account.never_buy,
            floors={n: size * prices.unit[n] / equity for n, size in account.floors.items()},
            flow=flow / equity,
            closed_without_prices=state.closed_without_prices / equity,
            # One-way orders are not to blame for an old debt, nor is a plan for a halt.
            solvency_can_wait=bool(state.halted or not state.is_triggered)
            or bool(direction and not (flow < 0 and account.cash < 0)),
        )
        if state.is_triggered and rules.participation < np.inf:
            values = list(state.sold.values()) * prices.unit_values(list(state.sold))
            sold = dict(zip(state.sold, (values / equity).tolist(), strict=True))
            restrictions = replace(restrictions, participation=rules.participation, sold=sold)
        if not account.positions or not state.is_triggered:  # a first purchase is free of the rest
            return restrictions
        gain_cap = None
        if account.lots and rules.gain_cap < np.inf:
            orders = cache(lambda: self.debt(account, prices).orders_within(rules.gain_cap))
            queues = self.tax.queues(account.lots, prices)
            gain_cap = GainCap(rules.gain_cap_key, rules.gain_cap, queues, prices, equity, orders)
        if min(rules.turnover_cap, rules.participation) < np.inf or gain_cap:
            # What a halt holds up is not caught up later.
            restrictions = replace(restrictions, locked=restrictions.locked | state.halted)
        return replace(restrictions, turnover_cap=rules.turnover_cap, gain_cap=gain_cap)


def _still_valid(
    pending: TargetPortfolio | None, account: Account, prices: Prices
) -> TargetPortfolio | None:
    """Asset classes and tax depend on the holdings, so they need those of the trade."""
    if pending is None or not (pending.stated.inputs.classes or pending.restrictions.tax):
        return pending
    return pending if pending.restrictions.weights == account.weights(prices) else None
