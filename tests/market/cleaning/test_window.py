import numpy as np
import pandas as pd
import pytest

from portfolio_qp.errors import InputError
from tests.market.frames import market_of, said, walk


def assert_returns(window, prices):
    np.testing.assert_allclose(window.returns, prices.pct_change().iloc[1:], atol=1e-15)
    assert window.returns.index.tolist() == prices.index[1:].tolist()


def test_clean_prices():
    prices = walk()
    market = market_of(prices)
    assert_returns(market.window(None), prices)
    assert_returns(market.window(10, row=30), prices.iloc[20:31])
    assert market.warnings == market.window(None).warnings == ()
    with pytest.raises(InputError, match=r"60 returns are needed, .* gives 59"):
        market.window(60)


@pytest.fixture
def holiday():
    prices = walk()
    prices.iloc[55, 0] = np.nan
    return prices


def test_a_holiday_is_skipped_not_given_a_zero_return(holiday):
    market = market_of(holiday)
    window = market.window(20)
    assert_returns(window, holiday.dropna().iloc[-21:])
    assert window.periods_per_year == pytest.approx(252 * 19 / 20)
    assert "1 dates were skipped because A" in said(window)
    assert (market.prices.iloc[55, 0], market.traded.iloc[55, 0]) == (holiday.iloc[54, 0], False)


def test_shared_gaps_beyond_holidays_shorten_the_year():
    prices = walk(301)
    prices.iloc[3::6, :2] = np.nan
    assert market_of(prices).window(None).periods_per_year == pytest.approx(252 * 5 / 6, rel=0.06)


def test_filling_is_on_request_and_reported(holiday):
    window = market_of(holiday, gaps="fill").window(None)
    assert_returns(window, holiday.ffill())
    assert "1 missing prices of A were filled" in said(window)


def test_excluding(holiday):
    window = market_of(holiday, gaps="exclude").window(None)
    assert_returns(window, holiday[["B", "C"]])
    assert window.excluded == {"A": "no price on 1 of 60 dates"}


def test_a_young_asset_does_not_cut_the_history_unless_allowed():
    prices = walk()
    prices.iloc[:30, 2] = np.nan
    window = market_of(prices).window(None)
    assert_returns(window, prices[["A", "B"]])
    assert "C (unbroken prices only since 2023-02-13)" in said(window)
    assert market_of(prices).window(20).excluded == {}
    window = market_of(prices, min_history=0.4).window(None)
    assert_returns(window, prices.dropna())
    assert "30 periods before are not used" in said(window)


def test_a_delisted_asset_leaves_only_after_its_end():
    prices = walk()
    prices.iloc[40:, 1] = np.nan
    market = market_of(prices)
    assert list(market.window(None).excluded) == ["B"]
    assert market.window(20, row=39).excluded == {}
    assert (market.last_dates["B"], market.last_prices["B"]) == (
        prices.index[39],
        prices.iloc[39, 1],
    )
    assert "Prices stop before" in said(market)


def test_a_thin_market_is_left_out():
    prices = walk()
    prices.iloc[1::3, 0] = np.nan
    assert list(market_of(prices).window(None).excluded) == ["A"]


def outcome(market, length, row):
    try:
        window = market.window(length, row)
    except InputError as error:
        return str(error)
    return window.returns.to_dict(), window.excluded, window.warnings, window.periods_per_year


@pytest.mark.parametrize("gaps", ["skip", "fill", "exclude"])
@pytest.mark.parametrize("seed", range(6))
def test_later_prices_change_no_earlier_row_or_window(gaps, seed):
    random = np.random.default_rng(seed)
    prices = walk(150, "ABCDE", "D", seed)
    prices = prices.mask(random.random(prices.shape) < 0.02)
    prices.loc[prices.index.day_of_week >= 5, ["B", "C", "D", "E"]] = np.nan
    prices.iloc[: random.integers(60), 1:] = np.nan
    prices.iloc[random.integers(60, 150) :, 2] = np.nan
    prices.iloc[80 : 80 + random.integers(30), 3] = np.nan
    whole = market_of(prices, gaps=gaps)
    for row in random.integers(25, len(whole.prices), 5):
        early = market_of(prices.loc[: whole.prices.index[row]], gaps=gaps)
        pd.testing.assert_frame_equal(early.prices, whole.prices.iloc[: row + 1], check_freq=False)
        for length in (None, 20):
            assert outcome(early, length, row) == outcome(whole, length, row)
