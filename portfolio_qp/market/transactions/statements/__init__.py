"""Exports that are no single table under headings. Each is flattened into one, for its layout."""

from portfolio_qp.market.holdings.source import HoldingsSource
from portfolio_qp.market.transactions.statements import degiro, ibkr_activity, ibkr_flex, ofx
from portfolio_qp.market.transactions.statements.table import Flattened

# Those that read markup come first, as it has no grid. Each gives None for any other file.
_FLATTENERS = (ofx.flatten, ibkr_flex.flatten, ibkr_activity.flatten, degiro.flatten)


def flattened(source: HoldingsSource) -> Flattened | None:
    """None for a file that is a table already."""
    return next(filter(None, (flatten(source) for flatten in _FLATTENERS)), None)
