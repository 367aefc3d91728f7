"""On which dates a backtest trades."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import portfolio_qp as pq
from portfolio_qp.cli.main import run

HOLIDAYS = pd.to_datetime(["2021-05-31", "2021-07-05", "2021-12-24"])
DATES = pd.bdate_range("2021-01-04", "2022-02-15").difference(HOLIDAYS)
MOVES = np.random.default_rng(0).normal(0, 0.01, (len(DATES), 3))
PRICES = pd.DataFrame(100 * np.exp(MOVES.cumsum(axis=0)), DATES, ["A", "B", "C"])


def backtest(prices=PRICES, window=None, model=None, **settings):
    model = model or {"objective": "target-weights", "weights": dict.fromkeys("ABC", 1 / 3)}
    data = {"window": window} if window else {}
    return pq.backtest(pq.Strategy(data=data, model=model, backtest=settings), prices=prices)


def traded(result):
    return result.weights["strategy"].index.strftime("%Y-%m-%d").tolist()


@pytest.mark.parametrize(
    ("every", "code"),
    [("week-end", "W"), ("month-end", "M"), ("Quarter end", "Q"), ("year_end", "Y")],
)
def test_a_period_ends_on_its_last_close(every, code):
    result = backtest(every=every, first_trade="2021-03-10")
    later = PRICES.loc["2021-03-10":]
    ends = later.index.to_series().groupby(later.index.to_period(code)).max()
    closes = later.loc[[later.index[0], *ends]]
    assert traded(result) == closes.index[:-1].strftime("%Y-%m-%d").tolist()
    growth = (1 + closes.pct_change().mean(axis=1)).prod()
    assert result.equity.iloc[-1].tolist() == pytest.approx([growth, growth], rel=1e-12)


@pytest.mark.parametrize(
    "every",
    [
        ["2021-09-01", "2021-03-01", "2021-07-04"],
        [dt.date(2021, 3, 1), dt.datetime(2021, 7, 4), np.datetime64("2021-09-01")],
        pd.to_datetime(["2021-03-01", "2021-07-04", "2021-09-01"]),
        "2021-03-01, 2021-07-04,2021-09-01",
    ],
)
def test_listed_dates_are_the_only_ones_and_a_holiday_waits(every):
    result = backtest(every=every, reference="inverse-volatility", window=20)
    assert traded(result) == ["2021-03-01", "2021-07-06", "2021-09-01"]
    assert result.references["rebalances"].tolist() == [3, 3]
    assert not result.warnings


def test_listed_dates_that_cannot_be_traded_are_named():
    result = backtest(every=["2021-01-05", "2021-06-01", "2022-02-15", "9999-01-01"], window=20)
    assert traded(result) == ["2021-06-01"]
    assert "nothing is traded for 2021-01-05, 2022-02-15, 9999-01-01" in result.warnings[0]


def test_in_monthly_prices_a_months_last_day_is_its_close():
    monthly = PRICES.loc[:"2022-01"].groupby(lambda day: (day.year, day.month)).tail(1)
    result = backtest(monthly, first_trade="2021-02-28", every=["2021-05-31", "2021-07-31"])
    assert traded(result) == ["2021-02-26", "2021-05-28", "2021-07-30"]


def test_a_delay_follows_the_first_trade_as_any_other():
    result = backtest(every="quarter-end", first_trade=dt.date(2021, 9, 30), delay=1)
    assert traded(result) == ["2021-10-01", "2022-01-03"]


def test_a_dated_target_is_traded_when_it_changes():
    days = pd.to_datetime(["2020-06-01", "2021-03-10", "2021-04-10", "2021-08-14"])
    weights = pd.DataFrame({"A": [1, 0.6, 0.6, 0.2], "B": [np.nan, 0.4, 0.4, 0.8]}, days)
    result = backtest(model={"objective": "target-weights", "weights": weights}, every="on-change")
    assert traded(result) == ["2021-01-04", "2021-03-10", "2021-08-16"]
    assert result.weights["strategy"]["A"].tolist() == pytest.approx([1, 0.6, 0.2])
    assert not result.warnings


def test_without_a_dated_target_any_dated_table_sets_the_dates():
    caps = pd.DataFrame({"A": [0.1, 0.2]}, pd.to_datetime(["2021-03-10", "2021-06-01"]))
    strategy = pq.Strategy(
        data={"window": 20}, limits={"max_weight": caps}, backtest={"reference": "hrp"}
    )
    result = pq.backtest(strategy, prices=PRICES, every="on-change")
    assert traded(result) == ["2021-03-10", "2021-06-01"]
    assert result.references["rebalances"].tolist() == [2, 2]


def test_flows_may_come_at_the_ends_of_periods():
    result = backtest(every="year-end", cash_flow=100, cash_flow_every="quarter-end")
    assert traded(result)[1:] == ["2021-03-31", "2021-06-30", "2021-09-30", "2021-12-31"]
    assert result.strategies["net_flows"].item() == pytest.approx(400)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"first_trade": "2021-01-15", "window": 20}, "not full until 2021-02-01"),
        ({"first_trade": "2022-02-15"}, "leaves no returns"),
        ({"first_trade": 20210301}, "not a date"),
        ({"every": "on-change"}, "the strategy has none"),
        ({"every": "monthend"}, "month-end"),
        ({"every": []}, "lists no date"),
        ({"every": ["2021-02-30"]}, "not a date"),
        ({"every": ["2020-01-01"]}, "has no date from 2021-01-04 to 2022-02-14"),
    ],
)
def test_an_impossible_schedule_is_refused(settings, message):
    with pytest.raises(pq.InputError, match=message):
        backtest(**settings)


def test_dates_come_from_a_file_or_a_flag_and_are_saved(tmp_path):
    PRICES.to_csv(tmp_path / "prices.csv", index_label="date")
    path = tmp_path / "strategy.toml"
    data = '[data]\nprices = "prices.csv"\nwindow = 20\n'
    path.write_text(f"{data}[backtest]\nevery = [2021-06-01, 2021-09-01]\n")
    saved = pq.backtest(path).to_dict()["provenance"]["strategies"][0]["backtest"]
    assert saved == {"every": ["2021-06-01", "2021-09-01"]}
    assert run(["backtest", str(path), "--every", "2021-06-01,2021-10-01", "--json"]) == 0
