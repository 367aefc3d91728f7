"""Fidelity's Portfolio Positions, where a retirement plan lists its linked account as one row."""

import math

from portfolio_qp.market.holdings.entries import parse_grid
from portfolio_qp.market.holdings.lines import ParsedHoldings
from portfolio_qp.market.holdings.source import HoldingsSource
from portfolio_qp.market.tables.numbers import Numbers
from portfolio_qp.market.tables.words import key

_LINK = "brokeragelink"
# The plan's row may be a day older than the account, so their figures need not agree.
_A_DAYS_MOVE = 0.03


def read(source: HoldingsSource) -> ParsedHoldings | None:
    """The linked account is the one of that name, or else one of about that value."""
    own = "description", "currentvalue"
    if not (grid := source.grid.from_header(lambda row: set(own) <= set(map(key, row)))):
        return None
    description, value = map([key(cell) for cell in grid.rows[0]].index, own)
    rows = range(len(grid.rows))
    links = [row for row in rows if key(grid.cell(row, description)).startswith(_LINK)]
    if not links:
        return None
    note = "BROKERAGELINK sums an account that is listed, and was left out."
    rest = grid.without(links).warned(f"{grid.place(links[0])}: {note}")
    parsed = parse_grid(rest, source.options)
    if any(_LINK in key(cell) for row in rest.rows if any(row[1:]) for cell in row):
        return parsed
    linked = Numbers(grid, links, source.options.decimal).read([value])[0][0, 0]
    sizes = map(_size, parsed.by_account().values())
    return parsed if any(math.isclose(linked, s, rel_tol=_A_DAYS_MOVE) for s in sizes) else None


def _size(account: ParsedHoldings) -> float:
    invested = sum(position.value.amount for position in account.positions)
    return invested + sum(balance.cash.amount for balance in account.balances)
