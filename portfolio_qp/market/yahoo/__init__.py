"""Prices from Yahoo Finance, or from the cache of earlier downloads."""

from portfolio_qp.market.yahoo.client import Yahoo

__all__ = ["Yahoo"]
