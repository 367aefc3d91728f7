"""What an account holds, from a plain table or a broker's export."""

from portfolio_qp.market.holdings.book import Holdings
from portfolio_qp.market.holdings.reading import read_holdings

__all__ = ["Holdings", "read_holdings"]
