"""DEGIRO's Portfolio.csv, which has the same seven columns in each of its many languages."""

from dataclasses import replace

from portfolio_qp.market.holdings.entries import grid_ledger
from portfolio_qp.market.holdings.ledger import Ledger
from portfolio_qp.market.holdings.source import Source


def read(source: Source) -> Ledger | None:
    """The fifth column holds the currency of the sixth, which has no heading."""
    grid = source.grid
    header = grid.rows[0]
    if len(header) != 7 or "ISIN" not in header[1] or header[5] or not header[6][-3:].isupper():
        return None
    plain = ["Name", "Symbol", "Quantity", "Price", "Local value", "", f"Value {header[6][-3:]}"]
    if source.options.symbol_column or source.options.quantity_column:
        return None
    return grid_ledger(replace(grid, rows=[plain, *grid.rows[1:]]), source.options)
