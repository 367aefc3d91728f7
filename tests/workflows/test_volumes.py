"""Volumes come from the prices without looking ahead, and a backtest pays what they imply."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import portfolio_qp as pq
from portfolio_qp.charts.margins import _ticks
from tests.books import independent, seeded_prices

HALVES = {"objective": "target-weights", "weights": {"A": 0.5, "B": 0.5}}


@pytest.fixture
def bars():
    """A long table of closes and volumes in shares, which grow from day to day."""
    closes = seeded_prices(2, 150).round(2).rename_axis(index="Date", columns="Symbol")
    long = closes.stack().rename("Close").reset_index()
    return long.assign(Volume=1000 * (100 + np.arange(len(long))))


def strategy(bars, folder, **tables):
    bars.to_csv(folder / "bars.csv", index=False)
    settings = {"model": HALVES, "estimate": independent({"A": 0, "B": 0}), "costs": {"impact": 1}}
    return pq.Strategy(data={"prices": folder / "bars.csv", "window": 70}, **settings | tables)


def usual_volumes(bars, date):
    past = bars[bars["Date"] <= date].groupby("Symbol").tail(63)
    return (past["Close"] * past["Volume"]).groupby(past["Symbol"]).median()


def test_the_volume_is_the_median_of_the_last_quarter_up_to_the_date(bars, tmp_path):
    date = bars["Date"].iloc[220]
    orders = pq.rebalance(strategy(bars, tmp_path), {"CASH": 1e6}, as_of=date).orders
    expected = orders["value"] / usual_volumes(bars, date)
    assert orders["participation"].to_dict() == pytest.approx(expected.to_dict())


def test_a_given_volume_comes_before_the_recorded_one(bars, tmp_path):
    date, costs = bars["Date"].iloc[-1], {"impact": 1, "daily_volume": {"A": 5e6}}
    orders = pq.rebalance(strategy(bars, tmp_path, costs=costs), {"CASH": 1e6}, as_of=date).orders
    volumes = {"A": 5e6, "B": usual_volumes(bars, date)["B"]}
    assert (orders["value"] / orders["participation"]).to_dict() == pytest.approx(volumes)


def test_an_asset_without_volumes_is_not_taken_as_unlimited(bars, tmp_path):
    bars["Volume"] = bars["Volume"].where(bars["Symbol"] == "A")
    with pytest.raises(pq.InputError, match="daily volume of B"):
        pq.rebalance(strategy(bars, tmp_path), {"CASH": 1e6}, as_of=bars["Date"].iloc[-1])


def test_a_backtest_pays_each_dates_impact_and_splits_its_costs(bars, tmp_path):
    costs = {"impact": 1, "trade": 0.001, "fixed": 5}
    test = pq.backtest(strategy(bars, tmp_path, costs=costs, backtest={"capital": 1e7}), every=20)
    fills, daily = test.fills.reset_index(), 0.2 / np.sqrt(252)
    volumes = [usual_volumes(bars, pd.Timestamp(f.date))[f.symbol] for f in fills.itertuples()]
    sizes = fills["value"].abs()
    impact = daily * sizes * np.sqrt(sizes / volumes)
    assert len(fills) >= 8 and fills["impact"].tolist() == pytest.approx(impact.tolist())
    paid = 1e7 * test.costs.iloc[0]
    assert paid["impact_costs"] == pytest.approx(impact.sum())
    assert paid["spread_costs"] == pytest.approx(0.001 * sizes.sum())
    assert paid["commissions"] == pytest.approx(5 * len(fills))
    assert paid.sum() == pytest.approx(1e7 * test.strategies["costs"].iloc[0])


def test_capacity_sets_the_return_against_size(bars, tmp_path):
    test = pq.backtest(strategy(bars, tmp_path), every=20, grid={"backtest.capital": [1e8, 1e6]})
    small, large = (row for _, row in test.capacity.iterrows())
    assert (small["capital"], large["capital"]) == (1e6, 1e8)
    drags = [row["return_before_costs"] - row["yearly_return"] for row in (small, large)]
    assert drags[1] / drags[0] == pytest.approx(10, rel=0.1)  # the root of the sizes' ratio
    ax = test.plot_capacity(Figure().add_subplot())
    assert list(_ticks(ax.xaxis)) == pytest.approx([1 / 22, 21 / 22])  # under the two points


def participation_of_a(bars, folder, **tables):
    date = bars["Date"].iloc[-1]
    orders = pq.rebalance(strategy(bars, folder, **tables), {"CASH": 1e6}, as_of=date).orders
    return orders["value"]["A"] / orders["participation"]["A"]


@pytest.mark.parametrize(
    ("heading", "restated"),
    [
        ("Volume (USD)", lambda bars: bars["Volume"] * bars["Close"]),
        ("Volume (000s)", lambda bars: bars["Volume"] / 1000),
        ("Volume ($ millions)", lambda bars: bars["Volume"] * bars["Close"] / 1e6),
    ],
)
def test_the_unit_in_a_heading_counts(bars, tmp_path, heading, restated):
    other = bars.assign(Volume=restated(bars)).rename(columns={"Volume": heading})
    expected = usual_volumes(bars, bars["Date"].max())["A"]
    assert participation_of_a(other, tmp_path) == pytest.approx(expected)


def test_an_unknown_unit_is_refused(bars, tmp_path):
    with pytest.raises(pq.InputError, match=r"unit of the column 'Volume \(lots\)'"):
        participation_of_a(bars.rename(columns={"Volume": "Volume (lots)"}), tmp_path)


def test_a_large_file_may_have_volumes_in_any_style(tmp_path):
    closes = seeded_prices(2, 600).round(2).rename_axis(index="Date", columns="Symbol")
    bars = closes.stack().rename("Close").reset_index().assign(Volume=1_234_567)
    styled = bars.assign(Volume=["-", *["1,234,567"] * (len(bars) - 1)])
    expected = usual_volumes(bars, bars["Date"].max())["A"]
    assert participation_of_a(styled, tmp_path) == pytest.approx(expected)


def test_an_outside_holding_has_its_own_volume_and_a_locked_one_needs_none(bars, tmp_path):
    date = bars["Date"].iloc[-1]
    only_a = {"model": {"objective": "equal-weight"}, "orders": {"outside": "sell"}}
    outside = strategy(bars, tmp_path, **only_a).replace({"data.assets": ["A"], "estimate": {}})
    order = pq.rebalance(outside, {"B": 1000, "CASH": 0}, as_of=date).orders.loc["B"]
    assert -order["value"] / order["participation"] == pytest.approx(usual_volumes(bars, date)["B"])

    bars["Volume"] *= bars["Symbol"] == "A"
    utility = {"model": {"objective": "utility"}, "orders": {"locked": ["B"]}}
    locked = pq.rebalance(strategy(bars, tmp_path, **utility), {"B": 10, "CASH": 1e5}, as_of=date)
    assert locked.orders.index.tolist() == ["A"]


def test_a_backtest_says_when_the_cap_on_participation_yields(bars, tmp_path):
    tables = {"limits": {"participation": 0.01}, "backtest": {"capital": 1e8}}
    test = pq.backtest(strategy(bars, tmp_path, **tables), every=40)
    assert any("cap on participation" in warning for warning in test.warnings)
