"""Files of prices or returns, in any layout, as one table of quotes."""

from portfolio_qp.market.prices.reading import read_files

__all__ = ["read_files"]
