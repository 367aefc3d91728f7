"""The books balance: what is held after equals what was held before, plus the fills."""

import pandas as pd

from tests.trading import broker
from tests.trading.broker import CENT, DUST
from tests.trading.outcomes import require, require_close


def orders_are_priced_and_charged(run):
    for symbol, order in run.result.orders.iterrows():
        _require_price_and_fee(run.case, symbol, order)


def _require_price_and_fee(case, symbol, order):
    what = f"of {symbol} on {case.today:%F}"
    if not case.as_returns:
        price = broker.quoted_price(case, symbol)
        require_close(order["price"], price, 1e-9 * price, f"the price {what}")
        value = order["quantity"] * broker.unit_value(case, symbol)
        require_close(order["value"], value, CENT, f"the value {what}")
    impact = broker.impact(case, symbol, order["value"])
    fee = broker.fee(case, symbol, order["value"]) - impact
    require_close(order["fee"], fee, CENT, f"the fee {what}")
    require_close(order.get("impact", 0), impact, CENT, f"the impact {what}")


def cash_and_quantities_add_up(run):
    result = run.result
    require_close(result.equity, run.equity, CENT, "equity")
    require_close(result.cash_before, broker.cash(run.case), CENT, "cash_before")
    require_close(result.cash_after, broker.cash(run.after), CENT, "cash_after")
    if run.case.is_household:
        for account, pool in broker.pools(run.after).items():
            reported = result.accounts.loc[account, "cash_after"]
            require_close(reported, broker.cash(pool), CENT, f"cash_after of {account}")

    book = result.book.reindex(run.symbols).fillna(0)
    for moment, case in {"before": run.case, "after": run.after}.items():
        held = broker.quantities(case)
        weights = {} if run.closes_the_account else broker.weights(case)
        for symbol, row in book.iterrows():
            quantity = held.get(symbol, 0)
            require_close(row[f"quantity_{moment}"], quantity, 10 * DUST, f"{symbol} {moment}")
            if symbol in weights:
                what = f"weight_{moment} of {symbol}"
                require_close(row[f"weight_{moment}"], weights[symbol], 1e-7, what)
    if not run.closes_the_account:
        traded = result.orders["value"].abs().sum()
        require_close(result.turnover, traded / run.equity, 1e-7, "turnover")


def gains_and_tax_add_up(run):
    case, result = run.case, run.result
    if not case.has("tax.lots", "limits.realised_gain"):
        return
    closed = [part for fill in run.fills for part in broker.closed_lots(case, fill)]
    shares = sum(size for _, size in closed)
    gains = [gain for _, gain in broker.taxed_gains(case, run.fills)]
    require_close(result.lots["quantity"].abs().sum(), shares, 1e-5, "the quantity of the lots")
    require_close(result.realised_gain, sum(gains), CENT, "realised_gain")
    require_close(result.tax, broker.tax(case, run.fills), CENT, "tax")


def fills_are_priced_and_charged(test):
    for _, fill in test.trades.iterrows():
        _require_price_and_fee(test.on(fill["date"]), fill["symbol"], fill)


def the_value_follows_from_the_fills(test):
    capital = test.case.get("backtest.capital")
    reported = test.result.strategies.loc[test.name, "costs"] * capital
    require_close(reported, test.fees.sum(), CENT, "the sum of costs")

    opening = test.value.shift(fill_value=capital)
    expected = opening + _price_gains(test) + test.flows - test.fees
    interest = _yearly_interest(test)
    leeway = _revaluation(test)
    days = test.dates.to_series().diff().dt.days.fillna(0)
    errors = [
        (test.value - expected - years * interest).abs() - leeway
        for years in (1 / 252, days / 365, days / 365.25)  # the day count depends on the data
    ]
    error = min((error[test.value > 0] for error in errors), key=lambda error: error.max())
    if len(error) and error.max() > CENT:
        require(False, f"the value on {error.idxmax():%F} is off by {error.max():.2f}")


def _price_gains(test):
    held = test.quantities.shift(fill_value=0.0)
    if test.case.book != "currencies":
        return (held * test.unit_values.diff().fillna(0)).sum(axis=1)
    gains = pd.Series(0.0, test.dates)
    for pair in held:
        rates = pd.Series({date: broker.quoted_price(test.on(date), pair) for date in test.dates})
        quote_value = test.unit_values[pair] / rates
        gains += held[pair] * rates.diff().fillna(0) * quote_value
    return gains


def _revaluation(test):
    """A contract's open profit is in its quote currency, and moves with that: second order."""
    if test.case.book != "currencies":
        return 0.0
    rates = test.case.prices.loc[test.dates]
    largest_move = rates.pct_change().abs().max(axis=1).fillna(0)
    return test.positions.abs().sum(axis=1).cummax() * test.widest_move_of_a_rate * largest_move


def _yearly_interest(test):
    """On each period's opening book."""
    case = test.case
    positions = test.positions.shift(fill_value=0.0)
    cash = test.value.shift(fill_value=0.0) - positions.sum(axis=1)
    on_cash = case.get("costs.cash_rate", 0) * cash.clip(lower=0)
    on_debt = case.get("costs.debt_rate", 0) * cash.clip(upper=0)
    on_short_sales = case.get("costs.borrow", 0) * positions.clip(upper=0).sum(axis=1)
    return on_cash + on_debt + on_short_sales


def turnover_follows_from_the_fills(test):
    """The first purchase is left out. A margin call's cut is a share of another equity."""
    traded = test.trades["value"].abs().groupby(test.trades["date"]).sum()
    for date, equity in test.equity_before[test.value > 0].items():
        if date > test.first_purchase and date not in test.dates_of("margin call"):
            reported = test.trading["turnover"][date]
            require_close(reported, traded.get(date, 0) / equity, 1e-7, f"turnover on {date:%F}")


def the_parts_of_the_return_add_up(test):
    equity = test.result.equity[test.name].loc[test.dates]
    parts = test.result.attribution.loc[test.dates[1:]]
    gaps = (parts.sum(axis=1, skipna=False) - equity.pct_change().iloc[1:]).abs()
    require((gaps <= 1e-10).all(), f"the attribution is off the return by {gaps.max()}")
    if not test.case.has("backtest.cash_flow"):
        paid = -(parts["costs"] * equity.shift()).sum() * test.case.get("backtest.capital")
        require_close(paid, pd.Series(test.fees).sum(), CENT, "the attribution's costs")
