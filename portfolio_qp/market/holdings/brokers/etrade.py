"""E*TRADE's PortfolioDownload.csv, in which lots follow their position with a date for a symbol."""

from dataclasses import replace

from portfolio_qp.market.holdings.entries import grid_ledger
from portfolio_qp.market.holdings.ledger import Ledger, Lot, Money
from portfolio_qp.market.holdings.source import Source


def read(source: Source) -> Ledger | None:
    """Its dates are American, and a price paid of zero stands for one that is unknown."""
    if not source.grid.from_header(
        lambda row: {"symbol", "price paid $"} <= set(map(str.lower, row))
    ):
        return None
    options = replace(source.options, date_order=source.options.date_order or "month-first")
    ledger = grid_ledger(source.grid, options)
    ledger.positions = [p._replace(lots=tuple(map(_known, p.lots))) for p in ledger.positions]
    return ledger


def _known(lot: Lot) -> Lot:
    return lot if lot.cost.amount else lot._replace(cost=Money())
