"""Tables as CSV and as a workbook. A user's text never becomes a formula."""

import csv
import datetime as dt
import io
import math
from collections.abc import Iterable
from typing import Any

import pandas as pd

from portfolio_qp.reports.columns import heading, look_of
from portfolio_qp.reports.page import Page, ReportTable
from portfolio_qp.results import Result

_FORMULA_SIGNS = ("=", "+", "-", "@", "\t", "\r")
# What Excel allows, less the header, the labels, and room for a number after a name.
MOST_ROWS = 1_048_575
MOST_COLUMNS = 16_383
_LONGEST_NAME = 26
# Excel has no dates before 1900, and counts a 29 February in that year.
_LAST_YEAR_AS_TEXT = 1900


def csv_bytes(table: pd.DataFrame) -> bytes:
    """The table as CSV, with every digit. An apostrophe leads text that looks like a formula."""
    return csv_rows([[table.index.name or "", *table.columns], *table.itertuples(name=None)])


def csv_rows(rows: Iterable[Iterable[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows([_csv_cell(value) for value in row] for row in rows)
    content = text.getvalue()
    # Excel takes a file for UTF-8 only if it is marked, and the mark is needless for plain ASCII.
    return content.encode("ascii" if content.isascii() else "utf-8-sig", errors="replace")


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str):
        return f"'{value}" if value.lstrip(" ").startswith(_FORMULA_SIGNS) else value
    if isinstance(value, dt.date):
        return "" if value is pd.NaT else value.isoformat()[:10]
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value) + 0.0).removesuffix(".0")
    return value


def workbook(result: Result, page: Page) -> bytes:
    from xlsxwriter import Workbook

    content = io.BytesIO()
    options = {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    with Workbook(content, options) as book:
        _summary_sheet(book, result, page)
        for sheet in page.sheets:
            for number, part in enumerate(_fitting(sheet.table), 1):
                name = heading(sheet.key)[:_LONGEST_NAME]
                if number > 1:
                    name += f" ({number})"
                _table_sheet(book, book.add_worksheet(name), sheet, part)
    return content.getvalue()


def _summary_sheet(book: Any, result: Result, page: Page) -> None:
    tab = book.add_worksheet("Summary")
    made = result.provenance
    tab.set_column(0, 0, 24, book.add_format({"bold": True, "valign": "top"}))
    tab.set_column(
        1, 1, 100, book.add_format({"text_wrap": True, "align": "left", "valign": "top"})
    )
    rows: list[tuple[str, Any]] = [(page.lead.title, result.name), ("answer", result.summary())]
    rows += [(key, value) for key, value in page.lead.figures.values.items() if value is not None]
    rows += [("currency", page.lead.figures.currency)] if page.lead.figures.currency else []
    rows += page.lead.basis.items()
    rows += [("warning", warning) for warning in result.warnings]
    rows += [("first_return", made.first), ("last_return", made.last), ("version", made.version)]
    for at, (key, value) in enumerate(rows):
        tab.write_string(at, 0, heading(key))
        look = book.add_format({"num_format": look_of(key).excel, "align": "left"})
        _write(tab, at, 1, value, None if isinstance(value, str) else look)


def _fitting(table: pd.DataFrame) -> list[pd.DataFrame]:
    """A table that is too long or too wide for one sheet goes on over several."""
    return [
        table.iloc[row : row + MOST_ROWS, column : column + MOST_COLUMNS]
        for row in range(0, len(table) or 1, MOST_ROWS)
        for column in range(0, table.shape[1] or 1, MOST_COLUMNS)
    ]


def _table_sheet(book: Any, tab: Any, sheet: ReportTable, table: pd.DataFrame) -> None:
    top = book.add_format({"bold": True, "font_color": "white", "bg_color": "#1f4e79"})
    first = "yyyy-mm-dd" if isinstance(table.index, pd.DatetimeIndex) else "General"
    dated = table.select_dtypes("datetime").columns
    formats = [first, *("yyyy-mm-dd" if c in dated else sheet.look(c).excel for c in table)]
    looks = {code: book.add_format({"num_format": code}) for code in set(formats)}
    for column, name in enumerate(sheet.headings(table)):
        tab.write_string(0, column, name, top)
    for row, values in enumerate(table.itertuples(name=None), 1):
        for column, value in enumerate(values):
            _write(tab, row, column, value, looks[formats[column]])
    tab.freeze_panes(1, 1)
    tab.autofit()


def _write(tab: Any, row: int, column: int, value: Any, look: Any) -> None:
    if isinstance(value, str):
        tab.write_string(row, column, value, look)
    elif isinstance(value, float) and math.isinf(value):
        tab.write_string(row, column, "no limit")
    elif isinstance(value, dt.date) and value is not pd.NaT and value.year <= _LAST_YEAR_AS_TEXT:
        tab.write_string(row, column, value.isoformat()[:10], look)
    elif not pd.isna(value):
        tab.write(row, column, value, look)
