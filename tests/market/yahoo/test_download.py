"""The real yfinance, against a fake session."""

import json
from itertools import repeat
from pathlib import Path

import pandas as pd
import pytest
import yfinance
from curl_cffi.requests import exceptions

from portfolio_qp.errors import InputError, UnavailableError
from portfolio_qp.market import fetch_prices, load_market, load_quotes
from portfolio_qp.strategy.data import DataSettings
from tests.market.yahoo.fake import chart

DAYS = ["2024-07-01", "2024-07-02", "2024-07-03"]


def closes(*prices):
    return dict(zip(DAYS, prices, strict=True))


def market(**settings):
    return load_market(DataSettings(**settings), Path())


def test_adjusted_closes_come_by_local_date_in_the_order_asked(yahoo):
    yahoo.charts = {
        "ZZZ": chart(closes(10, 11, 12), adjusted=[9, 10, 11]),
        "A.AX": chart(closes(5, 6, 7), zone="Australia/Sydney"),
        "EURUSD=X": chart(closes(1.1, 1.2, 1.3), zone="Europe/London", time="00:00"),
    }
    prices = fetch_prices("zzz,A.AX,EURUSD=X", start=DAYS[1], end=DAYS[2], session=yahoo)
    assert prices.index.strftime("%Y-%m-%d").tolist() == DAYS[1:]
    assert prices.columns.tolist() == ["zzz", "A.AX", "EURUSD=X"]
    assert prices.to_numpy().tolist() == [[10, 6, 1.2], [11, 7, 1.3]]
    assert yfinance.config.debug.hide_exceptions


def test_todays_bar_is_left_out_but_its_split_counts(yahoo):
    today = pd.Timestamp.now("UTC").date()
    days = [str(today - pd.Timedelta(days=back)) for back in (3, 2, 1, 0)]
    prices = dict(zip(days, [10, 11, 12, 13], strict=True))
    yahoo.charts["A"] = chart(prices, zone="UTC", time="00:00", splits={days[-1]: 4})
    found = market(tickers="A")
    assert (str(found.last_dates["A"].date()), found.last_prices["A"]) == (days[-2], 12)


def test_the_last_price_is_the_one_paid_at_the_time(yahoo):
    yahoo.charts["A"] = chart(closes(10, 11, 12), adjusted=[9, 10, 11], splits={DAYS[2]: 4})
    found = market(tickers="A", end=DAYS[1])
    assert (found.prices["A"].tolist(), found.last_prices["A"]) == ([9, 10], 44)


def test_every_unknown_ticker_is_named(yahoo):
    yahoo.charts["A"] = chart(closes(1, 1.1, 1.2))
    with pytest.raises(InputError, match="W, X, Y, Z: unknown to Yahoo"):
        fetch_prices(["W", "X", "A", "Y", "Z"], session=yahoo)


def test_a_rate_limit_is_waited_out(yahoo, pauses):
    yahoo.charts["A"] = chart(closes(1, 1.1, 1.2))
    yahoo.faults = repeat((429, "Too Many Requests"), 4)
    assert fetch_prices("A", session=yahoo)["A"].tolist() == [1, 1.1, 1.2]
    assert pauses == [2, 6]


@pytest.mark.parametrize("earlier_failures", [0, 2])
@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ((429, "Too Many Requests"), "limiting the rate"),
        (exceptions.ConnectionError("no route"), "cannot be reached"),
        ((503, "<html>Sorry</html>"), "other than prices"),
        ((200, "<html>Will be right back</html>"), "other than prices"),
        ((200, '{"chart": {"result": [{}], "error": null}}'), "other than prices"),
    ],
)
def test_an_outage_is_not_called_an_unknown_ticker(yahoo, earlier_failures, fault, message):
    yfinance.base._tz_info_fetch_ctr = earlier_failures
    yahoo.faults = repeat(fault)
    with pytest.raises(UnavailableError, match=message):
        fetch_prices("A", session=yahoo)


def test_one_failed_request_does_not_make_a_ticker_unknown(yahoo):
    yfinance.base._tz_info_fetch_ctr = 2
    yahoo.charts["A"] = chart(closes(1, 1.1, 1.2))
    outage = {"result": None, "error": {"code": "Internal", "description": "Try again"}}
    yahoo.faults = iter([(200, json.dumps({"chart": outage}))])
    assert fetch_prices("A", session=yahoo)["A"].tolist() == [1, 1.1, 1.2]


def test_a_negative_price_is_refused_unless_start_leaves_it_behind(yahoo):
    yahoo.charts["A"] = chart(closes(1, 1.1, 1.2), adjusted=[-1, 1.1, 1.2])
    with pytest.raises(InputError, match="A is -1 on 2024-07-01"):
        fetch_prices("A", session=yahoo)
    assert len(fetch_prices("A", start=DAYS[1], session=yahoo)) == 2


def test_a_bar_without_a_price_is_a_gap_not_a_zero(yahoo):
    yahoo.charts = {"A": chart(closes(1, None, 1.2)), "B": chart(closes(1, 1.1, 1.2))}
    assert market(tickers=["A", "B"]).traded["A"].tolist() == [True, False, True]


def test_pence_are_converted_with_yahoos_own_rates(yahoo):
    yahoo.charts = {
        "V.L": chart(closes(100, 110, 120), currency="GBp", zone="Europe/London"),
        "A": chart(closes(5, 6, 7)),
        "GBPUSD=X": chart(closes(1.5, 1.5, 1.25), zone="Europe/London", time="00:00"),
    }
    found = market(tickers=["V.L", "A"], currency="USD")
    assert found.prices["V.L"].tolist() == pytest.approx([1.5, 1.65, 1.5])
    assert set(found.sources) == {"V.L", "A", "GBPUSD=X"}
    with pytest.raises(InputError, match="different currencies"):
        market(tickers=["V.L", "A"])


def test_a_missing_cross_goes_through_the_dollar(yahoo):
    yahoo.charts = {
        "T.T": chart(closes(1000, 1000, 1200), currency="JPY"),
        "JPY=X": chart(closes(100, 125, 100), currency="JPY"),
        "CHF=X": chart(closes(0.8, 0.9, 0.9), currency="CHF"),
    }
    found = market(tickers="T.T", currency="CHF")
    assert found.prices["T.T"].tolist() == pytest.approx([8, 7.2, 10.8])


def test_progress_stays_off_stdout(yahoo, capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    yahoo.charts["A"] = chart(closes(1, 1.1, 1.2))
    load_quotes(DataSettings(tickers="A"), Path(), progress=True)
    printed = capsys.readouterr()
    assert (printed.out, "Fetching prices" in printed.err) == ("", True)


def test_a_repair_without_hourly_prices_falls_back_at_once(yahoo, pauses, monkeypatch):
    yahoo.charts["A"] = chart(closes(10, 11, 12))
    history = yfinance.Ticker.history

    def without_hours(self, **options):
        if options["repair"]:
            raise yfinance.exceptions.YFPricesMissingError("A", "")
        return history(self, **options)

    monkeypatch.setattr(yfinance.Ticker, "history", without_hours)
    monkeypatch.setattr("portfolio_qp.market.yahoo.download.find_spec", bool)
    found = market(tickers="A", repair=True)
    assert (found.prices["A"].tolist(), pauses) == ([10, 11, 12], [])
    assert "could not repair A" in " ".join(found.warnings)
