"""Yahoo's faults, planted in bars whose truth is known."""

import numpy as np
import pandas as pd
import pytest

from tests.market.frames import market_of, said, walk


def rates(rows=120, start="2024-01-01"):
    """The true ends of the days, and sound bars."""
    ends = walk(rows + 1, ["EURUSD=X"])["EURUSD=X"].to_numpy() / 100
    bars = pd.DataFrame({"Open": ends[:-1], "Close": ends[1:]}, pd.bdate_range(start, periods=rows))
    bars["High"], bars["Low"] = bars.max(axis=1) * 1.001, bars.min(axis=1) / 1.001
    return bars["Close"].copy(), bars.assign(Volume=0).rename_axis("Date")


def faulty(bars):
    return bars.assign(Close=bars["Open"] * 1.0001)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("EURUSD=X", lambda bars: bars.to_csv()),
        ("euro", lambda bars: bars.assign(**{"Adj Close": bars["Close"]}).to_csv()),
        ("all", lambda bars: bars.assign(Ticker="EURUSD=X").to_csv()),
        (
            "all",
            lambda bars: pd.concat({"JPY=X": bars}, axis=1, names=["Ticker", "Price"]).to_csv(),
        ),
    ],
)
@pytest.mark.parametrize("rows", [6, 120])
def test_a_close_at_the_days_start_is_moved_and_a_sound_one_is_not(write, name, text, rows):
    truth, bars = rates(rows)
    market = market_of(prices=write(text(faulty(bars)), f"{name}.csv"))
    np.testing.assert_allclose(market.prices.iloc[:, 0], truth[:-1], rtol=1e-12)
    assert "start of the day" in said(market)
    sound = market_of(prices=write(text(bars), f"{name}.csv"))
    np.testing.assert_allclose(sound.prices.iloc[:, 0], truth, rtol=1e-12)
    assert "start of the day" not in said(sound)


def test_closes_before_august_2010_stay(write):
    truth, bars = rates(start="2009-06-01")
    wrong_opens = bars.assign(Open=bars["Close"])
    market = market_of(prices=write(wrong_opens.to_csv(), "EURUSD=X.csv"))
    np.testing.assert_allclose(market.prices.iloc[:, 0], truth, rtol=1e-12)


@pytest.mark.parametrize("name", ["FUND", "EURUSD"])
def test_a_daily_fixing_stays(write, name):
    truth, bars = rates()
    fixings = bars.assign(**dict.fromkeys(["Open", "High", "Low", "Adj Close"], truth))
    market = market_of(prices=write(fixings.to_csv(), f"{name}.csv"))
    np.testing.assert_allclose(market.prices[name], truth, rtol=1e-12)


def test_closes_alone_need_to_be_told():
    truth, bars = rates()
    table = pd.DataFrame({"A": 100.0 + np.arange(120), "EURUSD=X": bars["Open"]})
    euros = {"currency": "EUR", "currencies": {"A": "USD"}, "assets": ["A"]}
    assert 'fx_close = "start"' in said(market_of(table, **euros))
    assert market_of(table, fx_close="end", **euros).warnings == ()
    moved = market_of(table, fx_close="start", **euros).prices["A"]
    np.testing.assert_allclose(moved[:-1], (table["A"] / truth)[:-1])
    assert market_of(table, assets=["A"]).warnings == ()


def share(paid, adjusted_for, stated, gains=0.0):
    """The true returns, and a file in which these shares of the price go on the 31st day."""
    close = walk(60, "A")["A"]
    returns = close.pct_change()[1:]
    close.iloc[30:] *= 1 - paid
    bars = pd.DataFrame(
        {"Close": close, "Adj Close": close, "Dividends": 0.0, "Capital Gains": 0.0}
    )
    bars.iloc[:30, 1] *= 1 - adjusted_for
    bars.iloc[30, 2:] = [stated * close.iloc[29], gains * close.iloc[29]]
    return returns, bars.rename_axis("Date").to_csv()


@pytest.mark.parametrize(
    "shares",
    [(0.03, 0.058, 0.03, 0.028), (0.02, 0, 0.02), (0.1, 0, 0.1), (0, 0.2, 0.2), (0.007, 0.7, 0.7)],
    ids=["gains twice", "missed", "large and missed", "never paid", "pence for pounds"],
)
def test_a_faulty_adjustment_is_reported_and_repair_mends_it(write, shares):
    returns, text = share(*shares)
    path = write(text, "A.csv")
    assert "A on 2023-02-13" in said(market_of(prices=path))
    mended = market_of(prices=path, repair=True)
    np.testing.assert_allclose(mended.window(None).returns["A"], returns, atol=1e-12)
    assert "was repaired" in said(mended)


def test_a_wrong_dividend_leaves_a_right_adjusted_close(write):
    returns, text = share(0.002, 0.002, 0.2)
    market = market_of(prices=write(text, "A.csv"), repair=True)
    np.testing.assert_allclose(market.window(None).returns["A"], returns, atol=1e-12)
    assert "dividend seems wrong" in said(market)


@pytest.mark.parametrize("paid", [0.001, 0.02, 0.16])
def test_sound_dividends_raise_no_alarm(write, paid):
    assert market_of(prices=write(share(paid, paid, paid)[1], "A.csv")).warnings == ()


def test_repair_applies_a_split_that_is_dated_a_day_late(write):
    close = walk(20, "A")["A"]
    raw = close.where(np.arange(20) >= 10, 5 * close)
    bars = pd.DataFrame(
        {"Close": raw, "Adj Close": raw, "Stock Splits": 5.0 * (np.arange(20) == 11)}
    )
    market = market_of(prices=write(bars.rename_axis("Date").to_csv(), "A.csv"), repair=True)
    np.testing.assert_allclose(market.prices["A"], close)


@pytest.mark.parametrize(("adjusted_for", "is_faulty"), [(0.2, True), (0.1, False)])
def test_a_double_count_shows_without_the_dividends(write, adjusted_for, is_faulty):
    text = "\n".join(row.rsplit(",", 2)[0] for row in share(0.1, adjusted_for, 0)[1].splitlines())
    assert ("A on 2023-02-13" in said(market_of(prices=write(text, "A.csv")))) == is_faulty
