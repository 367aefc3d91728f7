"""A report's table as HTML cells, with their bars and shades."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from portfolio_qp.reports.page import ReportTable

# Enough for every position of a large book, at about 0.5 MB a table.
_MOST_CELLS = 20_000
_FOLDED = 20  # rows; the style sheet folds at the same row
_LONGEST_OPEN = 36  # rows
_BAR = 12  # characters
_UNBROKEN = 12  # rows that stay on one sheet of paper
_HALF_PAGE = 66  # characters
_PROSE = 20  # characters, beyond which a cell may wrap


class Cell(NamedTuple):
    text: str
    kind: str  # its class
    style: str = ""


@dataclass(frozen=True)
class HtmlTable:
    header: list[Cell]
    rows: list[list[Cell]]
    cut: int  # rows that only the CSV file has
    folded: int  # rows that show until the reader asks for all, or 0
    classes: str


def table_of(sheet: ReportTable) -> HtmlTable:
    texts, figures, cut = sheet.text(_MOST_CELLS // (sheet.read.shape[1] + 1))
    header, *rows = [
        [
            Cell(text, "figure" if is_figure else "prose" if len(text) > _PROSE else "")
            for text, is_figure in zip(row, figures, strict=True)
        ]
        for row in texts
    ]
    width = sum(
        3 + max([*map(len, name.split()), *map(len, cells)])
        for name, *cells in zip(*texts, strict=True)
    )
    if sheet.check:
        _mark_breaches(rows, list(sheet.read).index(sheet.check) + 1)
    if sheet.shades:
        _shade(rows, sheet)
    if sheet.bars:
        _add_bars(header, rows, sheet)
        width += _BAR
    folds = len(rows) > _LONGEST_OPEN and not sheet.whole and not sheet.shades
    folded = _FOLDED if folds else 0
    classes = {
        "wide": width > _HALF_PAGE,
        "dense": len(header) > 10,
        "short": len(rows) <= (_FOLDED if sheet.shades else _UNBROKEN),
        "shaded": bool(sheet.shades),
    }
    return HtmlTable(
        header, rows, cut, folded, " ".join(name for name, on in classes.items() if on)
    )


def _mark_breaches(rows: list[list[Cell]], column: int) -> None:
    for row in rows:
        if row[column].text == "no":
            row[:] = [Cell(cell.text, f"{cell.kind} breach".strip()) for cell in row]


def _shade(rows: list[list[Cell]], sheet: ReportTable) -> None:
    deepest = np.maximum(sheet.shades, 1e-9)
    depths = np.clip(np.nan_to_num(sheet.read.to_numpy(dtype=float) / deepest), -1, 1)
    for row, of_row in zip(rows, depths.tolist(), strict=False):
        row[1:] = [
            Cell(cell.text, "figure down" if depth < 0 else "figure up", f"--d:{abs(depth):.2f}")
            for cell, depth in zip(row[1:], of_row, strict=True)
        ]


def _add_bars(header: list[Cell], rows: list[list[Cell]], sheet: ReportTable) -> None:
    """Add a column of bars after the figures, drawn from a common zero."""
    values = np.nan_to_num(sheet.read[str(sheet.bars)].to_numpy(dtype=float))
    low, high = min(values.min(), 0.0), max(values.max(), 0.0)
    at = list(sheet.read).index(sheet.bars) + 2
    scale = 100 / ((high - low) or 1)
    header.insert(at, Cell("", "bar"))
    for row, value in zip(rows, values.tolist(), strict=False):
        style = f"--l:{scale * (min(value, 0) - low):.1f}%;--w:{scale * abs(value):.1f}%"
        row.insert(at, Cell("", "bar down" if value < 0 else "bar", style))
