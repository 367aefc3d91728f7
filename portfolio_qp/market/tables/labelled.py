"""Small tables with a header row and labels in the first column."""

import os
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError, listing
from portfolio_qp.market.tables.formats import grids_in
from portfolio_qp.market.tables.funds import WEIGHT_WORDS, fund_grid
from portfolio_qp.market.tables.grid import Grid
from portfolio_qp.market.tables.numbers import Numbers, figure, is_missing, is_number
from portfolio_qp.market.tables.words import (
    IDENTIFIER_WORDS,
    SYMBOL_WORDS,
    is_among,
    is_ticker,
    is_total,
    key,
    mentions_total,
    vocabulary,
)
from portfolio_qp.strategy.data import DecimalMark

_IN_PERCENT = re.compile(r"[(（\[](in )?%[)）\]]$|[^\d\s] ?%$")
_COUNTERS = vocabulary("# no nr n° index row rank id unnamed:0")
_SYNONYMS = {
    "weights": WEIGHT_WORDS,
    "market_weights": WEIGHT_WORDS,
    "mean": vocabulary("expectedreturn expectedreturns"),
}
_CODES = vocabulary("founded cik")


def read_labelled(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
    known: Collection[str] = (),
    wanted: str | None = None,
    warnings: list[str] | None = None,
) -> pd.DataFrame:
    """The table by label. Numeric columns are floats, with 5% as 0.05; the others are text.

    `known` names the assets, which tells the column of labels where no heading does. If a column
    has the heading `wanted`, or one that means the same, no other is read. A fund's holdings give
    their securities, with a column `weights`. Warnings are appended to `warnings`.
    """
    grids = grids_in(Path(path), encoding)
    if len(grids) > 1 and not any(fund_grid(grid, decimal, known) for grid in grids):
        names = listing(grid.name for grid in grids)
        raise InputError(f"{path}: holds several tables ({names}). Save the right one alone.")
    return labelled_table(grids, decimal, known, wanted, [] if warnings is None else warnings)


def labelled_table(
    grids: list[Grid],
    decimal: DecimalMark | None,
    known: Collection[str],
    wanted: str | None,
    warnings: list[str],
) -> pd.DataFrame:
    """Of the grid that has a fund's holdings, or else of the first."""
    funds = (fund_grid(grid, decimal, known) for grid in grids)
    fund = next(filter(None, funds), None)
    grid = fund or _without_counter(grids[0], known)
    header, rows = (
        (grid.rows[0], [*range(1, len(grid.rows))]) if fund else _header_and_rows(grid, known)
    )
    warnings += grid.warnings
    cells = {at: [grid.cell(row, at) for row in rows] for at in range(len(header))}
    corner = 0 if fund else _label_column(grid, header, cells, known)
    labels = cells.pop(corner)
    if found := _headed(header, wanted, corner) if wanted else []:
        cells = {found[0]: cells[found[0]]}
    numeric = [at for at, column in cells.items() if is_numeric(column, header[at])]
    if fund and not found:  # Only its weights are sure to be sound, and they serve nothing else.
        numeric = [] if wanted else numeric[:1]
    values, _ = Numbers(grid, rows, decimal, ignored=(corner,)).read(numeric)
    columns: dict[int, object] = dict(cells)
    for at, column in zip(numeric, values.T, strict=True):
        headed = bool(_IN_PERCENT.search(header[at]))
        columns[at] = column / [100 if headed or "%" in cell else 1 for cell in cells[at]]
    table = pd.DataFrame(columns, index=pd.Index(labels, name=header[corner] or None))
    table = table.set_axis([wanted if found else header[at] for at in columns], axis=1)
    totals = _totals(table, known)
    warnings += [f"{grid.place(rows[at])}: was passed over as a total." for at in totals]
    kept = [at for at in range(len(rows)) if at not in totals]
    _require_labels(grid, {rows[at]: labels[at] for at in kept}, known)
    return table.iloc[kept]


def only_wanted(table: pd.DataFrame, wanted: str | None) -> pd.DataFrame:
    """The column that `wanted` picks of a table that was read without it, or else all."""
    found = _headed(["", *table.columns], wanted, 0) if wanted else []
    return table.iloc[:, [found[0] - 1]].set_axis([wanted], axis=1) if found else table


def _headed(header: list[str], wanted: str, corner: int) -> list[int]:
    """The column with that heading, or else the only one that has another word for it."""
    words = [key(_IN_PERCENT.sub("", cell)) for cell in header]
    others = [at for at in range(len(header)) if at != corner]
    same = [at for at in others if header[at] == wanted]
    same = same or [at for at in others if key(wanted) in (key(header[at]), words[at])]
    alike = [at for at in others if is_among(header[at], _SYNONYMS.get(wanted, frozenset()))]
    return same or (alike if len(alike) == 1 else [])


def _totals(table: pd.DataFrame, known: Collection[str]) -> set[int]:
    """The rows that say so and do sum those above: all of them, or those since the last total."""
    figures, totals = table.select_dtypes("number").fillna(0).to_numpy(), set[int]()
    for at, label in enumerate(table.index):
        if label not in known and not is_ticker(label) and mentions_total(label):
            above = [row for row in range(at) if row not in totals]
            latest = list(range(max(totals, default=-1) + 1, at))
            runs = (run for run in (above, latest) if len(run) > 1)
            sums = (figures[run].sum(axis=0) for run in runs)
            if figures.size and any(np.allclose(each, figures[at], 2e-3, 0) for each in sums):
                totals.add(at)
    return totals


def _require_labels(grid: Grid, labels: dict[int, str], known: Collection[str]) -> None:
    seen: set[str] = set()
    for row, label in labels.items():
        if not label:
            raise InputError(f"{grid.place(row)}: has no label. Add it.")
        if label in seen:
            raise InputError(
                f"{grid.place(row)}: '{label}' is there twice. Keep one, with the labels in the "
                "first column."
            )
        if is_total(label) and label not in known:
            raise InputError(f"{grid.place(row)}: is a row of totals. Remove it.")
        seen.add(label)


def _without_counter(grid: Grid, known: Collection[str]) -> Grid:
    """Drop a column that counts the rows, as the index that pandas writes does, beside names."""
    widths = Counter(map(len, grid.rows))
    width = widths.most_common(1)[0][0]
    rows = [row for row in grid.rows if len(row) == width and sum(map(bool, row)) > 1]
    if width < 3 or len(rows) < 3 or all(map(figure, rows[-1])):
        return grid
    for at in (0, width - 1):
        top = next((n for n, row in enumerate(rows) if is_number(row[at])), 0)
        cells = [row[at] for row in rows[top:]]
        counts = [found.with_point if (found := figure(cell)) else None for cell in cells]
        counting = counts in ([*range(len(cells))], [*range(1, len(cells) + 1)])
        if (
            top
            and counting
            and key(rows[top - 1][at]) in _COUNTERS
            and set(cells).isdisjoint(known)
        ):
            table = set(map(id, rows))
            cut = [row[:at] + row[at + 1 :] if id(row) in table else row for row in grid.rows]
            return replace(grid, rows=cut)
    return grid


def _label_column(
    grid: Grid, header: list[str], cells: dict[int, list[str]], known: Collection[str]
) -> int:
    """That of most known names, that of symbols, or the first that does not hold figures."""
    # A code such as 7203 is no figure.
    texts = [
        at
        for at, column in cells.items()
        if 2 * sum(is_number(cell) and not cell.isalnum() for cell in column) <= len(column)
    ]
    if not texts:
        raise InputError(
            f"{grid.name}: has no column of labels. Put the names in the first column."
        )

    def merit(at: int) -> tuple[int, bool, bool]:
        distinct = set(cells[at])
        # SYM and TIC are tickers too, and may head a column of a matrix.
        headed = is_among(header[at], SYMBOL_WORDS) and header[at] not in cells[texts[0]]
        return len(distinct.intersection(known)), headed, at == texts[0]

    return max(texts, key=merit)


def is_numeric(cells: list[str], heading: str) -> bool:
    """Identifiers such as CUSIPs are digits in some rows only."""
    filled = [cell for cell in cells if not is_missing(cell)]
    numbers = sum(map(is_number, filled))
    coded = is_among(heading, IDENTIFIER_WORDS | _CODES) and numbers < len(filled)
    return 2 * numbers >= len(filled) and not coded


def _names_symbols(row: list[str]) -> bool:
    """SYM and TIC, in capitals, are tickers."""
    words = (cell for cell in row if len(cell) > 4 or not cell.isupper())
    return any(is_among(cell, SYMBOL_WORDS) for cell in words)


def _header_and_rows(grid: Grid, known: Collection[str]) -> tuple[list[str], list[int]]:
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
            heads = is_number(grid.cell(row + 1, 1)) or _names_symbols(grid.rows[row])
            if apart and heads and extents[row] >= width:
                top = row
                break
    header = grid.rows[top][: extents[top]]
    if extents[top] == width - 1 and header[0] == grid.cell(top + 1, 0):
        header = ["", *header]  # R leaves out the corner cell.
    if len(header) == 2 and header[0] and (is_number(header[1]) or header[0] in known):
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
