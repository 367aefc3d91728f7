"""Fidelity's Portfolio Positions, where a retirement plan lists its linked account as one row."""

from portfolio_qp.market.holdings.entries import grid_ledger
from portfolio_qp.market.holdings.ledger import Ledger
from portfolio_qp.market.holdings.source import Source
from portfolio_qp.market.tables.words import key

_LINK = "brokeragelink"


def read(source: Source) -> Ledger | None:
    """The plan's row may be a day older than the account, so their figures need not agree."""
    grid = source.grid
    header = [key(cell) for cell in grid.rows[0]]
    if not {"accountname", "description"} <= set(header):
        return None
    name, description = header.index("accountname"), header.index("description")
    rows = range(len(grid.rows))
    links = [row for row in rows if key(grid.cell(row, description)).startswith(_LINK)]
    if not links or not any(_LINK in key(grid.cell(row, name)) for row in set(rows) - set(links)):
        return None
    note = (
        f"{grid.place(links[0])}: BROKERAGELINK sums an account that is listed, and was left out."
    )
    return grid_ledger(grid.without(links).warned(note), source.options)
