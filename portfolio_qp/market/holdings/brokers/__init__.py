"""Layouts that need more than their headings. Each gives a ledger, or None if it is not its own."""

from portfolio_qp.market.holdings import plain
from portfolio_qp.market.holdings.brokers import (
    degiro,
    etrade,
    fidelity,
    ibkr_flex,
    ibkr_statement,
    ofx,
    schwab,
    thinkorswim,
    yahoo,
)
from portfolio_qp.market.holdings.entries import grid_ledger
from portfolio_qp.market.holdings.ledger import Ledger
from portfolio_qp.market.holdings.source import Source

# Those that read markup come first, as it has no grid.
LAYOUTS = (
    ofx.read,
    ibkr_flex.read,
    plain.read,
    ibkr_statement.read,
    degiro.read,
    etrade.read,
    fidelity.read,
    schwab.read,
    thinkorswim.read,
    yahoo.read,
)


def ledger_of(source: Source) -> Ledger:
    """By the first layout that knows the source, or else as a plain table."""
    known = next(filter(None, (read(source) for read in LAYOUTS)), None)
    return known or grid_ledger(source.grid, source.options)
