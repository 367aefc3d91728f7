import numpy as np
import pandas as pd
import pytest

from portfolio_qp.errors import InputError
from tests.market.frames import market_of, said, walk


@pytest.mark.parametrize(
    ("freq", "count"), [("B", 252), ("D", 365), ("W-FRI", 52), ("MS", 12), ("QE", 4), ("YE", 1)]
)
def test_periods_per_year(freq, count):
    market = market_of(walk(40, freq=freq))
    assert market.periods_per_year == market.window(4).periods_per_year == count


def test_six_days_a_week():
    prices = walk(400, freq="D")
    assert market_of(prices[prices.index.day_of_week != 5]).periods_per_year == 313


def test_monthly_takes_each_assets_last_price_and_flags_an_unfinished_month():
    prices = walk(70)
    prices.loc["2023-02-28", "A"] = np.nan
    market = market_of(prices, frequency="monthly")
    np.testing.assert_array_equal(market.prices, prices.resample("ME").last())
    assert "stops early, on 2023-04-07" in said(market)
    assert market_of(prices, frequency="monthly", end="2023-03-31").warnings == ()


def test_a_window_is_annualised_by_its_own_dates():
    prices = walk(1500, ["COIN", "SHARE"], "D")
    prices.loc[(prices.index.day_of_week >= 5) | (np.arange(1500) < 1400), "SHARE"] = np.nan
    market = market_of(prices, window=50)
    assert market.window(50, row=1000).periods_per_year == 365
    assert market.window(50).periods_per_year == market.periods_per_year == 252
    assert "weekend dates" in said(market)


def test_the_slowest_asset_sets_the_frequency():
    prices = walk(130)
    prices.loc[prices.index.day_of_week != 4, "C"] = np.nan
    market = market_of(prices)
    assert (market.periods_per_year, len(market.prices)) == (52, 26)
    assert "Only weekly prices exist for C" in said(market)
    with pytest.raises(InputError, match="C have weekly prices"):
        market_of(prices, frequency="daily")


@pytest.mark.parametrize(
    ("freq", "count"),
    [
        ("14D", 26),
        ("SME", 24),
        ("2ME", 6),
        ("6ME", 2),
        ("2YE", 0.5),
        ("2B", 130),
        ("3B", 87),
        ("9D", 41),
        ("28D", 13),
    ],
)
def test_any_spacing_counts_its_own_periods(freq, count):
    market = market_of(walk(81, freq=freq))
    assert (market.periods_per_year, len(market.prices)) == (count, 81)


@pytest.mark.parametrize("rows", [13, 40, 400])
@pytest.mark.parametrize(
    ("week", "count"),
    [
        ("Mon Wed Fri", 156),
        ("Tue Thu", 104),
        ("Mon Tue Wed Thu", 209),
        ("Sun Mon Tue Wed Thu", 252),
    ],
)
def test_some_days_of_each_week(week, count, rows):
    prices = walk(rows, freq=pd.offsets.CustomBusinessDay(weekmask=week))
    assert market_of(prices).periods_per_year == pytest.approx(count, rel=0.01)


def test_a_five_day_week_keeps_252_through_long_holidays():
    prices = walk(300)
    market = market_of(prices.drop(prices.index[np.r_[20:26, 63, 85:88, 190:196]]))
    assert {market.window(10, row).periods_per_year for row in range(10, 284)} == {252}


def test_years_follow_the_calendar_where_252_is_off():
    prices = walk(1045)
    assert market_of(prices).year_fractions(0, 1044).sum() == pytest.approx(4, rel=1e-3)
    with_holidays = prices[np.arange(1045) % 29 != 5]
    assert set(market_of(with_holidays).year_fractions(0, 1008)) == {1 / 252}


def test_an_odd_spacing_beside_daily_prices_needs_a_frequency():
    prices = walk(200)
    prices.loc[np.arange(200) % 10 > 0, "A"] = np.nan
    with pytest.raises(InputError, match=r'14 days apart.*frequency = "monthly"'):
        market_of(prices)
    assert market_of(prices, frequency="monthly").periods_per_year == 12


def test_a_hole_is_reported():
    assert "No asset has a price between" in said(market_of(walk().iloc[np.r_[:20, 40:60]]))


@pytest.mark.parametrize("frequency", [None, "monthly"])
def test_every_21st_day_keeps_both_prices_of_a_month(frequency):
    prices = walk(1300)[::21]
    assert prices.index.to_period("M").has_duplicates
    market = market_of(prices, frequency=frequency)
    np.testing.assert_array_equal(market.prices, prices)
    assert market.periods_per_year == 12 and "No asset has a price" not in said(market)


@pytest.mark.parametrize(
    ("dates", "close"),
    [
        (pd.bdate_range("2024-03-01", "2024-04-02").drop("2024-03-29"), "2024-03-28"),
        (pd.date_range("2024-02-01", "2024-04-20", freq="W-TUE"), "None"),
        (pd.date_range("2024-01-01", periods=5, freq="MS"), "None"),
    ],
)
def test_a_later_date_shows_a_months_last_close_unless_trading_went_on(dates, close):
    closes = market_of(walk(len(dates)).set_axis(dates)).month_closes()
    assert str(closes.get(pd.Timestamp("2024-03-31").date())) == close
