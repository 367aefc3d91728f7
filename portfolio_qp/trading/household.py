"""The plan for a household: several accounts with one target, between which no cash moves."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from portfolio_qp.accounts.account import CENT, Account
from portfolio_qp.accounts.prices import Prices, in_order
from portfolio_qp.accounts.tax.gains import capped_gains
from portfolio_qp.accounts.tax.wash_sales import sold_at_a_loss
from portfolio_qp.errors import InfeasibleError, InputError
from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.tolerances import CERTIFIED
from portfolio_qp.trading.account_planner import AccountPlanner, Accounts
from portfolio_qp.trading.debts import Debt, cap_too_low, in_cents
from portfolio_qp.trading.plan import TradePlan, TradingState, fill_of
from portfolio_qp.trading.second_run import with_household_warning
from portfolio_qp.trading.sharing import HouseholdOrders
from portfolio_qp.trading.target import TargetPortfolio


def plan_household(
    planner: AccountPlanner, accounts: Accounts, prices: Prices, state: TradingState
) -> TradePlan:
    def rerun(plan: TradePlan) -> TradePlan:
        after = plan.accounts_after()
        return _plan(planner.for_taxpayer(after), after, prices, TradingState())

    return with_household_warning(_plan(planner, accounts, prices, state), rerun)


def _plan(
    planner: AccountPlanner, accounts: Accounts, prices: Prices, state: TradingState
) -> TradePlan:
    """Each account first pays its own debt. What is then held is planned as one account."""
    accounts = dict(sorted(accounts.items()))  # ties go by name, whatever the order of files
    debts = planner.debts(accounts, prices)
    for debt in debts:
        if debt.shortfall > CENT and state.flows.get(debt.account.name, 0.0) < 0:
            raise debt.unpayable()
    whole = Account.joined(accounts.values())
    target = planner.target(whole, prices, state)
    _refuse_margin(accounts, target.x * (np.abs(target.x) > CERTIFIED))
    if not debts:
        return _shared(planner, accounts, prices, replace(state, pending=target), [])

    sales = _sales_of_the_excess(debts, target)
    if planner.rules.gain_cap == np.inf:
        return _shared(planner, accounts, prices, state, sales)
    with suppress(InfeasibleError):
        trial = replace(planner, optimiser=planner.optimiser.for_trials())
        return _shared(trial, accounts, prices, state, sales)
    return _shared(planner, accounts, prices, state, [(d, d.sales_of_least_gain) for d in debts])


def _sales_of_the_excess(debts: list[Debt], target: TargetPortfolio) -> list[tuple[Debt, Array]]:
    """Each account in turn sells what the household is most above its target in."""
    weights = target.restrictions.weights
    wanted = dict(zip(target.stated.book.names, target.x.tolist(), strict=True))
    names = list({**weights, **wanted})
    classes = target.stated.inputs.classes.over(names)
    excess = (in_order(weights, names) - in_order(wanted, names)) * target.restrictions.equity
    sales = []
    for debt in debts:
        by_class = dict(zip(names, classes.totals(excess).tolist(), strict=True))
        sales.append((debt, sold := debt.sales_of_the_excess(by_class)))
        values = zip(debt.blotter.names, (sold * debt.blotter.unit).tolist(), strict=True)
        excess = excess - in_order(dict(values), names)
    return sales


def _shared(
    planner: AccountPlanner,
    accounts: Accounts,
    prices: Prices,
    state: TradingState,
    sales: list[tuple[Debt, Array]],
) -> TradePlan:
    """The household's plan, given the sales by which its accounts pay their debts."""
    fills = {
        debt.account.name: fill_of(debt.account, debt.blotter, -sold, prices, planner.tax)
        for debt, sold in sales
    }
    closed = [part for fill in fills.values() for part in fill.closed]
    if (gains := capped_gains(closed)) > planner.rules.gain_cap + 1e-6:
        raise cap_too_low(planner.rules.gain_cap, in_cents(gains))
    before = Account.joined(accounts.values())
    solvent = Account.joined(
        [own.apply(fills[n]) if n in fills else own for n, own in accounts.items()]
    )
    # What was sold whole stays listed, so that the plan has an entry for it.
    positions = {**dict.fromkeys(before.positions, 0.0), **solvent.positions}
    solvent = replace(solvent, positions=positions)
    rules = replace(planner.rules, gain_cap=max(planner.rules.gain_cap - gains, 0.0))
    sold = {name: held - solvent.positions[name] for name, held in before.positions.items()}
    state = replace(state, never_buy=frozenset(sold_at_a_loss(closed)), sold=sold)
    plan = replace(planner, rules=rules).plan_account(solvent, prices, state)

    names = plan.blotter.names
    raised = {account: -in_order(fill.orders, names) for account, fill in fills.items()}
    table = np.array([raised.get(account, np.zeros(len(names))) for account in accounts])
    orders = HouseholdOrders(plan.blotter, accounts, table, plan.quantities)
    orders.sell(planner.tax.queues(solvent.lots or (), prices) if planner.minds_tax else None)
    if planner.rules.gain_cap < np.inf:
        queues = {
            name: planner.tax.queues(own.lots or (), prices) for name, own in accounts.items()
        }
        orders.keep_cap(planner.rules.gain_cap, queues)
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


def _refuse_margin(accounts: Mapping[str, Account], target: Array) -> None:
    is_short = any(held < 0 for own in accounts.values() for held in own.positions.values())
    if is_short or (target < 0).any() or target.sum() > 1 + CERTIFIED:
        raise InputError(
            "A household cannot hold short positions or borrow, as each account would need its "
            'own margin. Set accounts = "separate" in [orders].'
        )
