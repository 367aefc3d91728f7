"""A fast path for a plain wide CSV. Any other file goes to the full reader."""

import io
import re
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from portfolio_qp.errors import listing
from portfolio_qp.files.documents import Document
from portfolio_qp.market.cleaning.bars import Bars, examined
from portfolio_qp.market.prices.fields import Field, field_of, split_heading
from portfolio_qp.market.prices.unnamed import may_hide_bars
from portfolio_qp.market.quotes import CURRENCY_SUFFIX, MOST_LINES, DataIssue, Quotes
from portfolio_qp.market.tables.grid import require_shape, unguarded
from portfolio_qp.market.tables.numbers import currency_of
from portfolio_qp.market.tables.words import DATE_WORDS, SYMBOL_WORDS, key
from portfolio_qp.strategy.data import EVERY_COLUMN, DataSettings

_CELL_BYTES = b"0123456789.-+eE\rNAa"
_NAME = re.compile(r'"([^"]+)"|([^"]+)')


def read_plain(document: Document, settings: DataSettings) -> Quotes | None:
    """Prices from commas, ISO dates in order, decimal points and one header row; else None."""
    content, currencies = _without_currency_columns(document.content)
    header = content[: content.find(b"\n") + 1]
    every = settings.column == EVERY_COLUMN
    if settings.returns or (settings.column and not every):
        return None
    if settings.encoding or settings.decimal == ",":
        return None
    # Without its figures, a plain table is the same run of commas on every line.
    skeleton = content.translate(None, _CELL_BYTES)[len(header.translate(None, _CELL_BYTES)) :]
    skeleton = skeleton.rstrip(b"\n") + b"\n"
    line = b"," * header.count(b",") + b"\n"
    rows = len(skeleton) // len(line)
    if skeleton != line * rows:
        return None
    require_shape(document.name, 1, len(line))
    if not (names := _asset_names(header)) or not currencies.keys() <= set(names):
        return None
    try:
        with warnings.catch_warnings(action="error"):
            table = pd.read_csv(
                io.BytesIO(content),
                header=None,
                skiprows=1,
                index_col=0,
                na_values=["", "NA", "NaN"],
                keep_default_na=False,
                low_memory=len(content) > 2**26,
            )
            days = table.index.astype(str)
            dates = pd.to_datetime(days, format="%Y-%m-%d").as_unit("s").rename("Date")
            values = table.to_numpy(dtype=float)
    except (ValueError, OverflowError, Warning):
        return None
    if values.shape != (rows, len(names)) or dates.hasnans or not dates.is_unique:
        return None
    lines = range(2, rows + 2)
    if dates.is_monotonic_decreasing:
        dates, values, lines = dates[::-1], values[::-1], lines[::-1]
    lowest, highest = np.fmin.reduce(values), np.fmax.reduce(values)
    empty = np.isnan(lowest)
    if empty.all() or np.isinf([lowest, highest]).any():
        return None
    if not dates.is_monotonic_increasing or dates[0].year < 1700 or dates[-1].year >= 2200:
        return None
    codes = [at for at, name in enumerate(names) if key(name) in SYMBOL_WORDS]
    if any(not (values[:, at] % 1 > 0).any() for at in codes):
        return None
    if not every and may_hide_bars(values, names):
        return None
    table = pd.DataFrame(values, dates, names, copy=False)
    quotes = examined(Bars(table.loc[:, ~empty] if empty.any() else table), settings)
    wrong = np.argwhere(values <= 0)[:MOST_LINES].tolist() if (lowest <= 0).any() else []
    found = [
        DataIssue("line", names[at], dates[row], f"{document.name}, line {lines[row]}")
        for row, at in wrong
    ]
    if empty.any():
        warning = f"{document.name}: there are no figures for {listing(table.columns[empty])}."
        quotes = replace(quotes, warnings=(warning,))
    currencies = {name: code for name, code in currencies.items() if name in quotes.prices}
    return replace(quotes, currencies=currencies, issues=(*quotes.issues, *found))


def _without_currency_columns(content: bytes) -> tuple[bytes, dict[str, str]]:
    """A table as `prices` writes it, less its last columns if they are the same on every line."""
    end = content.find(b"\n") + 1
    headings = content[:end].decode(errors="replace").rstrip().split(",")
    count = sum(heading.endswith(CURRENCY_SUFFIX) for heading in headings)
    if not count or not all(heading.endswith(CURRENCY_SUFFIX) for heading in headings[-count:]):
        return content, {}
    first_row = content[end : content.find(b"\n", end) + 1]
    cells = first_row.split(b",")[-count:]
    codes = [cell.decode(errors="replace").strip() for cell in cells]
    ending = b"," + b",".join(cells)
    if not all(map(currency_of, codes)) or content.count(ending) != content.count(b"\n") - 1:
        return content, {}
    names = [heading.removesuffix(CURRENCY_SUFFIX) for heading in headings[-count:]]
    header = content[:end].rsplit(b",", count)[0] + b"\n"
    currencies = {name: currency_of(code) or code for name, code in zip(names, codes, strict=False)}
    return header + content[end:].replace(ending, b"\n"), currencies


def _asset_names(header: bytes) -> list[str] | None:
    """The headings after that of the dates, if they can be nothing but the names of assets."""
    text = header.decode("utf-8-sig", errors="replace").strip()
    corner, *cells = text.split(",")
    matches = [_NAME.fullmatch(cell.strip()) for cell in cells]
    names = [unguarded((match[1] or match[2]).strip()) for match in matches if match]
    if not text.isprintable() or "\ufffd" in text or key(corner) not in {"", *DATE_WORDS}:
        return None
    if len(set(names) - {""}) != len(cells) or any("(" in name or "[" in name for name in names):
        return None
    if {"year", "month", "unnamed0"} & set(map(key, names)):
        return None
    worded = [name for name in names if field_of(name) or split_heading(name)]
    # A few tickers, such as LOW and OPEN, are words too.
    tickers = all(name.isupper() and (field_of(name) or 0) > Field.CLOSE for name in worded)
    return names if not worded or (tickers and len(names) > 10 * len(worded)) else None
