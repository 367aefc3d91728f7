"""A key of [data] that cannot act says so, and doing what a message says removes its cause."""

import re

import numpy as np
import pandas as pd
import pytest

from portfolio_qp.errors import InputError
from tests.market import samples
from tests.market.frames import market_of, said, walk
from tests.market.respelling import workbook


def csv(table):
    return table.rename_axis("Date").to_csv()


def changed(rows, name, value, table=None):
    table = walk(130) if table is None else table.copy()
    table.iloc[rows, table.columns.get_loc(name)] = value
    return table


@pytest.mark.parametrize(
    "setting",
    [
        {"offline": True},
        {"refresh": True},
        {"repair": True},
        {"fx": "yahoo"},
        {"fx": "rates.csv"},
        {"fx_base": "EUR"},
        {"fx_close": "start"},
        {"sheet": "Prices"},
        {"return_units": "percent"},
    ],
)
def test_an_idle_key_says_so(write, setting):
    [warning] = market_of(prices=write(csv(walk())), **setting).warnings
    assert warning.startswith(f"data.{next(iter(setting))} is not used")


def test_keys_for_files_are_idle_beside_a_table():
    assert len(market_of(walk(), sheet="A", column="Close").warnings) == 2
    pair = walk(names=["EURUSD"])
    assert "currencies for EURUSD is not" in said(market_of(pair, currencies={"EURUSD": "USD"}))


RETURNS = csv(walk().pct_change()[1:])
POUNDS = {"currencies": {"A": "GBP", "default": "USD"}}
WITH_RATE = csv(walk().assign(GBPUSD=1.25 + np.arange(60) / 1000))
NO_RATE = csv(walk().assign(GBPUSD=np.where(np.arange(60) == 2, -1, 1.25 + np.arange(60) / 1000)))
ACCENTED = samples.WIDE.replace("AAA", "Société").encode("cp1252")
PER_DOLLAR = csv(walk(names=["JPY", "SEK"]))
SHEETS = {
    name: [["Date", "A"], *([f"2024-01-1{day}", price + day] for day in range(3))]
    for name, price in (("Old", 50), ("New", 60))
}
OIL = csv(changed(10, "A", -37.6))
GAPS = csv(changed(slice(5, None, 3), "A", np.nan, changed(slice(7, None, 90), "B", np.nan)))
APART = csv(walk(100, "ABCDEFGHI").mask(np.arange(1, 101)[:, None] % 10 == np.arange(1, 10)))

# The file, the settings, what is said, and the change that this names.
REMEDIES = [
    ("Date,A\n01/02/2024,1.5\n02/02/2024,1.6", {}, "date_order", {"date_order": "day-first"}),
    ("Date;A\n2024-01-11;1.234\n2024-01-12;1.235", {}, "Set decimal", {"decimal": "."}),
    (ACCENTED, {}, "encoding", {"encoding": "cp1252"}),
    (samples.WIDE.replace("AAA,BBB", "Close,Closing"), {}, "--column", {"column": "Close"}),
    (samples.WIDE.replace("AAA", "Value"), {}, "read as an asset.*column", {"column": "BBB"}),
    (samples.WIDE.replace("AAA", "Value"), {}, 'column = "all"', {"column": "all"}),
    (samples.WIDE.replace("AAA", "Close"), {}, 'column = "all"', {"column": "all"}),
    (workbook(SHEETS), {}, "choose one sheet", {"sheet": "New"}),
    (RETURNS, {}, "give them as .data. returns", {"prices": None, "returns": "FILE"}),
    (csv(walk().pct_change()[1:] + 1), {}, "gross returns", {"prices": None, "returns": "FILE"}),
    (
        csv(100 * walk().pct_change()[1:].abs()),
        {"prices": None, "returns": "FILE"},
        "Set return_units",
        {"return_units": "percent"},
    ),
    (OIL, {}, "line 12: A is -37.6", {"start": "2023-01-17"}),
    (OIL, {}, "A is -37.6.*assets", {"assets": ["B", "C"]}),
    (OIL, {"window": 125}, "^[^:]*: A is -37.6.*window", {"window": 100}),
    (
        "Date,A\n2024-01-11,1%\n2024-01-12,2%",
        {"prices": None, "returns": "FILE", "return_units": "gross"},
        "Remove that key",
        {"return_units": None},
    ),
    (samples.WIDE, {"encoding": "ansi-x"}, "Try utf-8", {"encoding": "utf-8"}),
    (ACCENTED, {"encoding": "utf-8"}, "not utf-8.*Set encoding", {"encoding": "cp1252"}),
    (NO_RATE, POUNDS | {"currency": "USD"}, "links GBP.*set start", {"start": "2023-01-10"}),
    (csv(walk()), {"window": 60}, "Shorten window", {"window": 59}),
    (csv(walk()), {"window": 60, "start": "2020-01-01"}, "Shorten window", {"window": 59}),
    (csv(walk()), {"window": 59, "start": "2023-02-01"}, "earlier start", {"start": None}),
    (csv(walk()), {"start": "2030-01-01"}, "Change start or end", {"start": None}),
    (csv(walk(freq="W")), {"frequency": "daily"}, 'frequency = "weekly"', {"frequency": "weekly"}),
    (csv(walk(70)), {"frequency": "monthly"}, "Set end", {"end": "2023-03-31"}),
    (csv(changed(slice(60), "A", np.nan)), {}, "Left out: A.*min_history", {"min_history": 0.5}),
    (csv(changed(slice(60), "A", np.nan)), {}, "Left out: A.*window", {"window": 60}),
    (csv(changed(slice(90, 102), "A", np.nan)), {}, "Left out: A.*max_gap", {"max_gap": 12}),
    (
        csv(changed(slice(60), "A", np.nan)),
        {"end": "2023-02-15", "window": 20},
        "Left out: A .no price from.*a later end",
        {"end": "2023-06-02"},
    ),
    (GAPS, {}, 'Left out: A.*gaps = "fill"', {"gaps": "fill"}),
    (GAPS, {}, "Left out: A.*frequency", {"frequency": "weekly"}),
    (csv(changed(slice(-20, None), "A", np.nan)), {}, "Left out: A.*end", {"end": "2023-06-02"}),
    (APART, {}, 'Only .* dates.*"fill"', {"gaps": "fill"}),
    (APART, {}, "Only .* dates.*lower frequency", {"frequency": "monthly"}),
    (APART, {"gaps": "exclude"}, 'No asset has enough.*gaps = "fill"', {"gaps": "fill"}),
    (WITH_RATE, POUNDS, "Name the deposit currency", {"currency": "USD"}),
    (WITH_RATE, POUNDS | {"currency": "USD"}, "List them in", {"assets": ["A", "GBPUSD"]}),
    (WITH_RATE, {"currency": "GBP"}, "list their codes", {"assets": ["A", "USD"]}),
    (csv(walk()), {"currencies": {"A": "EUR"}}, "EUR is assumed", {"currency": "EUR"}),
    (PER_DOLLAR, {"currency": "USD"}, "fx_base", {"fx_base": "USD"}),
    (
        "Date,A\n2024-01-11,$1.5\n2024-01-12,$1.6",
        {"currency": "EUR"},
        'currencies = { "A" = "USD" }',
        {"currency": "USD", "currencies": {"A": "USD"}},
    ),
]


def outcome(path, settings):
    settings = {"prices": path} | {k: path if v == "FILE" else v for k, v in settings.items()}
    market = market_of(**settings)
    window = market.window(settings.get("window")) if len(market.prices) > 2 else market
    return f"{said(market)} {said(window)}"


@pytest.mark.parametrize("case", REMEDIES, ids=[case[2] for case in REMEDIES])
def test_a_remedy_works(write, case):
    content, settings, message, change = case
    path = write(content)
    try:
        before = outcome(path, settings)
    except InputError as error:
        before = str(error)
    assert re.search(message, before)
    assert not re.search(message, outcome(path, settings | change))


def test_a_file_of_rates_links_the_currencies(write):
    settings = POUNDS | {"currency": "USD"}
    with pytest.raises(InputError, match=r"Add a column such as GBPUSD.*set .data. fx"):
        market_of(walk(), **settings)
    rates = write(csv(walk(names=["GBPUSD"]) / 100))
    assert market_of(walk(), fx=rates, **settings).warnings == ()


def test_a_negative_price_stops_only_the_windows_that_hold_it():
    market = market_of(changed(10, "A", -37.6), window=30)
    assert "Before the window" in said(market)
    assert np.isfinite(market.window(30, row=41).returns).all(axis=None)
    with pytest.raises(InputError, match=r"A is -37\.6 on 2023-01-16"):
        market.window(30, row=40)


def test_tickers_like_currency_codes_and_cents():
    shares = walk(names=["NOK", "AMD", "COP"])
    market = market_of(shares, currency="USD", currencies={"default": "USD", "COP": "USX"})
    pd.testing.assert_frame_equal(
        market.prices,
        shares / [1, 1, 100],
        check_index_type=False,
        check_names=False,
        check_freq=False,
    )
