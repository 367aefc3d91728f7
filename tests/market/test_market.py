import re
import subprocess
import sys

import numpy as np
import pytest
from pydantic import ValidationError

from portfolio_qp.errors import InputError
from portfolio_qp.strategy.data import DataSettings
from tests.market.frames import market_of, walk


def test_assets_and_dates_are_chosen_by_name():
    prices = walk()
    market = market_of(prices, assets=["C", "A"], start="2023-01-03", end="2023-01-06")
    np.testing.assert_array_equal(market.prices, prices.iloc[1:5, [2, 0]])
    assert market_of(prices, ["B"], assets=["A"]).prices.columns.tolist() == ["B"]


@pytest.mark.parametrize(
    "change",
    [
        lambda prices: prices.iloc[::-1],
        lambda prices: prices.tz_localize("Asia/Tokyo"),
        lambda prices: prices.set_axis(prices.index.strftime("%Y-%m-%d")),
        lambda prices: prices.to_period("D"),
        lambda prices: prices.astype("Float64"),
        lambda prices: prices.iloc[[0, *range(60)]],
    ],
)
def test_forms_of_one_frame_have_one_fingerprint(change):
    assert market_of(change(walk())).sources == market_of(walk()).sources


def test_the_callers_frame_is_not_shared():
    prices = walk()
    market = market_of(prices)
    prices.iloc[:] = 1
    np.testing.assert_array_equal(market.prices, walk())


@pytest.mark.parametrize(
    ("prices", "settings", "message"),
    [
        (None, {}, "No data is named"),
        (walk().reset_index(drop=True), {}, "needs a date"),
        (walk().assign(B="x"), {}, "B does not hold numbers"),
        (walk().assign(B=0.0), {}, "B is 0 on 2023-01-02"),
        (walk(names="AAB"), {}, "more than one column is named A"),
        (walk().set_axis(walk().index[[0, *range(59)]]), {}, "several rows that differ"),
        (walk(names=["AAPL"]), {"assets": "APPL"}, "Did you mean 'AAPL'"),
        (walk(), {"start": "2030-01-01"}, "no dates lie between"),
    ],
)
def test_refusals(prices, settings, message):
    with pytest.raises(InputError, match=message):
        market_of(prices, **settings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"prices": "a.csv", "tickers": "A"}, "Keep one source"),
        ({"start": 2020}, "not a date"),
        ({"start": "2021-01-01", "end": "2020-01-01"}, "Swap them"),
        ({"currency": "GBp"}, "not a currency"),
        ({"currencies": {"A": "pounds"}}, "not a currency"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(ValidationError, match=message):
        DataSettings(**settings)


def test_importing_loads_nothing_heavy(request):
    code = "import sys, portfolio_qp.market; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=request.config.rootpath)
    assert not {b"yfinance", b"matplotlib", b"scipy", b"python_calamine"} & set(loaded.split())


def test_the_manual_lists_every_key(request):
    page = (request.config.rootpath / "docs" / "data.md").read_text(encoding="utf-8")
    assert set(re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE)) == set(DataSettings.model_fields)
