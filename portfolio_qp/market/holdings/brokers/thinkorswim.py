"""thinkorswim's Position Statement: a symbol's row, then those of its shares and its options."""

import re
from dataclasses import replace

from portfolio_qp.market.holdings.entries import parse_grid
from portfolio_qp.market.holdings.lines import ParsedHoldings
from portfolio_qp.market.holdings.source import HoldingsSource
from portfolio_qp.market.tables.numbers import is_number
from portfolio_qp.market.tables.words import key

_SYMBOL = re.compile(r"[/$]?[A-Z0-9./]{1,8}")
_OPTION = re.compile(r"\d.* (CALL|PUT)")


def read(source: HoldingsSource) -> ParsedHoldings | None:
    """The shares stand under the company's name, and the symbol's row may repeat them."""
    grid = source.grid
    headers = [at for at, row in enumerate(grid.rows) if _is_header(row)]
    if not headers:
        return None
    width = len(grid.rows[headers[0]])
    rows: dict[int, list[str]] = {}
    symbol, own = "", -1
    for at, row in enumerate(grid.rows):
        if at in headers:
            rows[at] = [*row, "Asset Class"]
        elif at < headers[0] or len(row) != width or not any(row[2:]):
            rows[at] = row
        else:
            if _SYMBOL.fullmatch(row[0]):
                symbol, own = row[0], at
            elif not is_number(row[1]):
                rows[at] = [*row, ""]
                continue
            option = _OPTION.fullmatch(row[0])
            if not option:
                rows.pop(own, None)
            if is_number(row[1]) and row[1] != "0":
                kind = "Futures" if symbol.startswith("/") and not option else ""
                rows[at] = [f"{symbol} {row[0]}" if option else symbol, *row[1:], kind]
    plain = replace(grid, rows=list(rows.values()), lines=[grid.lines[at] for at in rows])
    return parse_grid(plain, source.options)


def _is_header(row: list[str]) -> bool:
    return [key(cell) for cell in row[:3]] == ["instrument", "qty", "days"]
