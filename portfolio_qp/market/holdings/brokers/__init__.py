"""Readers of exports that need more than their headings. Each gives None for any other file."""

from portfolio_qp.market.holdings import plain
from portfolio_qp.market.holdings.brokers import (
    avanza,
    degiro,
    etrade,
    fidelity,
    fidelity_statement,
    ibkr_flex,
    ibkr_statement,
    ofx,
    schwab,
    thinkorswim,
    yahoo,
)
from portfolio_qp.market.holdings.entries import parse_grid
from portfolio_qp.market.holdings.lines import ParsedHoldings
from portfolio_qp.market.holdings.source import HoldingsSource

# Those that read markup come first, as it has no grid.
READERS = (
    ofx.read,
    ibkr_flex.read,
    plain.read,
    ibkr_statement.read,
    avanza.read,
    degiro.read,
    etrade.read,
    fidelity.read,
    fidelity_statement.read,
    schwab.read,
    thinkorswim.read,
    yahoo.read,
)


def parse_source(source: HoldingsSource) -> ParsedHoldings:
    """By the first layout that knows the source, or else as a plain table."""
    known = next(filter(None, (read(source) for read in READERS)), None)
    return known or parse_grid(source.grid, source.options)
