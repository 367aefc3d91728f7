import datetime as dt
import json
import threading
from itertools import repeat
from pathlib import Path

import pandas as pd
import pytest
from curl_cffi.requests import exceptions

from portfolio_qp import Strategy, backtest
from portfolio_qp.errors import UnavailableError
from portfolio_qp.market import fetch_prices, load_market
from portfolio_qp.market.yahoo.cache import cache_path
from portfolio_qp.strategy.data import DataSettings
from tests.market.frames import market_of, said
from tests.market.yahoo.fake import chart

DAYS = ["2024-07-01", "2024-07-02", "2024-07-03", "2024-07-05"]
CLOSES = dict(zip(DAYS, [10, 11, 12, 13], strict=True))
NAMES = [f"T{number}" for number in range(10)]
LONDON = {"zone": "Europe/London", "time": "00:00"}


def test_a_time_out_is_tried_again(yahoo, pauses):
    yahoo.charts["A"] = chart(CLOSES)
    yahoo.faults = repeat(exceptions.Timeout("slow"), 3)
    assert fetch_prices("A")["A"].tolist() == [10, 11, 12, 13]
    assert pauses


def test_a_failed_run_resumes_and_nothing_is_fetched_twice(yahoo):
    yahoo.charts = dict.fromkeys(NAMES, chart(CLOSES))
    yahoo.broken["T7"] = repeat(exceptions.Timeout("slow"))
    with pytest.raises(UnavailableError, match=r"T7.*4 tries.*of 10 tickers are cached"):
        fetch_prices(NAMES)
    yahoo.broken.clear()
    assert fetch_prices([*NAMES, "t0"]).shape == (4, 11)
    assert sorted(yahoo.histories) == NAMES


def test_several_tickers_are_fetched_at_once(yahoo):
    yahoo.charts = dict.fromkeys("AB", chart(CLOSES))
    both = threading.Barrier(2, timeout=20)

    def meeting():
        both.wait()
        yield None

    yahoo.broken = {"A": meeting(), "B": meeting()}
    assert fetch_prices("A B").shape == (4, 2)


def test_only_todays_cache_is_reused(yahoo):
    yahoo.charts["A"] = chart(CLOSES)
    for refresh in (False, False, True):
        fetch_prices("A", refresh=refresh)
    assert len(yahoo.histories) == 2
    yesterday = dt.datetime.now(dt.UTC) - dt.timedelta(hours=25)
    record = json.loads(cache_path("A").read_text()) | {"fetched": yesterday.isoformat()}
    cache_path("A").write_text(json.dumps(record))
    fetch_prices("A")
    assert len(yahoo.histories) == 3


def test_a_cache_without_opens_opens_and_takes_the_next_close(yahoo):
    record = {"version": 1, "ticker": "EURUSD=X", "currency": "USD", "dates": DAYS}
    record |= {
        "fetched": "2024-07-06T10:00:00+00:00",
        "adjusted": [1, 2, 3, 4],
        "close": [1, 2, 3, 4],
    }
    cache_path("EURUSD=X").parent.mkdir(parents=True)
    cache_path("EURUSD=X").write_text(json.dumps(record))
    market = market_of(tickers="EURUSD=X", offline=True)
    assert (market.prices["EURUSD=X"].tolist(), market.last_prices.tolist()) == ([2, 3, 4], [4])
    assert len(market_of(tickers="EURUSD=X", offline=True, fx_close="end").prices) == 4


def test_a_rate_ends_its_day_at_the_next_open_and_is_moved_once(yahoo):
    days = pd.date_range(end=pd.Timestamp.now("Europe/London").date(), periods=5)
    opens = [1.0, 1.1, 1.05, 1.2, 1.15]
    closes = {f"{day:%Y-%m-%d}": rate + 1e-4 for day, rate in zip(days, opens, strict=True)}
    yahoo.charts["EURUSD=X"] = chart(closes, opens=opens, **LONDON)
    for _ in ("downloaded", "cached"):
        with pytest.warns(UserWarning, match="start of the day"):
            rates = fetch_prices("EURUSD=X")
        assert rates["EURUSD=X"].tolist() == opens[1:]
    assert market_of(rates).warnings == ()


def test_a_split_on_an_empty_last_bar_stays_applied(yahoo):
    yahoo.charts["A"] = chart(CLOSES | {DAYS[3]: None}, splits={DAYS[3]: 10})
    assert market_of(tickers="A").last_prices["A"] == 12


def test_a_missed_dividend_is_reported_while_its_date_is_used(yahoo):
    yahoo.charts["A"] = chart(CLOSES, dividends={DAYS[1]: 0.2}, splits={DAYS[3]: 2})
    assert "A on 2024-07-02 (adjusted for 0.0%, paid 2.0%" in said(market_of(tickers="A"))
    assert market_of(tickers="A", start=DAYS[1]).warnings == ()
    pytest.importorskip("sklearn")
    mended = market_of(tickers="A", repair=True)
    assert mended.prices["A"].iloc[0] / mended.prices["A"].iloc[1] == pytest.approx(9.8 / 11)


def test_series_of_every_day_that_start_apart_keep_their_dates(yahoo):
    days = pd.date_range("2024-07-01", periods=9)
    for name, first in (("A", 0), ("B", 3)):
        yahoo.charts[name] = chart({f"{d:%Y-%m-%d}": 50 + d.day for d in days[first:]}, zone="UTC")
    assert load_market(DataSettings(tickers=["A", "B"]), Path()).prices.index.tolist() == list(days)


def test_a_grid_refreshes_each_ticker_once(yahoo):
    yahoo.charts = dict.fromkeys("AB", chart(CLOSES))
    fetch_prices(["A", "B"])
    fresh = Strategy(
        data={"tickers": ["A", "B"], "refresh": True},
        model={"objective": "target-weights", "weights": {"A": 0.5, "B": 0.5}},
    )
    backtest(fresh, grid={"costs.trade": [0, 0.001, 0.002]})
    assert sorted(yahoo.histories) == ["A", "A", "B", "B"]
