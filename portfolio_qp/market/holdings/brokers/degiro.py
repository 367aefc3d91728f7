"""DEGIRO's Portfolio.csv, which has the same columns in each of its many languages."""

from dataclasses import replace

from portfolio_qp.market.holdings.entries import parse_grid
from portfolio_qp.market.holdings.lines import ParsedHoldings
from portfolio_qp.market.holdings.source import HoldingsSource
from portfolio_qp.market.tables.numbers import currency_of, figure


def read(source: HoldingsSource) -> ParsedHoldings | None:
    """The local value has its currency in its own cell, or else in a column before it."""
    grid = source.grid.from_header(_is_header)
    if not grid or source.options.symbol_column or source.options.quantity_column:
        return None
    header, *rows = grid.rows
    local = [grid.cell(row, 4) for row in range(1, len(grid.rows))]
    if len(header) == 6 and not all((found := figure(c)) and found.unit for c in local):
        return None
    plain = ["Name", "Symbol", "Quantity", "Price", "Local value", *header[5:-1]]
    return parse_grid(
        replace(grid, rows=[[*plain, f"Value {header[-1][-3:]}"], *rows]), source.options
    )


def _is_header(row: list[str]) -> bool:
    return (
        row[5:-1] in ([], [""])
        and len(row) > 5
        and "/ISIN" in row[1]
        and bool(currency_of(row[-1][-3:]))
    )
