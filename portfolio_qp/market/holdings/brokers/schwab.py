"""Schwab's Positions and Lot Details, which name the account and the symbol in their title."""

import re
from dataclasses import replace

from portfolio_qp.market.holdings.columns import is_header
from portfolio_qp.market.holdings.entries import parse_grid
from portfolio_qp.market.holdings.lines import ParsedHoldings
from portfolio_qp.market.holdings.source import HoldingsSource
from portfolio_qp.market.tables.grid import Grid
from portfolio_qp.market.tables.numbers import is_number
from portfolio_qp.market.tables.words import is_total

_POSITIONS = re.compile(r"Positions for account +(?P<account>.+?) +as of", re.I)
_LOTS = re.compile(r"(?P<symbol>.+?) +Lot Details for +(?P<account>.+?)(?: +as of|$)", re.I)


def read(source: HoldingsSource) -> ParsedHoldings | None:
    """Its dates are American."""
    grid = source.grid
    title = _POSITIONS.match(grid.cell(0, 0)) or _LOTS.match(grid.cell(0, 0))
    if not title:
        return None
    options = replace(source.options, date_order=source.options.date_order or "month-first")
    symbols = {match["symbol"] for row in grid.rows if (match := _LOTS.match(row[0]))}
    parsed = parse_grid(_with_symbols(grid, source) if symbols else grid, options)
    parsed.assign(title["account"])
    parsed.only_lots = len(symbols) == 1
    return parsed


def _with_symbols(grid: Grid, source: HoldingsSource) -> Grid:
    """Lead each lot with the symbol of the title above it, and drop the titles."""
    rows, lines, symbol = [], [], ""
    for row, line in zip(grid.rows, grid.lines, strict=True):
        if title := _LOTS.match(row[0]):
            symbol = title["symbol"]
            continue
        if is_header(row, source.options):
            row = ["Symbol", *row]
        elif any(map(is_number, row)):
            total = any(map(is_total, row))
            row = ["Total", *("" if is_total(c) else c for c in row)] if total else [symbol, *row]
        rows.append(row)
        lines.append(line)
    return replace(grid, rows=rows, lines=lines) if rows else grid
