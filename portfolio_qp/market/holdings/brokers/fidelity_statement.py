"""Fidelity's monthly statement: each account's number stands alone above its positions."""

from dataclasses import replace

from portfolio_qp.market.holdings.entries import parse_grid
from portfolio_qp.market.holdings.lines import ParsedHoldings
from portfolio_qp.market.holdings.source import HoldingsSource
from portfolio_qp.market.tables.numbers import is_number
from portfolio_qp.market.tables.words import key

_START = ["symbolcusip", "description", "quantity", "price", "beginningvalue", "endingvalue"]


def read(source: HoldingsSource) -> ParsedHoldings | None:
    """The summary above the table lists the accounts. A row of cash lacks its description."""
    if not (grid := source.grid.from_header(lambda row: list(map(key, row[:6])) == _START)):
        return None
    summary = source.grid.rows[: len(source.grid.rows) - len(grid.rows)]
    numbers = {cell for row in summary for cell in row[:2] if any(map(str.isdigit, cell))}
    header = grid.rows[0]
    rows, lines = [["Account", *header]], grid.lines[:1]
    account, is_core = "", False
    for row, line in zip(grid.rows[1:], grid.lines[1:], strict=True):
        if row == header:
            continue
        if not any(row[1:]) and (row[0] in numbers or not row[0].isupper()):
            account = row[0] if row[0] in numbers else account
            is_core = key(row[0]) == "coreaccount"
            continue
        if row[1:] and is_number(row[1]):
            row = [row[0], "", *(row[1:] if row[-1] else row[1:-1])]
        if is_core and is_number("".join(row[2:3])):
            row = ["CASH", *row[1:]]
        rows.append([account, *row])
        lines.append(line)
    return parse_grid(replace(grid, rows=rows, lines=lines), source.options)
