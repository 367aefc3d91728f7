"""An obstacle holds up only what it touches."""

import pandas as pd

from tests.trading import broker
from tests.trading.case import try_rebalance
from tests.trading.limits import band_width, widest_cash_band
from tests.trading.outcomes import require


def follows_only_its_rule(case):
    """Whether the target is just the nearest to a rule that locks and caps on gains allow."""
    is_limited = case.strategy_limits or case.has("limits.turnover")
    return case.follows_a_rule and case.book == "long-only" and not is_limited


def no_free_trade_is_left(run):
    """Nothing stays below its band while cash lies idle, or a surplus could be sold for no gain."""
    case, after = run.case, run.after
    if not follows_only_its_rule(case) or case.direction == "sell-only" or run.closes_the_account:
        return
    weights = broker.weights(after)
    banned = _sold_at_a_loss(run) if case.is_household or case.has("tax.weight") else set()
    for alike in case.get("tax.identical", []) if case.has("tax.weight") else ():
        banned |= set(alike) if banned & set(alike) else set()
    surplus = {}
    wanting = []
    for symbol in set(run.symbols) - set(case.locked):
        model = run.model_of_class(symbol)
        drift = case.class_total(weights, symbol) - model
        beyond = abs(drift) - band_width(case, model) - run.rounding
        if beyond > 0 and drift > 0:
            surplus[symbol] = beyond
        elif beyond > 0 and symbol not in (*banned, *case.only_held):
            wanting.append(symbol)
    if not wanting:
        return

    idle = case.budget(case.today) - sum(weights.values())
    allowed = run.rounding + widest_cash_band(case, run.model)
    require(idle <= allowed, f"{idle:.2%} lies idle, and {wanting} are below their bands")
    if case.direction == "buy-only":
        return
    for symbol in surplus:
        for account, pool in broker.pools(after).items():
            is_free = _free_to_sell(pool, symbol, case) > run.rounding * run.equity
            require(not is_free, f"{account} could sell {symbol} to buy {wanting}")


def _sold_at_a_loss(run):
    """What no other account may buy back."""
    return {lot.symbol for lot, gain in broker.realised_gains(run.case, run.fills) if gain < 0}


def _free_to_sell(case, symbol, household):
    """The value that can be sold before a cap on gains or the ban on washed losses has a say."""
    quantity, lots = 0.0, broker.lots_in_order_of_sale(case, symbol)
    purchases = (lot.acquired for lot in household.lots if lot.symbol == symbol)
    is_just_bought = any((case.today - day).days <= 30 for day in purchases)
    for lot in lots:
        if case.has("tax.weight") and is_just_bought and broker.gain_per_share(case, lot) < 0:
            break
        if case.has("limits.realised_gain") and broker.gain_per_share(case, lot) > 0:
            break
        quantity += lot.quantity
    return quantity * broker.unit_value(case, symbol)


def the_target_is_reached(run):
    """Without bands, only lots stand between the target and what is achieved."""
    if run.case.has_bands or run.waits_for_a_signal or run.closes_the_account:
        return
    weights = broker.weights(run.after)
    for symbol, target in run.result.book["weight_target"].dropna().items():
        gap = abs(weights.get(symbol, 0) - target)
        require(gap <= run.rounding + 1e-6, f"{symbol} ends {gap:.4f} from its target")


def a_lock_on_what_is_not_traded_stops_nothing(run):
    """It may change the orders, but not end them."""
    case = run.case
    if case.has_bands or case.saved_signals or run.closes_the_account:
        return
    ordered = {fill.symbol for fill in run.fills}
    if case.book == "pairs":  # a lock on one leg touches the other
        pairs = [set(pair.split("/")) for pair in run.result.target.pairs.index]
        ordered = ordered.union(*(legs for legs in pairs if legs & ordered))
    idle = [symbol for symbol in run.symbols if symbol not in {*ordered, *case.locked}]
    if not idle or run.result.turnover <= 4 * run.rounding:
        return
    locked = try_rebalance(case.with_settings({"orders.locked": [*case.locked, idle[0]]}))
    if locked.refusal and case.has("limits.turnover", "limits.realised_gain"):
        return  # the target may have needed a part of a lot of it
    require(locked.result, f"locking {idle[0]}, which has no order, gives: {locked.refusal}")
    require(len(locked.result.orders), f"locking {idle[0]}, which has no order, ends all orders")


def separate_accounts_are_as_if_alone(together, alone):
    """`alone` has each account's own attempt. Any that fails must not stop the others."""
    for account, attempt in alone.items():
        if attempt.refusal:
            is_refused = together.refusal or pd.notna(together.result.accounts["error"][account])
            require(is_refused, f"{account} is only refused alone: {attempt.refusal}")
            continue
        require(together.result, f"{account} is stopped by the others: {together.refusal}")
        error = together.result.accounts["error"][account]
        require(pd.isna(error), f"{account} is only refused among the others: {error}")
        orders = together.result.account(account).orders["quantity"]
        own = attempt.result.orders["quantity"]
        differences = orders.sub(own, fill_value=0).abs()
        is_same = (differences <= 2 * broker.FRACTION).all()
        require(is_same, f"{account} gets {orders.to_dict()}, but alone {own.to_dict()}")


def the_other_assets_trade_on(test):
    """With nothing to hold it back, a rule trades on each date: prices have always moved."""
    case = test.case
    brakes = ("backtest.whole_lots", "orders.trade", "costs.fixed", "costs.min_commission")
    is_held_back = case.has_bands or case.has(*brakes) or test.delay
    if is_held_back or not follows_only_its_rule(case) or not case.has("backtest.every"):
        return
    for date in test.calendar(case.get("backtest.every")):
        is_priced = case.prices.loc[date].notna()
        held = test.positions_before.loc[date]
        tradable = [symbol for symbol in held.index[held > 1] if is_priced[symbol]]
        if len({case.class_of(symbol)[0] for symbol in tradable}) >= 3 and test.value[date] > 0:
            require(test.traded.loc[date].any(), f"nothing is traded on {date:%F}")


def a_scheduled_rebalance_is_made_or_named(test):
    case = test.case
    if not case.has("backtest.every"):
        return
    made = set(test.result.weights[test.name].index)
    all_dates = case.prices.index
    for date in test.calendar(case.get("backtest.every")):
        due = all_dates[all_dates.get_loc(date) + test.delay]
        if due in made or date in made or due > test.dates[-1] or test.value[due] <= 0:
            continue
        named = test.events.index[test.events.index >= date]
        require(len(named), f"the rebalance of {date:%F} is neither made nor named")
