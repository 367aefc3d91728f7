import numpy as np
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


def test_odd_spacing_is_refused_and_a_hole_reported():
    with pytest.raises(InputError, match="14 days apart"):
        market_of(walk(freq="14D"))
    assert "No asset has a price between" in said(market_of(walk().iloc[np.r_[:20, 40:60]]))
