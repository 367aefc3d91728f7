"""A backtest is repeated rebalancing, and a second run gives no orders."""

from dataclasses import replace

import pandas as pd

from tests.trading import broker
from tests.trading.case import SIGNALS_FILE, try_rebalance
from tests.trading.outcomes import Rebalanced, require
from tests.trading.properties.obstacles import follows_only_its_rule


def a_second_run_gives_no_orders(run):
    if run.closes_the_account or run.warns("another run"):
        return
    if run.warns("Give later runs these sales"):  # this second run is not given them
        return
    again = try_rebalance(run.after)
    require(again.result, f"a second run is refused: {again.refusal}")
    orders = again.result.orders["quantity"].to_dict()
    require(not orders, f"a second run orders {orders}, and the first did not say that it may")


def daily_runs(test, dates):
    """Run `rebalance` on these dates, each time on the last one's fills. Yields each outcome."""
    case = test.case
    if not case.has("backtest.whole_lots"):
        case = case.with_settings({"orders.lot": 0})
    if case.has_signals:
        case = case.with_settings({"signals.file": str(SIGNALS_FILE)})
    account = replace(case, cash={"fund": case.get("backtest.capital")})
    for date in dates:
        account = replace(account, prices=case.prices.loc[:date], flows={"fund": test.flows[date]})
        attempt = try_rebalance(account)
        require(attempt.result, f"only rebalance is refused on {date:%F}: {attempt.refusal}")
        run = Rebalanced(account, attempt.result, attempt.saved_signals)
        yield run
        if run.warns("Give later runs these sales"):  # only a backtest remembers them by itself
            return
        account = run.after


def require_the_same_trades(test, dates):
    for run in daily_runs(test, dates):
        date = run.case.today
        ordered = run.result.orders["value"]
        gaps = ordered.sub(test.traded.loc[date], fill_value=0).abs()
        tolerance = broker.CENT
        if not test.case.has("backtest.whole_lots") or test.case.get("orders.lot") == 0:
            # Today's orders are rounded to 0.0001, and make up for the last ones' rounding too.
            tolerance += run.worth_of_fractions
        if (gaps > tolerance).any():
            filled = test.traded.loc[date]
            require(
                False,
                f"on {date:%F} rebalance trades {ordered.round(2).to_dict()}, "
                f"and the backtest {filled[filled != 0].round(2).to_dict()}",
            )


def the_trades_are_those_of_rebalance(test):
    """Up to the first thing that only a backtest knows: an event, or a missing price."""
    case = test.case
    only_in_backtests = case.has("backtest.delay", "costs.cash_rate") or case.as_returns
    keeps_a_screen = case.has("screen.top") and not case.has_signals
    # The first purchase of a backtest is free of the direction, and contracts accrue their profit.
    starts_otherwise = case.direction == "sell-only" or (
        case.direction == "buy-only" and case.book != "long-only"
    )
    if only_in_backtests or keeps_a_screen or starts_otherwise or case.book == "currencies":
        return
    dates = test.dates if case.has_signals else test.result.weights[test.name].index
    gaps = case.prices.index[case.prices.isna().any(axis=1)]
    # A backtest sells what leaves its list, where buy-only orders ask what is to become of it.
    departures = case.departures.values() if case.direction == "buy-only" else ()
    end = min([*test.events.index, *gaps, *departures, test.dates[-1]])
    require_the_same_trades(test, dates[dates < end][:6])


def drift_is_measured_from_the_model(test):
    """So a change of a dated model counts as drift, and no close is left beyond the trigger."""
    case = test.case
    brakes = ("orders.trade", "orders.locked", "limits.realised_gain", "backtest.delay")
    if not (case.has("backtest.drift") and case.has("model.weights") and test.has_all_prices):
        return
    if case.has_bands or case.has(*brakes) or not follows_only_its_rule(case):
        return
    for date in test.dates[:-1]:
        value = test.value[date]
        model = pd.Series(case.model_weights(date)).drop("CASH", errors="ignore")
        gaps = model.sub(test.positions.loc[date] / value, fill_value=0)
        drift = max(abs(case.class_total(gaps, symbol)) for symbol in gaps.index)
        most = case.get("backtest.drift") + test.rounding(date) / value
        require(drift <= most, f"a position is left {drift:.4f} from the model on {date:%F}")


def a_dated_entry_is_traded_or_named(test):
    entries = test.case.get("model.weights")
    if not isinstance(entries, pd.DataFrame) or test.case.has("backtest.drift"):
        return
    made = test.result.weights[test.name].index
    decided = test.case.prices.index[test.case.prices.index.get_indexer(made) - test.delay]
    texts = [*test.result.warnings, *test.events["event"], *test.events["detail"]]
    is_named = any("entr" in text for text in texts) or test.dates_of("failed")
    for start, end in zip(entries.index[1:-1], entries.index[2:], strict=True):
        is_traded = ((decided >= start) & (decided < end)).any()
        if test.dates[0] < end < test.dates[-1 - test.delay] and test.has_all_prices:
            require(is_traded or is_named, f"the entry of {start:%F} is passed over in silence")
