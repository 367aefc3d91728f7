"""Where a file's tables of transactions start, and which layout each has."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TypeAlias

from portfolio_qp.market.tables.dates import is_date
from portfolio_qp.market.tables.grid import Grid
from portfolio_qp.market.tables.numbers import is_number
from portfolio_qp.market.transactions.layout import TransactionLayout, built_in

Layouts: TypeAlias = Mapping[str, TransactionLayout]  # by key, in the order of trying

_MOST_ROWS_ABOVE = 5000  # Vanguard lists the positions first


def ranked(own: Layouts) -> Layouts:
    """A user's own layouts go first, and the plain table last."""
    layouts = {**built_in(), **own}
    names = [name for name in own if name not in built_in()]
    names += [name for name in built_in() if layouts[name].known_by]
    return {name: layouts[name] for name in (*names, "plain")}


def find_layout(grid: Grid, layouts: Layouts) -> str | None:
    """The key of the layout that fits the first header."""
    fitting = (_layout_of(row, layouts) for row in grid.rows[:_MOST_ROWS_ABOVE])
    return next(filter(None, fitting), None)


def tables_of(
    grid: Grid, name: str, layouts: Layouts, warnings: list[str]
) -> Iterator[tuple[Grid, str]]:
    """Each with its layout's key. Later ones are appended, or are that broker's other accounts."""
    first = layouts[name]
    alike = {other: layout for other, layout in layouts.items() if layout.name == first.name}
    top = next(at for at, row in enumerate(grid.rows) if first.places(row))
    if any(sum(map(is_number, row)) > 1 for row in grid.rows[:top]):
        warnings.append(f"{grid.place(top)}: is the header; what stands above is not read.")
    starts = {top: name, **dict(_later_headers(grid, top, first, alike))}
    for (start, own), end in zip(starts.items(), [*starts, len(grid.rows)][1:], strict=True):
        table = replace(grid, rows=grid.rows[start:end], lines=grid.lines[start:end])
        yield _without_positions(table, warnings), own


def is_header(row: list[str]) -> bool:
    """Of any table, whether a layout fits it or not."""
    return sum(map(bool, row)) > 5 and not any(map(str.isdigit, "".join(row)))


def _layout_of(row: list[str], layouts: Layouts) -> str | None:
    if len(row) < 3 or any(map(is_number, row)):
        return None
    return next((name for name, layout in layouts.items() if layout.places(row)), None)


def _later_headers(
    grid: Grid, top: int, first: TransactionLayout, layouts: Layouts
) -> Iterator[tuple[int, str]]:
    dates = (first.places(grid.rows[top]) or {})["date"][0]
    for at in range(top + 1, len(grid.rows)):
        is_dated = grid.cell(at, dates)[:1].isdigit()
        if not is_dated and (name := _layout_of(grid.rows[at], layouts)):
            yield at, name


def _without_positions(table: Grid, warnings: list[str]) -> Grid:
    """A table that follows the last date, under a header of its own, has no transactions."""
    end = len(table.rows)
    for at in range(end - 1, 0, -1):
        if any(map(is_date, table.rows[at])):
            break
        if is_header(table.rows[at]):
            end = at
    if any(is_number(cell) for row in table.rows[end:] for cell in row):
        warnings.append(f"{table.place(end)}: starts a table without dates, which is not read.")
    return replace(table, rows=table.rows[:end], lines=table.lines[:end])
