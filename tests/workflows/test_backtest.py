import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import portfolio_qp as pq
from portfolio_qp.workflows.examples import DATA
from tests.books import fixed, independent, seeded_prices, table

HALVES = {"A": 0.5, "B": 0.5}
UP_AND_BACK = table(A=[100, 200, 100], B=[100, 100, 100])
ROLLING = pq.Strategy(data={"window": 30}, limits={"max_weight": 0.4})


def figures(strategy, prices, every=1000):
    return pq.backtest(strategy, prices=prices, every=every).strategies.iloc[0]


def test_weights_drift_and_turnover_is_measured_from_there():
    assert figures(fixed(HALVES), UP_AND_BACK)["total_return"] == pytest.approx(0)
    daily = figures(fixed(HALVES), UP_AND_BACK, every=1)
    assert daily["total_return"] == pytest.approx(0.125) and daily["rebalances"] == 2
    assert daily["turnover"] == pytest.approx(1 / 3 * 365.25 / 2)


@pytest.mark.parametrize(
    ("weights", "costs", "change"),
    [
        ({"A": 1.0}, {"trade": 0.01}, 1 / 1.01 - 1),
        (HALVES, {"fixed": 500}, -0.01),
        ({"A": 1.5, "B": -0.5}, {"borrow": 0.36525}, -0.0005),
        ({"A": 2.0}, {"debt_rate": 0.36525}, -0.001),
        ({"A": 0.25}, {"cash_rate": 0.36525}, 0.00075),
    ],
)
def test_costs_fees_and_interest_over_one_flat_day(weights, costs, change):
    flat = table(A=[100, 100], B=[100, 100])
    assert figures(fixed(weights, costs=costs), flat)["total_return"] == pytest.approx(change)


@settings(max_examples=15)
@given(st.integers(0, 1000), st.integers(1, 20), st.sampled_from([0, 0.003]))
def test_equity_is_that_of_a_share_by_share_account(seed, every, cost):
    prices = seeded_prices(5, 70, seed)
    strategy = ROLLING.replace({"limits.min_weight": -0.3, "costs.trade": cost})
    found = pq.backtest(strategy, prices=prices, every=every)
    targets, equity = found.weights["strategy"], found.equity["strategy"]
    cash, shares = 1.0, 0 * prices.iloc[0]
    for day, price in prices.iloc[30:].iterrows():
        if day in targets.index:
            before = net = cash + shares @ price
            for _ in range(20):
                net = before - cost * (targets.loc[day] * net - shares * price).abs().sum()
            shares = targets.loc[day] * net / price
            cash = net - shares @ price
        assert day == equity.index[0] or cash + shares @ price == pytest.approx(equity[day])


@pytest.mark.parametrize(
    "schedule", [{"every": 7}, {"drift": 0.01}, {"every": "monthly", "expanding": True, "delay": 1}]
)
def test_changing_the_future_changes_no_earlier_trade(prices, schedule):
    strategy = ROLLING.replace(
        {"backtest": schedule, "model.objective": "utility", "costs.trade": 0.001}
    )
    other, day = prices.copy(), prices.index[79]
    other.iloc[80:] = seeded_prices(6, 40, seed=9).to_numpy()
    other.iloc[90:, 0] = np.nan
    first, second = (pq.backtest(strategy, prices=frame) for frame in (prices, other))
    assert len(first.weights["strategy"][:day]) > 1
    assert first.weights["strategy"][:day].equals(second.weights["strategy"][:day])
    assert first.equity[:day].equals(second.equity[:day]) and not first.equity.equals(second.equity)


def test_weights_agree_with_skfolios_walk_forward(prices):
    from skfolio.model_selection import WalkForward, cross_val_predict
    from skfolio.optimization import MeanRisk

    # In percent, because skfolio's solver stops early on variances as small as daily ones.
    folds = WalkForward(test_size=15, train_size=30)
    peer = cross_val_predict(
        MeanRisk(max_weights=0.4), 100 * prices.pct_change().iloc[1:], cv=folds
    )
    ours = pq.backtest(ROLLING, prices=prices, every=15).weights["strategy"]
    assert ours.to_numpy() == pytest.approx(np.array([fold.weights for fold in peer]), abs=1e-4)


def test_a_margin_call_cuts_the_book_and_ruin_ends_it():
    strategy = fixed({"A": 2.0}, margin={"preset": "reg-t"})
    # At 60, equity is 0.2 against stock of 1.2. Cut to 0.4, a doubling ends at 0.6.
    called = pq.backtest(strategy, prices=table(A=[100, 70, 60, 120]), every=99)
    assert called.events["event"].tolist() == ["margin call"]
    assert called.equity["strategy"].tolist() == pytest.approx([1, 0.4, 0.2, 0.6])
    ruined = pq.backtest(strategy, prices=table(A=[100, 40, 100]), every=99)
    assert ruined.events["event"].tolist() == ["ruin"] and ruined.equity["strategy"].iloc[-1] < 0


def test_assets_list_and_delist_on_the_way(prices):
    prices.iloc[:40, 0], prices.iloc[62:, 1] = np.nan, np.nan
    found = pq.backtest(ROLLING.replace({"limits.min_weight": 0.05}), prices=prices, every=25)
    targets = found.weights["strategy"]
    assert (targets["A"] > 0).tolist() == [False, False, True, True]
    assert (targets["B"] > 0).tolist() == [True, True, False, False]
    assert "delisting" in found.events["event"].tolist() and found.equity.notna().all(axis=None)


def test_a_failed_rebalance_stops_or_holds(prices):
    prices.iloc[50:, :4] = np.nan
    with pytest.raises(pq.InfeasibleError, match=f"rebalance on {prices.index[70]:%Y-%m-%d}"):
        pq.backtest(ROLLING, prices=prices, every=40)
    held = pq.backtest(ROLLING.replace({"backtest.on_failure": "hold"}), prices=prices, every=40)
    assert held.strategies[["rebalances", "failures"]].iloc[0].tolist() == [1, 2]


def test_a_cross_earns_what_a_dealer_would_pay():
    # A lot of EURGBP from 0.85 to 0.855 gains £500, which is $625 at 1.25.
    pair = {"long": "EUR", "short": "GBP", "min": 1.0625, "max": 1.0625}
    strategy = pq.Strategy(
        data={"currency": "USD"}, estimate=independent({"EUR": 0, "GBP": 0}), pairs=[pair]
    )
    found = figures(strategy, table(EURGBP=[0.85, 0.855], GBPUSD=[1.25, 1.25]))
    assert 100_000 * found["total_return"] == pytest.approx(625)


def test_a_benchmark_series_is_held_and_never_bought(stocks):
    found = pq.backtest(
        pq.Strategy.load(DATA / "stocks.toml").replace({"data.start": "2020-01-01"})
    )
    index = pq.read_prices(DATA / "sp500_index.csv.gz").iloc[:, 0][found.equity.index]
    assert found.equity["benchmark"].to_numpy() == pytest.approx((index / index.iloc[0]).to_numpy())
    assert list(found.weights["Twenty US stocks"]) == list(stocks)


def test_min_norm_trades_less_than_vertices():
    strategy = pq.Strategy(data={"window": 6}, limits={"min_weight": -0.2})
    found = pq.compare_backtest(
        strategy, prices=seeded_prices(30, 40), every=3, vertices=1
    ).strategies
    assert found.loc["min-norm", "ties"] == found.loc["min-norm", "rebalances"] == 12
    assert found.loc["min-norm", "target_change"] < found.loc["vertex 1", "target_change"] / 2


@pytest.mark.filterwarnings("ignore")
def test_processes_and_a_cluster_give_the_same_digits(prices):
    from distributed import LocalCluster

    options = {"prices": prices, "every": 20, "grid": {"limits.max_weight": [0.2, 0.3]}}
    here = pq.backtest(ROLLING, **options)
    assert list(here.strategies.index) == ["strategy max_weight=0.2", "strategy max_weight=0.3"]
    pd.testing.assert_frame_equal(
        pq.backtest(ROLLING, jobs=2, **options).equity, here.equity, check_exact=True
    )
    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None) as cluster:
        there = pq.backtest(ROLLING, scheduler=cluster.scheduler_address, **options)
    pd.testing.assert_frame_equal(there.equity, here.equity, check_exact=True)


@pytest.mark.parametrize("delay", [0, 1])
def test_a_holiday_holds_up_one_asset_and_borrows_nothing(delay):
    prices = table(A=[100, 100, 100, 100, 100, 110], B=[100, 100, np.nan, np.nan, 100, 110])
    strategy = fixed(HALVES, backtest={"delay": delay}, benchmark={"weights": {"B": 1}})
    found = pq.backtest(strategy, prices=prices, every=2)
    assert found.equity.iloc[-1].tolist() == pytest.approx([1.1] * 3)
    assert list(found.weights["strategy"].index) == list(prices.index[delay:5:2])
    assert not found.fills["date"].isin(prices.index[2:4]).any()
    assert "B cannot be traded for lack of a price" in " ".join(found.warnings)


def test_the_move_across_a_long_halt_is_booked():
    prices = table(A=[100] * 20, B=[100, 100, *[np.nan] * 16, 20, 20])
    assert figures(fixed(HALVES), prices)["total_return"] == pytest.approx(-0.4)


def one_pair(name, size):
    long, short = name.split("/")
    pair = {"long": long, "short": short, "min": size, "max": size}
    return pq.Strategy(estimate=independent({"A": 0, "B": 0}), pairs=[pair])


@pytest.mark.parametrize(("name", "size"), [("A/B", 1), ("B/A", -1)])
def test_a_stock_pair_needs_margin_on_both_legs_and_closes_whole(name, size):
    # Half of 50% on 1 + 1.33 is 0.58 against an equity of 0.67, and on 1 + 1.5 it is above 0.5.
    calls = [figures(one_pair(name, size), table(A=[1, 1, 1], B=[1, b, b])) for b in (1.33, 1.5)]
    assert [run["margin_calls"] for run in calls] == [0, 1]
    gone = table(A=[100] * 15 + [10], B=[100, 100] + [np.nan] * 14)
    assert figures(one_pair(name, size), gone)["total_return"] == pytest.approx(0)
