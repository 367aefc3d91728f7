"""A fast path for a long labelled table whose rows are all like its first ones.

The full reader takes the first rows, and so settles the header, the labels, the kind of each column
and the style of the numbers. NumPy must then read those rows alike, and find the rest as regular.
"""

import io
import re
from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError
from portfolio_qp.files.documents import Document, read_bytes, unpack
from portfolio_qp.files.text import decode
from portfolio_qp.market.tables.dated import has_dates
from portfolio_qp.market.tables.formats import frame_grid, parquet_frame, plain_text
from portfolio_qp.market.tables.grid import require_shape, text_grid
from portfolio_qp.market.tables.labelled import is_numeric, labelled_table
from portfolio_qp.market.tables.plain import is_dated_header
from portfolio_qp.market.tables.words import is_total, mentions_total
from portfolio_qp.strategy.data import DataSettings

# The full reader takes so many lines, and any table of fewer than a few times as many.
_FIRST_LINES, _FEWEST_LINES = 12, 60
_SEPARATORS = "\t;|,"
_OTHER_MARK = str.maketrans(".,", ",.")
# A short ticker, or one word with a digit: neither can mark a total.
_NO_TOTAL = re.compile(r"[A-Z]{1,4}|[A-Za-z]*[0-9][A-Za-z0-9]*")
_ODD_TEXT = re.compile(r'"|```|^\'', re.MULTILINE)


def read_regular(path: Path, settings: DataSettings, known: Collection[str]) -> pd.DataFrame | None:
    """What `read_labelled` gives of an undated table, or None if only that can tell."""
    document, *others = unpack(Document(str(path), read_bytes(path)))
    if others or document.is_workbook or is_dated_header(document.content):
        return None
    try:
        table = (_of_parquet if document.is_parquet else _of_text)(document, settings, known)
    except (InputError, ValueError):  # the full reader will say what is wrong, if anything is
        return None
    if table is None:
        return None
    # Names that are numbers may stand in any column, of which only the first rows were seen.
    codes = {name for name in known if name.isdigit()}
    return table if codes.issubset(table.index.tolist()) else None


def _of_parquet(
    document: Document, settings: DataSettings, known: Collection[str]
) -> pd.DataFrame | None:
    """Only with labels of text, in the index or the first column, and figures in all others."""
    frame = parquet_frame(document)
    if len(frame) < _FEWEST_LINES:
        return None
    grid = frame_grid(frame.head(_FIRST_LINES), document.name)
    if has_dates(grid):
        return None
    first = labelled_table([grid], settings.decimal, known, None, warnings := list[str]())
    table = frame.set_index(frame.columns[0]) if frame.index.dtype.kind == "i" else frame
    are_figures = all(dtype.kind in "fi" for dtype in table.dtypes)
    labels = table.index.tolist()
    if warnings or not are_figures or not all(isinstance(label, str) for label in labels):
        return None
    table = pd.DataFrame(table.to_numpy(dtype=float), list(map(plain_text, labels)))
    return _like(first, table) if np.isfinite(table.to_numpy()).all() else None


def _like(first: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame | None:
    """The table under the headings of its `first` rows, if it does begin with them."""
    table.columns, table.index.name = first.columns, first.index.name
    return table if table.iloc[: len(first)].equals(first) and _is_sound(table) else None


def _of_text(
    document: Document, settings: DataSettings, known: Collection[str]
) -> pd.DataFrame | None:
    text, warnings = decode(document.content, document.name, settings.encoding)
    *lines, rest = text.split("\n", _FIRST_LINES)
    if warnings or rest.count("\n") < _FEWEST_LINES:
        return None
    grid = text_grid("\n".join(lines).encode(), document.name, None)
    if has_dates(grid):
        return None
    first = labelled_table([grid], settings.decimal, known, None, warnings)
    separator = next((mark for mark in _SEPARATORS if mark in lines[0]), ",")
    is_figure = [dtype.kind == "f" for dtype in first.dtypes]
    # Where a comma may be the decimal mark, the first rows must have shown which one is.
    is_settled = separator == "," or (first.select_dtypes("number") % 1).any(axis=None)
    if warnings or not is_settled or len(first) != len(lines) - 1:
        return None
    require_shape(document.name, rest.count("\n"), len(is_figure) + 1)
    for has_commas in (False, True)[: 1 + (separator != ",")]:
        table = _parsed(text, separator, is_figure, has_commas=has_commas)
        if table is not None:
            return _like(first, table)
    return None


def _parsed(
    text: str, separator: str, is_figure: list[bool], *, has_commas: bool
) -> pd.DataFrame | None:
    """The rows below the header, by their first cell. None unless each fits the columns."""
    kinds = [object, *(float if each else object for each in is_figure)]
    try:
        rows = np.loadtxt(
            io.StringIO(text.translate(_OTHER_MARK) if has_commas else text),
            dtype=[(str(at), kind) for at, kind in enumerate(kinds)],
            delimiter=separator,
            quotechar='"',
            comments=None,
            skiprows=1,
        )
    except ValueError:
        return None
    columns: dict[int, object] = {}
    for at, kind in enumerate(kinds):
        columns[at] = column = rows[str(at)]
        if kind is float:
            if not np.isfinite(column).all():
                return None
            continue
        cells = [cell.translate(_OTHER_MARK) for cell in column] if has_commas else column.tolist()
        if not "".join(cells).isprintable() or _ODD_TEXT.search("\n".join(cells)):
            return None
        columns[at] = [cell.strip() if cell.isascii() else plain_text(cell) for cell in cells]
    return pd.DataFrame(columns).set_index(0)


def _is_sound(table: pd.DataFrame) -> bool:
    """Whether the full reader would take every row as it stands, and every text as text."""
    labels: list[str] = table.index.tolist()
    doubtful = [label for label in labels if not _NO_TOTAL.fullmatch(label)]
    if any(not label or is_total(label) or mentions_total(label) for label in doubtful):
        return False
    texts = table.select_dtypes(exclude="number")
    are_words = not any(is_numeric(texts[name].tolist(), str(name)) for name in texts)
    return are_words and len(set(labels)) == len(labels)
