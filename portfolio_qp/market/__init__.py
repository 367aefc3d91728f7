"""Files and Yahoo Finance in; one clean table of prices, and holdings, out."""

from portfolio_qp.market.cleaning.window import Window
from portfolio_qp.market.holdings import (
    Holdings,
    HoldingsLike,
    load_accounts,
    load_holdings,
    read_holdings,
)
from portfolio_qp.market.market import Market, load_market
from portfolio_qp.market.quotes import Quotes
from portfolio_qp.market.sources import fetch_prices, load_quotes, read_prices
from portfolio_qp.market.tables.dated import read_dated
from portfolio_qp.market.tables.labelled import read_labelled
from portfolio_qp.market.tables.members import read_members
from portfolio_qp.market.tables.regular import read_regular
from portfolio_qp.market.tables.stacked import read_stacked

__all__ = [
    "Holdings",
    "HoldingsLike",
    "Market",
    "Quotes",
    "Window",
    "fetch_prices",
    "load_accounts",
    "load_holdings",
    "load_market",
    "load_quotes",
    "read_dated",
    "read_holdings",
    "read_labelled",
    "read_members",
    "read_prices",
    "read_regular",
    "read_stacked",
]
