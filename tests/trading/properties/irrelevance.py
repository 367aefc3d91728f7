"""What is irrelevant changes nothing.

To add something irrelevant, write a function that returns the changed case, and list it in
`CHANGES`.
"""

from dataclasses import replace

import pandas as pd

from tests.trading import broker, random_markets
from tests.trading.case import try_backtest, try_rebalance
from tests.trading.dice import Dice
from tests.trading.outcomes import Backtested, require

# A power of two changes no digit of a float, so that even ties fall as they did.
EXCHANGE_RATE = 128
IN_MONEY = (
    "costs.fixed",
    "costs.min_commission",
    "orders.min_order",
    "tax.min_loss",
    "limits.realised_gain",
    "backtest.capital",
    "backtest.cash_flow",
)
BY_ASSET = (
    "estimate.mean",
    "estimate.mean_uncertainty",
    "limits.min_weight",
    "limits.max_weight",
    "costs.trade",
    "costs.borrow",
    "costs.impact",
    "costs.daily_volume",
    "orders.lot",
)


def a_further_price_column(case, dice):
    if case.book == "currencies":
        return case
    closes = random_markets.stock_prices(dice, ["ZZZ"], len(case.prices))["ZZZ"]
    return replace(case, prices=case.prices.assign(ZZZ=closes.to_numpy()))


def a_benchmark_that_is_only_shown(case, dice):
    """Not under a `signals.file`, where any change of the strategy is a reason to trade."""
    if case.book == "currencies" or case.saved_signals:
        return case
    closes = random_markets.stock_prices(dice, ["INDEX"], len(case.prices))["INDEX"]
    case = replace(case, prices=case.prices.assign(INDEX=closes.to_numpy()))
    return case.with_settings({"benchmark.asset": "INDEX"})


def the_order_of_rows_and_columns(case, dice):
    return replace(
        case,
        prices=case.prices[dice.shuffled(list(case.prices))],
        lots=dice.shuffled(case.lots),
        cash=dict(dice.shuffled(list(case.cash.items()))),
    )


def the_unit_of_money(case, dice):
    """An account that is closed to the cent would have more than a cent left."""
    is_closed = case.flows and any(
        broker.liquidation_value(case.of_account(account)) < 1 for account in case.cash
    )
    if case.book == "currencies" or case.saved_signals or is_closed:
        return case
    amounts = {key: case.get(key) * EXCHANGE_RATE for key in IN_MONEY if case.has(key)}
    if volumes := case.get("costs.daily_volume"):
        amounts["costs.daily_volume"] = {name: EXCHANGE_RATE * v for name, v in volumes.items()}
    return replace(
        case.with_settings(amounts),
        prices=case.prices * EXCHANGE_RATE,
        lots=[replace(lot, cost=lot.cost and lot.cost * EXCHANGE_RATE) for lot in case.lots],
        cash={account: amount * EXCHANGE_RATE for account, amount in case.cash.items()},
        flows={account: amount * EXCHANGE_RATE for account, amount in case.flows.items()},
    )


def dates_and_functions_that_change_nothing(case, dice):
    """A function needs a window, so only a strategy that has one anyway gets any."""
    if case.saved_signals or case.get("backtest.every") == "on-change":
        return case
    changes = {}
    for key in filter(case.has, BY_ASSET):
        value = case.get(key)
        if dice.chance(0.5) or case.has("model.weights"):
            changes[key] = dict.fromkeys(case.prices.index[[0, -3]], value)
        else:
            changes[key] = lambda _, value=value: value
    return case.with_settings(changes)


CHANGES = [
    a_further_price_column,
    a_benchmark_that_is_only_shown,
    the_order_of_rows_and_columns,
    the_unit_of_money,
    dates_and_functions_that_change_nothing,
]


def _require_no_difference(case, difference):
    """All changes are made at once. Only if that matters is each tried alone, to name it."""

    def changed(changes):
        variant = case
        for change in changes:
            variant = change(variant, Dice(case.seed, change.__name__))
        return variant

    if found := difference(changed(CHANGES)):
        causes = [change.__name__ for change in CHANGES if difference(changed([change]))]
        require(False, f"{' and '.join(causes) or 'all changes together'}: {found}")


def _quantities(orders):
    accounts = orders.get("account", "")
    return orders.assign(account=accounts).groupby(["symbol", "account"])["quantity"].sum()


def the_orders_are_the_same(run):
    def difference(variant):
        attempt = try_rebalance(variant)
        if attempt.refusal:
            return f"the run is refused: {attempt.refusal}"
        gaps = _quantities(attempt.result.orders).sub(_quantities(run.result.orders), fill_value=0)
        prices = [broker.unit_value(run.case, symbol) for symbol, _ in gaps.index]
        gaps = gaps[gaps.abs() * prices > run.worth_of_fractions]
        return f"the orders change by {gaps.to_dict()}" if len(gaps) else None

    _require_no_difference(run.case, difference)


def the_refusal_is_the_same(refused):
    def difference(variant):
        return None if try_rebalance(variant).refusal else f"no longer refused: {refused.error}"

    _require_no_difference(refused.case, difference)


def the_history_is_the_same(test):
    def difference(variant):
        attempt = try_backtest(variant)
        if attempt.refusal:
            return f"the backtest is refused: {attempt.refusal}"
        value = Backtested(variant, attempt.result).value / variant.get("backtest.capital")
        own = test.value / test.case.get("backtest.capital")
        gaps = pd.Series(value.sub(own, fill_value=0)).abs()
        differing = gaps.index[gaps > 1e-6]
        return f"the value differs from {differing[0]:%F}" if len(differing) else None

    _require_no_difference(test.case, difference)
