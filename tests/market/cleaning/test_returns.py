from pathlib import Path

import numpy as np
import pytest

from portfolio_qp.errors import InputError
from portfolio_qp.market import load_market
from portfolio_qp.strategy.data import DataSettings
from tests.market.frames import market_of, said, walk

RETURNS = np.array([[0.05, -0.02], [-0.03, 0.04], [0.01, 0.06]])


def table(figures, suffix=""):
    rows = (f"20240{month},{a:g}{suffix},{b:g}{suffix}" for month, (a, b) in enumerate(figures, 1))
    return ",A,B\n" + "\n".join(rows)


@pytest.mark.parametrize(
    "text", [table(RETURNS), table(100 * RETURNS), table(100 * RETURNS, "%"), table(1 + RETURNS)]
)
def test_units_that_are_plain(write, text):
    market = market_of(returns=write(text))
    np.testing.assert_allclose(market.window(None).returns, RETURNS)
    assert (market.periods_per_year, market.last_prices.empty) == (12, True)


def test_units_that_are_not_must_be_stated(write):
    path = write(table(10 * RETURNS))
    with pytest.raises(InputError, match="return_units"):
        market_of(returns=path)
    returns = market_of(returns=path, return_units="percent").window(None).returns
    np.testing.assert_allclose(returns, RETURNS / 10)


def test_an_academic_file(write):
    text = "Returns of two industries.\nMissing data are -99.99.\n\n" + table(100 * RETURNS)
    text = text.replace("5,-2", "5,-99.99") + "\n\n Annual\n,A,B\n2024,3.5,8.5\n"
    market = market_of(returns=write(text))
    np.testing.assert_allclose(market.window(2).returns, RETURNS[1:])
    assert list(market.window(3).excluded) == ["B"]
    assert "another table starts" in said(market) and "read as missing" in said(market)


def test_a_missing_return_inside_a_longer_period_is_reported(write):
    returns = walk(90).pct_change().iloc[1:]
    returns.iloc[30, 0] = np.nan
    market = market_of(returns=write(returns.to_csv()), frequency="monthly")
    assert "A: some daily returns are missing" in said(market)


def test_a_total_loss_is_refused(write):
    with pytest.raises(InputError, match="loses 100% or more"):
        market_of(returns=write(table(100 * RETURNS)), return_units="fraction")


def test_a_table_of_returns_replaces_the_source():
    returns = walk().pct_change()[1:]
    for given, units in ((returns, None), (100 * returns, "percent")):
        market = load_market(DataSettings(return_units=units), Path(), returns=given)
        np.testing.assert_allclose(market.window(None).returns, returns, atol=1e-14)
        assert (market.warnings, market.last_prices.empty) == ((), True)


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (100, 0), (1, 1)])
def test_a_last_return_of_all_is_a_bankruptcy(scale, shift):
    returns = walk(12, freq="ME").pct_change()[1:] * 3
    returns.iloc[7, 1], returns.iloc[8:, 1] = -1, np.nan
    market = load_market(DataSettings(gaps="fill"), Path(), returns=scale * returns + shift)
    prices = market.prices["B"].to_numpy()
    assert 0 < prices[8] / prices[7] < 1e-9 and np.isnan(prices[9:]).all()
    assert (market.is_investable(7).tolist(), market.is_investable(8).tolist()) == (
        [True, True, True],
        [True, False, True],
    )
    np.testing.assert_allclose(market.window(4, 7).returns, returns[3:7])
    np.testing.assert_allclose(market.window(4, 8).returns, returns[["A", "C"]][4:8])
    assert "bankruptcy: B" in said(market) and "Wild" not in said(market)


def test_a_total_loss_with_returns_after_it_is_refused():
    returns = walk(12).pct_change()[1:]
    returns.iloc[7, 1] = -1
    with pytest.raises(InputError, match="leave the later cells blank"):
        load_market(DataSettings(), Path(), returns=returns)
