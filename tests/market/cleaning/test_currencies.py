from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from portfolio_qp.currency import split_pair
from portfolio_qp.errors import InputError
from portfolio_qp.market import Quotes, load_market
from portfolio_qp.strategy.data import DataSettings
from tests.market import samples
from tests.market.frames import market_of, said, walk

IN_DOLLARS = walk(5, ["EUR", "GBP", "JPY"]) / 100 * [1.1, 1.3, 0.007]
EUR, GBP, JPY = (IN_DOLLARS[code] for code in IN_DOLLARS)


@pytest.mark.parametrize(
    ("columns", "settings"),
    [
        ({"EUR": EUR, "GBP": GBP, "JPY": JPY}, {}),
        ({"EURUSD": EUR, "GBP/USD": GBP, "USDJPY": 1 / JPY}, {}),
        ({"EURUSD=X": EUR, "EURGBP=X": EUR / GBP, "JPY=X": 1 / JPY}, {}),
        ({"USD": EUR, "GBP": EUR / GBP, "JPY": EUR / JPY}, {}),
        ({"EUR": 1 / EUR, "GBP": 1 / GBP, "JPY": 1 / JPY}, {"fx_base": "usd"}),
    ],
    ids=["values", "pairs", "crosses", "per euro", "per dollar"],
)
def test_currencies_from_any_quotes(columns, settings):
    market = market_of(pd.DataFrame(columns), ["EUR", "GBP", "JPY"], currency="USD", **settings)
    np.testing.assert_allclose(market.prices, IN_DOLLARS)


def test_another_deposit_currency():
    quotes = pd.DataFrame({"EURUSD": EUR, "USDJPY": 1 / JPY})
    market = market_of(quotes, ["USD", "JPY"], currency="EUR")
    np.testing.assert_allclose(market.prices, np.c_[1 / EUR, JPY / EUR])
    assert "EURUSD, USDJPY: held as quoted" in said(market_of(quotes, currency="EUR"))


def test_rates_that_are_upside_down_are_refused():
    with pytest.raises(InputError, match="fx_base"):
        market_of(1 / IN_DOLLARS, currency="USD")


def test_conversion_with_minor_units_uses_no_later_rate(tmp_path):
    prices = walk(5, "AB")
    GBP.rename("GBPUSD").drop(GBP.index[2]).to_csv(tmp_path / "fx.csv")
    market = market_of(prices, currency="USD", currencies={"A": "GBp"}, fx=tmp_path / "fx.csv")
    rates = GBP.to_numpy()[[0, 1, 1, 3, 4]]
    np.testing.assert_allclose(market.prices, np.c_[prices["A"] / 100 * rates, prices["B"]])
    assert market.last_prices["A"] == market.prices["A"].iloc[-1]
    assert "On 1 dates the GBP rate of a day just before" in said(market)


def test_a_series_beside_the_source_is_converted_too():
    index = Quotes(walk(5, ["INDEX"], seed=1), currencies={"INDEX": "EUR"})
    prices = walk(5, "A").assign(EURUSD=EUR)
    market = load_market(DataSettings(currency="USD"), Path(), prices=prices, beside=index)
    np.testing.assert_allclose(market.prices["INDEX"], index.prices["INDEX"] * EUR)


def test_a_rate_in_the_table_converts_and_is_no_asset():
    prices = walk(5, "A").assign(EURUSD=EUR)
    market = market_of(prices, currency="EUR", currencies={"default": "USD"})
    np.testing.assert_allclose(market.prices, np.c_[prices["A"] / EUR])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"currency": "USD", "currencies": {"A": "CHF"}}, "No quotes link CHF to USD"),
        ({"currencies": {"A": "CHF", "B": "EUR"}}, "different currencies"),
        ({"currency": "USD", "currencies": {"Z": "CHF"}}, "no asset 'Z'"),
        ({"currency": "USD", "assets": ["A", "USD"]}, "is the deposit currency"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(InputError, match=message):
        market_of(walk(), **settings)


def test_a_dollar_sign_is_not_taken_for_euros(write):
    path = write(samples.WIDE.replace(",1", ",$1"))
    assert market_of(prices=path).prices.shape == (3, 2)
    assert market_of(prices=path, currency="CAD").currencies == {"AAA": "CAD", "BBB": "CAD"}
    with pytest.raises(InputError, match=r"priced in '\$', which is not EUR"):
        market_of(prices=path, currency="EUR")
    with pytest.raises(InputError, match="which is not EUR"):
        market_of(prices=write("Date,A,B\n2024-01-11,$1,€2\n"))
    with pytest.raises(InputError, match="different currencies"):
        market_of(prices=write("Date,A,B\n2024-01-11,$1,¥2\n"))
    assert market_of(prices=write("Date,A,B\n2024-01-11,$1,US$2\n")).currencies["A"] == "USD"


def test_names_of_pairs():
    assert {split_pair(name) for name in ("USDJPY", "usd/jpy", "JPY=X")} == {("USD", "JPY")}
    assert {split_pair(name) for name in ("GOOGLE", "USDUSD", "KO/PEP")} == {None}
