"""What accounts hold, from plain tables or brokers' exports."""

from portfolio_qp.market.holdings.book import Holdings
from portfolio_qp.market.holdings.lines import Options
from portfolio_qp.market.holdings.reading import load_accounts, load_holdings, read_holdings
from portfolio_qp.market.holdings.source import HoldingsLike

__all__ = ["Holdings", "HoldingsLike", "Options", "load_accounts", "load_holdings", "read_holdings"]
