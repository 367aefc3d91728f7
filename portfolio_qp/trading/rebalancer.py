"""The one planner of orders. `rebalance` calls it once, and a backtest on each date that is due."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from portfolio_qp.accounts.account import CENT, Account
from portfolio_qp.accounts.events import CashFlow
from portfolio_qp.accounts.prices import Prices, in_order
from portfolio_qp.accounts.tax.gains import TaxRules, capped_gains
from portfolio_qp.accounts.tax.wash_sales import sold_at_a_loss
from portfolio_qp.errors import InfeasibleError, InputError, NoAnswerError
from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.tolerances import CERTIFIED
from portfolio_qp.trading.debts import Debt, cap_too_low, in_cents
from portfolio_qp.trading.gain_cap import GainCap
from portfolio_qp.trading.household import HouseholdOrders, refuse_margin
from portfolio_qp.trading.plan import TradePlan, TradingState, fill_of
from portfolio_qp.trading.relaxation import insolvency
from portfolio_qp.trading.restrictions import Restrictions
from portfolio_qp.trading.rules import Direction, OrderRules
from portfolio_qp.trading.second_run import with_household_warning, with_second_run
from portfolio_qp.trading.sizing import Achieved, Sizing
from portfolio_qp.trading.target import Optimiser, TargetPortfolio

Accounts = Mapping[str, Account]  # by name; several are a household
_CAP_PRECISION = 1e-4  # of a cap on gains that is found by bisection, as a share of it


@dataclass(frozen=True, eq=False)
class Rebalancer:
    """One date's estimates, with the rules for orders."""

    optimiser: Optimiser
    rules: OrderRules
    tax: TaxRules
    minds_tax: bool = False  # whether the strategy has a [tax] table or a cap on gains

    def plan(self, accounts: Accounts, prices: Prices, state: TradingState) -> TradePlan:
        """The orders that take the accounts, together, towards the model portfolio."""
        try:
            return self._plan(accounts, prices, state)
        except InfeasibleError as error:
            raise self._with_least_cap(error, accounts, prices, state) from None

    def target(
        self, account: Account, prices: Prices, state: TradingState, tie_break: str | None = None
    ) -> TargetPortfolio:
        return self.optimiser.target(
            self._restrictions(account, prices, state), state.near, tie_break
        )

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

    def _plan(self, accounts: Accounts, prices: Prices, state: TradingState) -> TradePlan:
        whole = Account.joined(accounts.values())
        equity = whole.equity(prices)
        if sum(state.flows.values()) < 0 and self._is_emptied(whole, prices):
            return self._closing(accounts, prices, state)
        if not 0 < equity < np.inf:
            raise InputError(
                f"The account's equity comes to {equity:,.2f}, so there is nothing to "
                "allocate. Check the CASH row of the holdings, and any withdrawal."
            )
        if len(accounts) > 1:
            plan = self._for_household(accounts, prices, state)
            return with_household_warning(plan, self._household_again)
        return self._for_account(whole, prices, state)

    def _for_account(self, account: Account, prices: Prices, state: TradingState) -> TradePlan:
        plan = self.sized(
            state.pending or self.target(account, prices, state), account, prices, state
        )
        is_rounded = self.rules.lots is not None and not state.halted
        return with_second_run(plan, self._again) if is_rounded else plan

    def _again(self, plan: TradePlan) -> TradePlan:
        (account,) = plan.accounts_after().values()
        state = TradingState(near=plan.target.outcome.x)
        rebalancer = self._without_direction() if plan.state.is_first_trade else self
        target = plan.state.pending or rebalancer.target(account, plan.prices, state)
        return rebalancer.sized(target, account, plan.prices, state, from_here=True)

    def _without_direction(self) -> "Rebalancer":
        return replace(self, rules=replace(self.rules, direction=Direction.BOTH))

    def _restrictions(self, account: Account, prices: Prices, state: TradingState) -> Restrictions:
        rules, equity = self.rules, account.equity(prices)
        flow = sum(state.flows.values())
        direction = Direction.BOTH if state.is_first_trade else rules.direction
        restrictions = Restrictions(
            weights=account.weights(prices),
            locked=rules.locked,
            direction=direction,
            never_buy=state.never_buy,
            flow=flow / equity,
            closed_without_prices=state.closed_without_prices / equity,
            # One-way orders are not to blame for an old debt, nor is a plan for a halt.
            solvency_can_wait=bool(state.halted or not state.is_triggered)
            or bool(direction and not (flow < 0 and account.cash < 0)),
        )
        if not account.positions or not state.is_triggered:  # a first purchase is free of the caps
            return restrictions
        gain_cap = None
        if account.lots and rules.gain_cap < np.inf:
            orders = cache(lambda: self._debt(account, prices).orders_within(rules.gain_cap))
            queues = self.tax.queues(account.lots, prices)
            gain_cap = GainCap(rules.gain_cap, queues, prices, equity, orders)
        if rules.turnover_cap < np.inf or gain_cap:  # what a halt holds up is not caught up later
            restrictions = replace(restrictions, locked=rules.locked | state.halted)
        return replace(restrictions, turnover_cap=rules.turnover_cap, gain_cap=gain_cap)

    def _debt(self, account: Account, prices: Prices) -> Debt:
        return Debt.of(account, prices, self.optimiser.mandate.costs, self.rules, self.tax)

    def _debts(self, accounts: Accounts, prices: Prices) -> list[Debt]:
        return [self._debt(own, prices) for own in accounts.values() if own.cash < -CENT]

    def _for_household(self, accounts: Accounts, prices: Prices, state: TradingState) -> TradePlan:
        """Each account first pays its own debt. What is then held is planned as one account."""
        accounts = dict(sorted(accounts.items()))  # ties go by name, whatever the order of files
        debts = self._debts(accounts, prices)
        for debt in debts:
            if not debt.can_be_paid and state.flows.get(debt.account.name, 0.0) < 0:
                raise debt.unpayable()
        whole = Account.joined(accounts.values())
        target = self.target(whole, prices, state)
        refuse_margin(accounts, target.x * (np.abs(target.x) > CERTIFIED))
        if not debts:
            return self._shared(accounts, prices, replace(state, pending=target), [])

        wanted = dict(zip(target.outcome.model.book.names, target.x.tolist(), strict=True))
        equity, weights = whole.equity(prices), whole.weights(prices)
        excess = {name: (weights[name] - wanted.get(name, 0.0)) * equity for name in weights}
        sales = []
        for debt in debts:
            sales.append((debt, sold := debt.sales_of_the_excess(excess)))
            for name, value in zip(debt.blotter.names, sold * debt.blotter.unit, strict=True):
                excess[name] -= value
        try:
            return self._shared(accounts, prices, state, sales)
        except InfeasibleError:
            if self.rules.gain_cap == np.inf:
                raise
        return self._shared(accounts, prices, state, [(d, d.sales_of_least_gain) for d in debts])

    def _shared(
        self,
        accounts: Accounts,
        prices: Prices,
        state: TradingState,
        sales: list[tuple[Debt, Array]],
    ) -> TradePlan:
        """The household's plan, given the sales by which its accounts pay their debts."""
        fills = {
            debt.account.name: fill_of(debt.account, debt.blotter, -sold, prices, self.tax)
            for debt, sold in sales
        }
        closed = [part for fill in fills.values() for part in fill.closed]
        if (gains := capped_gains(closed)) > self.rules.gain_cap + 1e-6:
            raise cap_too_low(self.rules.gain_cap, in_cents(gains))
        before = Account.joined(accounts.values())
        solvent = Account.joined(
            [own.apply(fills[n]) if n in fills else own for n, own in accounts.items()]
        )
        positions = {**dict.fromkeys(before.positions, 0.0), **solvent.positions}
        solvent = replace(solvent, positions=positions)
        rest = replace(
            self, rules=replace(self.rules, gain_cap=max(self.rules.gain_cap - gains, 0.0))
        )
        plan = rest._for_account(
            solvent, prices, replace(state, never_buy=frozenset(sold_at_a_loss(closed)))
        )

        names = plan.blotter.names
        raised = {
            account: np.array([-fill.orders.get(name, 0.0) for name in names])
            for account, fill in fills.items()
        }
        table = np.array([raised.get(account, np.zeros(len(names))) for account in accounts])
        orders = HouseholdOrders(plan.blotter, accounts, table, plan.quantities)
        orders.sell(self.tax.queues(solvent.lots or (), prices) if self.minds_tax else None)
        if self.rules.gain_cap < np.inf:
            queues = {
                name: self.tax.queues(own.lots or (), prices) for name, own in accounts.items()
            }
            orders.keep_cap(self.rules.gain_cap, queues)
        orders.buy()
        held = in_order(before.positions, names)
        return replace(
            plan,
            blotter=replace(plan.blotter, held=held, equity=before.equity(prices)),
            accounts=accounts,
            books=dict(zip(accounts, np.round(orders.books, 9), strict=True)),
            raised=raised,
            warnings=(),
        )

    def _household_again(self, plan: TradePlan) -> TradePlan:
        return self._for_household(plan.accounts_after(), plan.prices, TradingState())

    def _is_emptied(self, account: Account, prices: Prices) -> bool:
        """Whether nothing would be left once its debt is paid, with the fees of that."""
        equity, fees = account.equity(prices), 0.0
        if account.cash < -CENT:
            blotter = self._debt(account, prices).blotter
            fees = float(blotter.fees_to_reach(0 * blotter.held).sum())
        return -CENT < equity < fees + CENT

    def _closing(self, accounts: Accounts, prices: Prices, state: TradingState) -> TradePlan:
        """A withdrawal of all the equity closes every position. Weights are those before it."""
        if isinstance(outcome := self.optimiser.from_cash, NoAnswerError):
            raise outcome
        whole = Account.joined(accounts.values())
        before = whole.apply(CashFlow(-sum(state.flows.values())))
        target = TargetPortfolio(
            outcome=outcome,
            x=0 * outcome.x,
            stated=replace(outcome.model, constraints=(), cardinality=()),
            restrictions=Restrictions(weights=before.weights(prices)),
            depends_on_holdings=False,
            closes_account=True,
        )
        plan = self.sized(target, before, prices, replace(state, is_triggered=False))
        books = dict.fromkeys(accounts, 0 * plan.quantities)
        plan = replace(plan, accounts=accounts, books=books, state=state)
        obstacles = ["locked"] if self.rules.locked & whole.positions.keys() else []
        if any(self.rules.direction * held > 0 for held in whole.positions.values()):
            obstacles.append(self.rules.direction.label)
        if obstacles:
            raise insolvency(["cash"], obstacles)
        for name, account in plan.accounts_after().items():
            if account.cash < -CENT:
                raise InfeasibleError(
                    f"Closing {name or 'the account'} leaves {-account.cash:,.2f} too little for "
                    "its fees and the withdrawal. Withdraw that much less.",
                    ["cash"],
                )
        gains = capped_gains(part for name in accounts for part in plan.fill(name).closed)
        if gains > self.rules.gain_cap + 1e-6:
            raise cap_too_low(self.rules.gain_cap, in_cents(gains))
        return plan

    def _with_least_cap(
        self, error: InfeasibleError, accounts: Accounts, prices: Prices, state: TradingState
    ) -> InfeasibleError:
        """Where a withdrawal needs more gains than the cap allows, with the least that serves."""
        cap = self.rules.gain_cap
        if cap == np.inf or not (debts := self._debts(accounts, prices)):
            return error

        def plan_under(trial: float) -> TradePlan | None:
            try:
                return replace(self, rules=replace(self.rules, gain_cap=trial))._plan(
                    accounts, prices, state
                )
            except NoAnswerError:
                return None

        too_low = in_cents(sum(debt.least_gains for debt in debts))
        if too_low <= cap:  # it is the limits that conflict with the cap
            return error
        if plan_under(too_low):
            return cap_too_low(cap, too_low)
        if (uncapped := plan_under(np.inf)) is None:
            return error
        closed = [part for name in accounts for part in uncapped.fill(name).closed]
        enough = in_cents(capped_gains(closed) * (1 + _CAP_PRECISION) + too_low)
        while enough - too_low > _CAP_PRECISION * enough + 0.01:  # the limits need still more
            middle = in_cents((too_low + enough) / 2)
            too_low, enough = (too_low, middle) if plan_under(middle) else (middle, enough)
        return cap_too_low(cap, enough)
