"""Flows, bands and one-way orders, against ledgers that are kept here share by share."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import portfolio_qp as pq
from tests.accounts.common import model, said
from tests.books import fixed, seeded_prices, table

WEIGHTS = pd.Series({"A": 0.4, "B": 0.3, "C": 0.2, "D": 0.05})
MODEL, PRICES = {**WEIGHTS, "CASH": 0.05}, seeded_prices(4, 150, seed=3)


def ledger(trade, flow, every=20):
    """`trade` takes the values and the cash, and gives them back after its orders."""
    shares, cash, units, rows = 0 * WEIGHTS, 1e5, 1e5, []
    for at, (_, price) in enumerate(PRICES.iterrows()):
        if at % every == 0 and at < len(PRICES) - 1:
            paid = flow * (at > 0)
            units *= 1 + paid / (cash + shares @ price)
            values, cash = trade(shares * price, cash + paid, at)
            shares = values / price
        rows.append((cash + shares @ price, (cash + shares @ price) / units))
    return pd.DataFrame(rows, PRICES.index, ["value", "unit"])


def walked(flow, **settings):
    backtest = {"every": 20, "cash_flow": flow, "cash_flow_every": 20}
    return pq.backtest(model(MODEL, backtest=backtest, **settings), prices=PRICES)


def agree(found, kept, tolerance=1e-9):
    assert found.value["strategy"].tolist() == pytest.approx(kept["value"].tolist(), tolerance)
    assert found.equity["strategy"].tolist()[1:] == pytest.approx(
        kept["unit"].tolist()[1:], tolerance
    )


@pytest.mark.parametrize("flow", [5000, -5000])
def test_flows_and_both_returns(flow):
    def trade(values, cash, _):
        def fees(left):
            return (np.maximum(0.002 * (WEIGHTS * left - values).abs(), 4) + 1).sum()

        equity = values.sum() + cash
        left = brentq(lambda left: left + fees(left) - equity, 0, equity, xtol=1e-10)
        return WEIGHTS * left, 0.05 * left

    found = walked(flow, costs={"trade": 0.002, "min_commission": 4, "fixed": 1})
    kept, run = ledger(trade, flow), found.strategies.iloc[0]
    agree(found, kept)
    years = (PRICES.index[-1] - PRICES.index[:-1:20]).days.to_numpy() / 365.25
    assert (1 + run["time_weighted_return"]) ** years[0] == pytest.approx(kept["unit"].iloc[-1])
    grown = [1e5, *[flow] * 7] @ (1 + run["money_weighted_return"]) ** years
    assert grown == pytest.approx(run["final_value"]) and run["net_flows"] == pytest.approx(
        7 * flow
    )
    gain = found.contributions["strategy"].sum() - found.trading["strategy"]["costs"].sum()
    assert 1e5 * (1 + gain) + 7 * flow == pytest.approx(kept["value"].iloc[-1])


@pytest.mark.parametrize(("trade", "flow"), [("buy-only", 1500), ("sell-only", -1500)])
def test_one_way_orders_fill_to_a_level(trade, flow):
    def fill(values, cash, at):
        equity, bound = values.sum() + cash, np.maximum if flow > 0 or not at else np.minimum

        def surplus(level):
            return bound(WEIGHTS * equity + level, values).sum() - 0.95 * equity

        level = brentq(surplus, -equity, equity, xtol=1e-10)
        return bound(WEIGHTS * equity + level, values), 0.05 * equity

    agree(walked(flow, orders={"trade": trade}), ledger(fill, flow))


def test_a_band_of_two_assets_trades_both_or_neither():
    def trade(values, cash, _):
        equity, halves = values.sum() + cash, pd.Series([0.5, 0.5, 0, 0], WEIGHTS.index)
        return (halves * equity, 0.0) if abs(values["A"] / equity - 0.5) >= 0.02 else (values, cash)

    strategy = model({"A": 0.5, "B": 0.5}, orders={"band": 0.02})
    found = pq.backtest(strategy, prices=PRICES, every=5)
    agree(found, ledger(trade, 0, every=5))
    assert 2 < found.strategies["orders"].iloc[0] < 30


@pytest.mark.parametrize(
    ("orders", "flow"),
    [
        ({"band": 0.01}, 0),
        ({"band": 0.02, "relative_band": 0.1}, 4000),
        ({"relative_band": 0.05, "trade": "buy-only"}, 2000),
        ({"band": 0.01, "trade": "sell-only"}, -2000),
    ],
)
def test_a_backtest_trades_what_rebalance_would(orders, flow):
    settings = {"costs": {"trade": 0.002}, "limits": {"turnover": 0.04}}

    def trade(values, cash, at):
        own = orders | {"lot": 0} | ({} if at else {"trade": "both"})
        held, price = {**values / PRICES.iloc[at], "CASH": cash}, PRICES.iloc[at]
        strategy = model(MODEL, orders=own, **settings)
        found = pq.rebalance(strategy, held, prices=PRICES.iloc[[at]], as_of=price.name)
        return found.book["quantity_after"] * price, found.cash_after

    agree(walked(flow, orders=orders, **settings), ledger(trade, flow), 2e-6)


def test_withdrawals_end_the_run_when_nothing_is_left():
    backtest = {"capital": 100, "cash_flow": -60, "cash_flow_every": 1}
    found = pq.backtest(model({"A": 1.0}, backtest=backtest), prices=table(A=[10, 11, 11, 5, 5]))
    assert found.value["strategy"].tolist() == pytest.approx([100, 50, 0, 0, 0])
    assert found.strategies["total_return"].iloc[0] == pytest.approx(0.1)
    assert "Only 50.00 is left" in said(found)


def test_years_and_interest_follow_the_calendar():
    days = pd.bdate_range("2022-01-03", "2023-01-03")
    prices = pd.DataFrame({"A": np.linspace(100, 130, len(days))}, days)
    assert pq.backtest(fixed({"A": 1.0}), prices=prices).strategies["yearly_return"].iloc[
        0
    ] == pytest.approx(0.3, abs=3e-4)
    cash = pq.backtest(fixed({"A": 0.0}, costs={"cash_rate": 0.05}), prices=prices)
    assert cash.strategies["total_return"].iloc[0] == pytest.approx(np.expm1(0.05), abs=1e-4)


def test_a_huge_grid_is_refused_before_it_is_built():
    with pytest.raises(pq.InputError, match="grid"):
        pq.backtest(model(MODEL), prices=PRICES, grid={"a": range(10**30), "b": [1, 2]})


def test_a_pair_within_its_band_stays_whole():
    pair = {"long": "A", "short": "B", "min": 0.5, "max": 0.5}
    strategy = fixed({"A": 0, "B": 0}).replace({"limits": {}, "pairs": [pair], "orders.band": 0.1})
    prices = table(A=[100, 104, 130, 130], B=[100, 100, 125, 125])
    found = pq.backtest(strategy, prices=prices, every=1)
    assert (found.trading["strategy"]["turnover"] > 0).tolist() == [False, False, True, False]
    assert found.strategies["orders"].iloc[0] == 4


@pytest.mark.parametrize("band", [0, 0.001])
def test_a_small_deposit_buys_nothing_that_is_worth_less_than_its_fee(band):
    weights = dict.fromkeys("ABCDEFGH", 1 / 8)
    strategy = model(
        weights,
        orders={"trade": "buy-only", "band": band},
        costs={"fixed": 10},
        backtest={"capital": 1080, "cash_flow": 45, "cash_flow_every": 1},
    )
    found = pq.backtest(strategy, prices=table(**{name: [10] * 12 for name in weights}))
    trading = found.trading["strategy"].iloc[1:]
    fees, bought = 1080 * trading["costs"], trading["turnover"] * found.value["strategy"].iloc[1:]
    assert (bought * 1.05 >= fees).all()  # turnover is a share of the equity before the fees
    assert 450 - 8 * 20 < (bought + fees).sum() <= 450  # cash waits until it pays for an order


def test_what_leaves_the_list_is_replaced_beyond_the_cap_on_turnover_and_buy_only_says_so():
    prices = table(A=[10, 11] * 5, B=[10, 11] * 5, C=[10, 11] * 5)
    members = pd.DataFrame({"A": [1, 0], "B": [1, 1], "C": [0, 1]}, prices.index[[0, 6]])
    strategy = pq.Strategy(
        data={"assets": members, "window": 4},
        model={"objective": "equal-weight"},
        limits={"turnover": 0.01},
        backtest={"every": 2},
    )
    found = pq.backtest(strategy, prices=prices)
    assert found.weights["strategy"].iloc[1].tolist() == pytest.approx([0, 0.5, 0.5])
    one_way = pq.backtest(strategy.replace({"orders.trade": "buy-only"}), prices=prices)
    assert "is sold, although the orders are buy-only" in said(one_way)


def test_volatility_counts_the_dates_tested_not_those_of_the_last_window():
    days = pd.date_range("2020-01-01", periods=100, freq="B")
    dates = days.append(pd.date_range(days[-1], periods=52, freq="7D")[1:])
    found = pq.backtest(model(MODEL, data={"window": 30}), prices=PRICES.set_axis(dates))
    equity = found.equity["strategy"]
    per_year = 365 * (len(equity) - 1) / (equity.index[-1] - equity.index[0]).days
    expected = equity.pct_change().std() * per_year**0.5
    assert found.strategies.at["strategy", "volatility"] == pytest.approx(expected, rel=0.01)


def test_monthly_deposits_on_quarterly_prices_are_not_cut_in_silence():
    prices = PRICES[:9].set_axis(pd.date_range("2020-03-31", periods=9, freq="QE"))
    monthly = model(MODEL, backtest={"cash_flow": 100})
    assert "16 of the monthly payments are left out" in said(pq.backtest(monthly, prices=prices))
    mended = monthly.replace({"backtest.cash_flow": 300, "backtest.cash_flow_every": 1})
    found = pq.backtest(mended, prices=prices)
    assert not found.warnings
    assert found.strategies.at["strategy", "net_flows"] == pytest.approx(7 * 300)
