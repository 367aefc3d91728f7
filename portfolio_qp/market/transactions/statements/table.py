"""The table that a statement is flattened into. Its figures are signed, and its amounts net."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from portfolio_qp.errors import InputError
from portfolio_qp.market.tables.grid import Exact, Grid
from portfolio_qp.market.tables.numbers import figure


class FlatRow(NamedTuple):
    """The fields are the table's headings. `action` is in the broker's own words."""

    line: int
    date: str
    action: str
    account: str = ""
    time: str = ""
    symbol: str = ""
    isin: str = ""
    description: str = ""
    quantity: float = math.nan
    price: float = math.nan
    fee: float = 0.0
    amount: float = math.nan
    balance: float = math.nan  # of the cash, after the row
    currency: str = ""
    listing: str = ""
    acquired: str = ""
    cost: float = math.nan
    reference: str = ""


class Flattened(NamedTuple):
    grid: Grid
    layout: str
    currency: str | None  # the account's own


def table_of(name: str, unit: str, rows: Iterable[FlatRow], warnings: Iterable[str] = ()) -> Grid:
    """`unit` is the word for what the rows' `line` counts."""
    listed = list(rows)
    cells = [[_cell(value) for value in row[1:]] for row in listed]
    lines = [0, *(row.line for row in listed)]
    return Grid(name, [list(FlatRow._fields[1:]), *cells], lines, unit, True, tuple(warnings))


def number(text: str, place: str, default: float = math.nan, mark: str = ".") -> float:
    """A figure. `mark` is the decimal mark of one that could have either."""
    if (found := figure(text.strip())) is None:
        raise InputError(f"{place}: '{text[:60]}' is not a number. Export the file again.")
    readings = found[:2] if mark == "." else found[1::-1]
    value = next(reading for reading in readings if isinstance(reading, float))
    return default if math.isnan(value) else value


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else Exact(repr(value))
    return str(value)
