"""Small tables with a header row and labels in the first column."""

import os
from collections import Counter
from pathlib import Path

import pandas as pd

from portfolio_qp.errors import InputError
from portfolio_qp.market.tables.formats import only_grid
from portfolio_qp.market.tables.grid import Grid
from portfolio_qp.market.tables.numbers import Numbers, is_missing, is_number
from portfolio_qp.market.tables.words import is_total
from portfolio_qp.strategy.data import DecimalMark


def read_labelled(
    path: str | os.PathLike[str], *, encoding: str | None = None, decimal: DecimalMark | None = None
) -> pd.DataFrame:
    """The table by label. Numeric columns are floats, with 5% as 0.05; the others are text."""
    grid, _ = only_grid(Path(path), encoding)
    header, rows = _header_and_rows(grid)
    cells = {at: [grid.cell(row, at) for row in rows] for at in range(len(header))}
    corner = _label_column(grid, cells)
    labels = cells.pop(corner)
    seen: set[str] = set()
    for row, label in zip(rows, labels, strict=True):
        if not label or label in seen:
            fault = (
                f"'{label}' is there twice. Keep one, with the labels in the first column"
                if label
                else "has no label. Add it"
            )
            raise InputError(f"{grid.place(row)}: {fault}.")
        if is_total(label):
            raise InputError(f"{grid.place(row)}: is a row of totals. Remove it.")
        seen.add(label)

    numeric = [at for at, column in cells.items() if _is_numeric(column)]
    values, _ = Numbers(grid, rows, decimal, ignored=(corner,)).read(numeric)
    columns: dict[int, object] = dict(cells)
    for at, column in zip(numeric, values.T, strict=True):
        columns[at] = column / [100 if cell.rstrip(")")[-1:] == "%" else 1 for cell in cells[at]]
    table = pd.DataFrame(columns, index=pd.Index(labels, name=header[corner] or None))
    return table.set_axis([header[at] for at in columns], axis=1)


def _label_column(grid: Grid, cells: dict[int, list[str]]) -> int:
    """The first column that does not hold figures. A code such as 7203 is no figure."""
    for at, column in cells.items():
        if 2 * sum(is_number(cell) and not cell.isalnum() for cell in column) <= len(column):
            return at
    raise InputError(f"{grid.name}: has no column of labels. Put the names in the first column.")


def _is_numeric(cells: list[str]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)]
    return 2 * sum(map(is_number, filled)) >= len(filled)


def _header_and_rows(grid: Grid) -> tuple[list[str], list[int]]:
    """Titles above the table and notes below it fill only their first cell, or fewer than it."""
    extents = [max(at for at, cell in enumerate(row) if cell) + 1 for row in grid.rows]
    wide = [row for row, extent in enumerate(extents) if extent > 1]
    if not wide:
        raise InputError(f"{grid.name}: has one column. Give labels, and values beside them.")
    width = Counter(extents[row] for row in reversed(wide)).most_common(1)[0][0]
    top = next(row for row in wide if extents[row] >= width - 1)
    # Details such as "Source,Bank" stand apart from the table, above an empty line.
    for row in wide:
        if top < row < wide[-1] and not any(is_number(cell) for cell in grid.rows[row][1:]):
            apart = grid.lines[row] > grid.lines[row - 1] + 1 or extents[top] < extents[row]
            if apart and is_number(grid.cell(row + 1, 1)) and extents[row] >= width:
                top = row
                break
    header = grid.rows[top][: extents[top]]
    if extents[top] == width - 1 and header[0] == grid.cell(top + 1, 0):
        header = ["", *header]  # R leaves out the corner cell.
    if len(header) == 2 and header[0] and is_number(header[1]):
        header, top = ["", "value"], top - 1
    if len(set(header[1:])) < len(header) - 1 or not all(header[1:]):
        raise InputError(f"{grid.place(top)}: a heading is blank or repeated. Name each column.")
    rows = list(range(top + 1, wide[-1] + 1))
    # A lone word below the table is a label without its value, not a note.
    rows += [row for row in range(wide[-1] + 1, len(extents)) if " " not in grid.cell(row, 0)]
    if not rows:
        raise InputError(f"{grid.name}: has a header but no rows. Add them.")
    for row in rows:
        if extents[row] > len(header) or len(grid.rows[row]) < len(header):
            raise InputError(
                f"{grid.place(row)}: has {extents[row]} cells, but the header has {len(header)}. "
                "Correct the row."
            )
    return header, rows
