"""Tables with a row for each date and name, such as dated matrices and groups."""

from pathlib import Path

import pandas as pd

from portfolio_qp.errors import InputError
from portfolio_qp.files.documents import Document, read_bytes, unpack
from portfolio_qp.market.tables import dated
from portfolio_qp.market.tables.dates import parse_dates
from portfolio_qp.market.tables.formats import grids_of
from portfolio_qp.market.tables.grid import Grid
from portfolio_qp.market.tables.numbers import is_missing
from portfolio_qp.market.tables.plain import read_plain_rows
from portfolio_qp.market.tables.words import is_among
from portfolio_qp.strategy.data import DataSettings


def read_stacked(path: Path, settings: DataSettings, warnings: list[str]) -> pd.DataFrame | None:
    """Indexed by date and name, with columns of figures or of text. None without dates.

    A wide table of text, with a column for each name, gives the one column `value`.
    """
    document, *others = unpack(Document(str(path), read_bytes(path)))
    if others:
        return None
    if (table := read_plain_rows(document, settings, dated.LABELS)) is not None:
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
    near = dict.fromkeys([*columns[:2], *(at for at in columns if abs(at - corner) == 1)])
    headed = [at for at in near if is_among(header[at], dated.LABELS)]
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
    if len(columns) == 1:
        raise InputError(
            f"{grid.name}: has only dates and {header[label]}. Give the columns date and asset, "
            "and then the group or the figures."
        )
    numeric = [at for at in columns if at != label and at not in texts]
    table = dated.figures_of(grid, rows, header, numeric, corner, settings)
    words = pd.DataFrame({header[at]: text for at, text in texts.items() if at != label})
    table = pd.concat([table, words], axis=1)
    return table.set_axis(pd.MultiIndex.from_arrays([dates, names]))


def _texts(grid: Grid, rows: list[int], at: int) -> list[str | None]:
    cells = (grid.cell(row, at) for row in rows)
    return [None if is_missing(cell) else cell for cell in cells]
