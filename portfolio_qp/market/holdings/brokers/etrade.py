"""E*TRADE's PortfolioDownload.csv, in which lots follow their position with a date for a symbol."""

from dataclasses import replace

from portfolio_qp.market.holdings.entries import parse_grid
from portfolio_qp.market.holdings.lines import LotLine, Money, ParsedHoldings
from portfolio_qp.market.holdings.source import HoldingsSource


def read(source: HoldingsSource) -> ParsedHoldings | None:
    """Its dates are American, and a price paid of zero stands for one that is unknown."""
    if not source.grid.from_header(
        lambda row: {"symbol", "price paid $"} <= set(map(str.lower, row))
    ):
        return None
    options = replace(source.options, date_order=source.options.date_order or "month-first")
    parsed = parse_grid(source.grid, options)
    parsed.positions = [p._replace(lots=tuple(map(_known, p.lots))) for p in parsed.positions]
    return parsed


def _known(lot: LotLine) -> LotLine:
    return lot if lot.cost.amount else lot._replace(cost=Money())
