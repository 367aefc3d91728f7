"""E*TRADE's PortfolioDownload.csv, in which lots follow their position with a date for a symbol."""

from dataclasses import replace

from portfolio_qp.market.holdings.entries import grid_ledger
from portfolio_qp.market.holdings.ledger import Ledger, Lot, Money
from portfolio_qp.market.holdings.source import Source
from portfolio_qp.market.tables.words import key


def read(source: Source) -> Ledger | None:
    """Its dates are American, and a price paid of zero stands for one that is unknown."""
    headers = ({key(cell) for cell in row} for row in source.grid.rows[:40])
    if not any({"symbol", "pricepaid", "daysgain"} <= header for header in headers):
        return None
    options = replace(source.options, date_order=source.options.date_order or "month-first")
    ledger = grid_ledger(source.grid, options)
    ledger.positions = [p._replace(lots=tuple(map(_known, p.lots))) for p in ledger.positions]
    return ledger


def _known(lot: Lot) -> Lot:
    return lot if lot.cost.amount else lot._replace(cost=Money())
