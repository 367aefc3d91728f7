"""Files and Yahoo Finance in; one clean table of prices, and holdings, out."""

from portfolio_qp.market.cleaning.window import Window
from portfolio_qp.market.currency import currencies_among, is_currency, split_pair
from portfolio_qp.market.holdings import Holdings, read_holdings
from portfolio_qp.market.market import Market, load_market
from portfolio_qp.market.quotes import Quotes
from portfolio_qp.market.settings import DataSettings
from portfolio_qp.market.sources import fetch_prices, load_quotes, read_prices
from portfolio_qp.market.tables.labelled import read_labelled
from portfolio_qp.market.tables.text import read_text

__all__ = [
    "DataSettings",
    "Holdings",
    "Market",
    "Quotes",
    "Window",
    "currencies_among",
    "fetch_prices",
    "is_currency",
    "load_market",
    "load_quotes",
    "read_holdings",
    "read_labelled",
    "read_prices",
    "read_text",
    "split_pair",
]
