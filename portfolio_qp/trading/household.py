"""The plan for a household: several accounts with one target, between which no cash moves."""

from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from itertools import compress

import numpy as np

from portfolio_qp.accounts.account import CENT, Account
from portfolio_qp.accounts.prices import Prices, in_order
from portfolio_qp.accounts.tax.gains import capped_gains
from portfolio_qp.accounts.tax.wash_sales import sold_at_a_loss
from portfolio_qp.errors import InfeasibleError, InputError, listing
from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.tolerances import CERTIFIED
from portfolio_qp.trading.account_planner import AccountPlanner, Accounts
from portfolio_qp.trading.debts import Debt, cap_too_low, in_cents
from portfolio_qp.trading.placement import Placement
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
    if planner.tax.settings.weight and (
        plan := _of_least_tax(planner, accounts, prices, state, sales)
    ):
        return plan
    if planner.rules.gain_cap == np.inf:
        return _shared(planner, accounts, prices, state, sales)
    with suppress(InfeasibleError):
        trial = replace(planner, optimiser=planner.optimiser.for_trials())
        return _shared(trial, accounts, prices, state, sales)
    return _shared(planner, accounts, prices, state, [(d, d.sales_of_least_gain) for d in debts])


def _of_least_tax(
    planner: AccountPlanner,
    accounts: Accounts,
    prices: Prices,
    state: TradingState,
    sales: list[tuple[Debt, Array]],
) -> TradePlan | None:
    """With these sales, or with each debt paid from its own account's cheapest lots.

    The target may sell in an account whose cash cannot reach the one that owes it.
    """
    trial, plans = replace(planner, optimiser=planner.optimiser.for_trials()), []
    cheapest = [(debt, debt.sales_of_least_tax() if own.any() else own) for debt, own in sales]
    is_same = all(np.array_equal(a, b) for (_, a), (_, b) in zip(sales, cheapest, strict=True))
    for each in [sales] if is_same else [sales, cheapest]:
        with suppress(InfeasibleError):
            plans.append(_shared(trial, accounts, prices, state, each))

    def cost(plan: TradePlan) -> tuple[bool, float]:
        fees = sum(plan.fill(name).fees for name in accounts)
        return bool(plan.booking.washes), round(
            planner.tax.settings.weight * plan.tax_due + fees, 2
        )

    return min(plans, key=cost, default=None)


def _sales_of_the_excess(debts: list[Debt], target: TargetPortfolio) -> list[tuple[Debt, Array]]:
    """Each account in turn sells what the household is most above its target in."""
    weights = target.restrictions.weights
    wanted = dict(zip(target.stated.book.names, target.x.tolist(), strict=True))
    names = list({**weights, **wanted})
    classes = target.stated.inputs.classes.over(names)
    excess = (in_order(weights, names) - in_order(wanted, names)) * target.restrictions.equity
    sales, sold = [], Counter[str]()
    for debt in debts:
        own = debt.blotter.names
        if (cap := target.restrictions.participation) < np.inf:
            volumes = np.nan_to_num(target.stated.inputs.liquidity.known_volumes(own))
            debt = debt.within_volumes(cap, np.maximum(volumes, CENT), in_order(sold, own))
        by_class = classes.totals(excess - in_order(sold, names))
        quantities = debt.sales_of_the_excess(dict(zip(names, by_class.tolist(), strict=True)))
        sales.append((debt, quantities))
        sold.update(dict(zip(own, (quantities * debt.blotter.unit).tolist(), strict=True)))
    return sales


def _shared(
    planner: AccountPlanner,
    accounts: Accounts,
    prices: Prices,
    state: TradingState,
    sales: list[tuple[Debt, Array]],
    passed_over: frozenset[str] = frozenset(),
) -> TradePlan:
    """The household's plan, given the sales by which its accounts pay their debts.

    A fund that the accounts cannot buy enough of is `passed_over` for the next of its class.
    """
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
    solvent = replace(solvent, positions=positions, never_buy=solvent.never_buy | passed_over)
    rules = replace(planner.rules, gain_cap=max(planner.rules.gain_cap - gains, 0.0))
    sold = {name: held - solvent.positions[name] for name, held in before.positions.items()}
    after_sales = replace(state, never_buy=state.never_buy.union(sold_at_a_loss(closed)), sold=sold)
    plan = replace(planner, rules=rules).plan_account(solvent, prices, after_sales)

    names = plan.blotter.names
    raised = {account: -in_order(fill.orders, names) for account, fill in fills.items()}
    table = np.array([raised.get(account, np.zeros(len(names))) for account in accounts])
    orders = HouseholdOrders(plan.blotter, accounts, table, plan.quantities)
    is_free = [lot.symbol not in accounts[lot.account].locked for lot in solvent.lots or ()]
    lots = compress(solvent.lots or (), is_free)
    orders.sell(planner.tax.queues(lots, prices) if planner.minds_tax else None)
    if planner.rules.gain_cap < np.inf:
        queues = {
            name: planner.tax.queues(own.lots or (), prices) for name, own in accounts.items()
        }
        orders.keep_cap(planner.rules.gain_cap, queues)
    orders.buy()
    short = []
    if not orders.may_buy.all():
        is_allowed = _check_of_moves(planner, plan, accounts, orders)
        short = Placement(orders, plan.blotter, is_allowed).complete()
    if funds := _with_a_next_fund(short, plan.target):
        with suppress(InfeasibleError):
            anew = replace(state, pending=None)
            return _shared(planner, accounts, prices, anew, sales, passed_over | funds)
    note = (
        f"Less of {listing(short)} is bought than the target has, as the accounts that may buy it "
        "can raise too little. Allow it in another account, or move cash to one of those."
    )
    held = in_order(before.positions, names)
    return replace(
        plan,
        blotter=replace(plan.blotter, held=held, equity=before.equity(prices)),
        accounts=accounts,
        books=dict(zip(accounts, np.round(orders.books, 9), strict=True)),
        raised=raised,
        warnings=(note,) if short else (),
    )


def _with_a_next_fund(funds: list[str], target: TargetPortfolio) -> frozenset[str]:
    """Those whose class has another fund that may be bought."""
    inputs, restrictions = target.stated.inputs, target.restrictions
    if not funds or not inputs.classes:
        return frozenset()
    is_short = np.isin(inputs.book.names, funds)
    is_barred = np.isin(inputs.book.names, list(restrictions.never_buy))
    is_allowed = ~(is_short | is_barred | inputs.is_only_held | inputs.locked)
    has_next = inputs.classes.totals(is_allowed) > 0
    return frozenset(compress(inputs.book.names, is_short & ~is_barred & has_next))


def _check_of_moves(
    planner: AccountPlanner, plan: TradePlan, accounts: Accounts, orders: HouseholdOrders
) -> Callable[[Array], bool]:
    """A test of other books than these: whether they keep the caps, and wash no loss.

    One account may buy what another sells only where nothing limits the trading itself.
    """
    rules, blotter, weighs_tax = planner.rules, plan.blotter, bool(planner.tax.settings.weight)
    may_cross = min(rules.turnover_cap, rules.participation) == np.inf and not rules.direction

    def effects(books: Array) -> tuple[float, set[str], set[str]]:
        """The gains that count for their cap, what is sold at a loss, and what is crossed."""
        sizes = books - orders.held
        fills = (
            fill_of(own, blotter, row, plan.prices, planner.tax)
            for own, row in zip(accounts.values(), sizes, strict=True)
        )
        closed = [part for fill in fills for part in fill.closed]
        crossed = compress(blotter.names, (sizes > 0).any(axis=0) & (sizes < 0).any(axis=0))
        return capped_gains(closed), set(sold_at_a_loss(closed)), set(crossed)

    planned = cache(partial(effects, orders.books.copy()))

    def is_allowed(books: Array) -> bool:
        gains, losses, crossed = effects(books)
        gains_before, losses_before, crossed_before = planned()
        if gains > max(rules.gain_cap, gains_before) or losses & crossed:
            return False
        if weighs_tax and losses - losses_before:  # a recent purchase might wash them
            return False
        return may_cross or crossed <= crossed_before

    return is_allowed


def _refuse_margin(accounts: Mapping[str, Account], target: Array) -> None:
    is_short = any(held < 0 for own in accounts.values() for held in own.positions.values())
    if is_short or (target < 0).any() or target.sum() > 1 + CERTIFIED:
        raise InputError(
            "A household cannot hold short positions or borrow, as each account would need its "
            'own margin. Set accounts = "separate" in [orders].'
        )
