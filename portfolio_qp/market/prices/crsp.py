"""CRSP's stock files, which mark some figures by their sign and name assets by PERMNO."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from portfolio_qp.market.prices.cells import Cells, Texts
from portfolio_qp.market.prices.pivot import Pivot
from portfolio_qp.market.tables.grid import Grid
from portfolio_qp.market.tables.words import key

# Each gives a reason why a return is missing.
MISSING_RETURNS = (*"ABCDEPST", *(f"-{n}{z}" for n in (44, 55, 66, 77, 88, 99) for z in ("", ".0")))
_RETURN = re.compile(r"(dly|mth|dl)?retx?")


def is_crsp(header: list[str]) -> bool:
    """Whether a table has CRSP's own identifier, or its price beside its ticker."""
    headings = set(map(key, header[:200]))
    return "permno" in headings or {"prc", "ticker", "date"} <= headings


def without_codes(grid: Grid) -> Grid:
    """The codes for missing returns as blanks."""
    header = grid.rows[0]
    if not is_crsp(header):
        return grid
    returns = {at for at, cell in enumerate(header) if _RETURN.fullmatch(key(cell))}
    rows = [
        ["" if at in returns and cell in MISSING_RETURNS else cell for at, cell in enumerate(row)]
        for row in grid.rows[1:]
    ]
    return replace(grid, rows=[header, *rows])


def prices_of(values: np.ndarray) -> np.ndarray:
    """A negative price is the midpoint of bid and ask on a day without trades, and zero is none."""
    return np.where(values == 0, np.nan, np.abs(values))


def by_ticker(pivot: Pivot, cells: Cells, header: list[str]) -> Texts:
    """Each PERMNO under its latest ticker. Classes of shares may have the same, so it may stay."""
    headings = [key(cell) for cell in header]
    numbers = cells.texts(headings.index("permno"))
    if "ticker" not in headings:
        return numbers
    tickers = cells.texts(headings.index("ticker"))
    named = np.flatnonzero(np.array([bool(cell) for cell in tickers.distinct])[tickers.codes])
    named = named[np.argsort(pivot.rows[named], kind="stable")]
    latest = np.full(len(numbers.distinct), -1)
    latest[numbers.codes[named]] = tickers.codes[named]
    names = [tickers.distinct[code] if code >= 0 else "" for code in latest]
    counts = Counter(names)
    return numbers.renamed(
        [
            name if name and counts[name] == 1 else f"{name} {number}".strip()
            for name, number in zip(names, numbers.distinct, strict=True)
        ]
    )


def split_ratios(table: pd.DataFrame, heading: str) -> pd.DataFrame:
    """New shares for one, from FACPR, the shares added to each, or the cumulative CFACPR."""
    if key(heading) == "cfacpr":
        factors = table.where(table > 0)
        return factors.ffill().shift() / factors
    return 1 + table if key(heading) == "facpr" else table
