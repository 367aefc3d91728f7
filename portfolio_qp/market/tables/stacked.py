"""Tables with a row for each date and name, such as dated matrices and groups."""

import io
import re
import warnings as python_warnings
from pathlib import Path

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError
from portfolio_qp.files.documents import Document, read_bytes, unpack
from portfolio_qp.market.tables import dated
from portfolio_qp.market.tables.dates import parse_dates
from portfolio_qp.market.tables.formats import grids_of
from portfolio_qp.market.tables.grid import Grid, require_shape
from portfolio_qp.market.tables.numbers import is_missing
from portfolio_qp.market.tables.words import is_among
from portfolio_qp.strategy.data import DataSettings

_PLAIN_HEADER = re.compile(rb"date(,[\w][\w./&-]*( [\w./&-]+)*){2,}\r?\n", re.IGNORECASE)
_PLAIN_NAME = r"[\w^][\w./=&-]*"


def read_stacked(path: Path, settings: DataSettings, warnings: list[str]) -> pd.DataFrame | None:
    """Indexed by date and name, with columns of figures or of text. None without dates.

    A wide table of text, with a column for each name, gives the one column `value`.
    """
    document, *others = unpack(Document(str(path), read_bytes(path)))
    if others:
        return None
    if (table := _plain(document, settings)) is not None:
        return table
    grid, *more = grids_of(document, settings.encoding, None).values()
    if more or (found := dated.date_column(grid)) is None:
        return None
    top, corner = found
    rows = dated.body_rows(grid, top, corner)
    header = grid.rows[top]
    columns = [at for at, name in enumerate(header) if at != corner and name]
    if not columns:
        return None
    cells = [grid.cell(row, corner) for row in rows]
    headed = [at for at in columns[:2] if is_among(header[at], dated.LABELS)]
    label = next(iter(headed or columns))
    names = [grid.cell(row, label) for row in rows]
    if label < corner and len(set(names)) == len(names):
        return None  # one table, with a date beside each name
    dated.checked_header(grid, top, corner, rows)
    dates = parse_dates(cells, settings.date_order, lambda at: grid.place(rows[at]))
    warnings += grid.warnings
    texts = {at: _texts(grid, rows, at) for at in columns if dated.is_text(grid, rows, at)}
    if not headed and dates.is_unique:
        wide = pd.DataFrame({header[at]: _texts(grid, rows, at) for at in columns}, dates)
        return pd.DataFrame({"value": wide.stack()})
    if "" in names:
        raise InputError(f"{grid.place(rows[names.index('')])}: names no asset. Add it.")
    numeric = [at for at in columns if at != label and at not in texts]
    table = dated.figures_of(grid, rows, header, numeric, corner, settings)
    words = pd.DataFrame({header[at]: text for at, text in texts.items() if at != label})
    table = pd.concat([table, words], axis=1)
    return table.set_axis(pd.MultiIndex.from_arrays([dates, names]))


def _texts(grid: Grid, rows: list[int], at: int) -> list[str | None]:
    cells = (grid.cell(row, at) for row in rows)
    return [None if is_missing(cell) else cell for cell in cells]


def _plain(document: Document, settings: DataSettings) -> pd.DataFrame | None:
    """A vendor's model has millions of cells, so commas, ISO dates and full rows are read fast."""
    content = document.content
    if settings.encoding or settings.decimal == "," or not (top := _PLAIN_HEADER.match(content)):
        return None
    header = top[0].decode().strip().split(",")
    lines = content.rstrip().count(b"\n") + 1
    is_full = content.count(b",") == lines * (len(header) - 1)
    if not (is_full and is_among(header[1], dated.LABELS)) or len(set(header)) < len(header):
        return None
    require_shape(document.name, lines, len(header))
    kinds = dict.fromkeys(header[:2], "category") | dict.fromkeys(header[2:], "float64")
    try:
        with python_warnings.catch_warnings(action="error"):
            table = pd.read_csv(
                io.BytesIO(content), dtype=kinds, na_values=[""], keep_default_na=False
            )
            days, names = table.pop(header[0]).cat, table.pop(header[1]).cat
            dates = pd.to_datetime(days.categories, format="%Y-%m-%d")
            is_named = names.categories.str.fullmatch(_PLAIN_NAME).all()
            labels = [dates[days.codes.to_numpy()], names.categories[names.codes.to_numpy()]]
    except (ValueError, IndexError, OverflowError, AttributeError, Warning):
        return None
    is_labelled = len(table) == lines - 1 > 0 and min(days.codes.min(), names.codes.min()) >= 0
    if not (is_named and is_labelled) or np.isinf(table.to_numpy()).any():
        return None
    return table.set_axis(pd.MultiIndex.from_arrays(labels))
