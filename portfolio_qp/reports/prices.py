"""What was read from price files or from Yahoo Finance."""

from pathlib import Path
from typing import Any

import pandas as pd

from portfolio_qp.errors import InputError
from portfolio_qp.market import Quotes
from portfolio_qp.market.quotes import CURRENCY_SUFFIX
from portfolio_qp.reports.folder import write_outputs
from portfolio_qp.reports.page import ReportTable
from portfolio_qp.reports.spreadsheets import csv_bytes
from portfolio_qp.reports.terminal import print_sheet
from portfolio_qp.results.result import JSON_FORMAT, plain


def as_dict(quotes: Quotes) -> dict[str, Any]:
    whole = {"status": "ok", "format": JSON_FORMAT, "assets": _overview(quotes)}
    return dict(plain(whole | {"warnings": quotes.warnings}))


def print_overview(quotes: Quotes) -> None:
    table = pd.DataFrame.from_dict(_overview(quotes), orient="index").rename_axis("asset")
    print_sheet(
        ReportTable("prices", f"{len(table):,} series on {len(quotes.prices):,} dates", table)
    )


def write_table(quotes: Quotes, out: Path) -> Path:
    """`out` is a CSV file, or a folder that gets prices.csv."""
    path = out if out.suffix and not out.is_dir() else out / "prices.csv"
    if path.suffix.lower() not in (".csv", ".txt"):
        raise InputError(f"{path}: the table is written as CSV. Name a .csv file or a folder.")
    write_outputs({path: csv_bytes(_with_currencies(quotes))}, quotes.sources)
    return path


def _with_currencies(quotes: Quotes) -> pd.DataFrame:
    """The prices, then a column for each currency without which they would be misread."""
    codes = {name + CURRENCY_SUFFIX: code for name, code in quotes.telling_currencies.items()}
    currencies = pd.DataFrame(codes, quotes.prices.index)
    return pd.concat([quotes.prices, currencies], axis=1).rename_axis("Date")


def _overview(quotes: Quotes) -> dict[Any, dict[str, Any]]:
    overview: dict[Any, dict[str, Any]] = {}
    telling: dict[Any, str] = quotes.telling_currencies
    for name, column in quotes.prices.items():
        series = column.dropna()
        ends = [*series.index[[0, -1]], *series.iloc[[0, -1]]] if len(series) else [None] * 4
        keys = ("count", "first", "last", "first_price", "last_price")
        overview[name] = dict(zip(keys, [len(series), *ends], strict=True))
        if name in telling:
            overview[name]["currency"] = telling[name]
    return overview
