"""A fast path for a large table of few columns, as vendors' long tables are.

The full reader judges the layout from a sample of rows, and pandas reads the columns that it names.
Where the two might differ, the full reader takes the whole table.
"""

import io
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError
from portfolio_qp.files.documents import Document
from portfolio_qp.market.prices import crsp
from portfolio_qp.market.prices.body import find_bodies
from portfolio_qp.market.prices.cells import GridCells, Texts
from portfolio_qp.market.prices.extraction import (
    TableQuotes,
    TableSchema,
    extract,
    prepared,
    schema_of,
)
from portfolio_qp.market.prices.fields import field_of
from portfolio_qp.market.prices.stamps import plain_stamps
from portfolio_qp.market.tables.dates import looks_like_date
from portfolio_qp.market.tables.formats import frame_grid, parquet_frame, plain_text
from portfolio_qp.market.tables.grid import Grid, text_grid
from portfolio_qp.strategy.data import DataSettings

# Below this the full reader takes no longer.
LEAST_ROWS = 1000
_SAMPLE_ROWS = 100
_MOST_COLUMNS = 100
_MISSING = ["", "NA", "NaN", "nan", "N/A", "#N/A", "null", "NULL", "None", "."]

# Reads whole columns, those of words as categories and the others as floats.
Fetch = Callable[[list[int], list[int]], pd.DataFrame]


class NeedsFullReaderError(Exception):
    """The fast path might not give what the full reader would."""


@dataclass
class _FrameCells:
    schema: TableSchema
    fetch: Fetch
    columns: dict[int, pd.Series] = field(default_factory=dict)

    def load(self, texts: Sequence[int], figures: Sequence[int]) -> None:
        """In one pass, as each pass splits every line again."""
        words, numbers = ([at for at in own if at not in self.columns] for own in (texts, figures))
        if words or numbers:
            frame = self.fetch(words, numbers)
            self.columns |= {at: frame[at] for at in [*words, *numbers]}

    def texts(self, column: int) -> Texts:
        self.load([column], [])
        codes, distinct = pd.factorize(self.columns[column], use_na_sentinel=False)
        cells = ["" if pd.isna(cell) else _text(cell) for cell in distinct]
        if column == self.schema.body.date_column:
            cells = list(plain_stamps(cells))
            if not all(looks_like_date(cell, bare=True) for cell in cells):
                raise NeedsFullReaderError
        return Texts([], codes).renamed(cells)

    def figures(self, columns: Sequence[int]) -> tuple[np.ndarray, list[set[str]]]:
        self.load([], columns)
        values = np.column_stack([self.columns[at].to_numpy(dtype=float) for at in columns])
        sample, units = GridCells(self.schema.body, self.schema.settings.decimal).figures(columns)
        top = values[:_SAMPLE_ROWS], sample[:_SAMPLE_ROWS]
        if any(units) or np.isinf(values).any() or not np.allclose(*top, 1e-12, 0, equal_nan=True):
            raise NeedsFullReaderError
        return values, units

    def place(self, row: int) -> str:
        grid = self.schema.body.grid
        return f"{grid.name}, {grid.unit} {row + 2}"


def read_large(document: Document, settings: DataSettings) -> TableQuotes | None:
    """A table with one header row and nothing around it, in UTF-8 or Parquet; else None."""
    try:
        sample, fetch = (
            _parquet(document) if document.is_parquet else _delimited(document, settings)
        )
        bodies = find_bodies(plain := prepared(sample))
        if plain.rows[0] != sample.rows[0] or len(plain.rows) < len(sample.rows):
            return None
        if len(bodies) > 1 or bodies[0].rows != list(range(1, len(sample.rows))):
            return None
        schema = schema_of(bodies[0], document.stem, settings)
        # A column that is blank in the sample may have figures elsewhere.
        blank = [sample.cell(0, at) for at in schema.headers.empty]
        if not all(each.kind for each in schema.layout.series) and schema.layout.symbols is None:
            return None
        if any(map(field_of, blank)) or len(sample.rows[0]) != schema.body.width:
            return None
    except (NeedsFullReaderError, InputError):
        return None
    try:
        cells = _FrameCells(schema, fetch)
        cells.load(*schema.columns())
        return extract(schema, cells)
    except NeedsFullReaderError:
        return None


def _text(cell: object) -> str:
    if isinstance(cell, pd.Timestamp):
        return cell.isoformat()
    return str(cell).removesuffix(".0") if isinstance(cell, float) else plain_text(str(cell))


def _sampled(count: int) -> list[int]:
    """The first rows, and runs of rows from all over the table."""
    starts = np.linspace(_SAMPLE_ROWS, count - 20, 10).astype(int)
    return [*range(_SAMPLE_ROWS), *(start + step for start in starts for step in range(20))]


def _parquet(document: Document) -> tuple[Grid, Fetch]:
    frame = parquet_frame(document)
    if frame.index.name is not None or frame.index.inferred_type != "integer":
        frame = frame.reset_index(allow_duplicates=True)
    if len(frame) < LEAST_ROWS or frame.shape[1] > _MOST_COLUMNS or frame.columns.nlevels > 1:
        raise NeedsFullReaderError
    numbered = frame.set_axis(range(frame.shape[1]), axis=1)

    def fetch(texts: list[int], figures: list[int]) -> pd.DataFrame:
        if any(numbered[at].dtype.kind not in "fiu" for at in figures):
            raise NeedsFullReaderError
        return numbered[texts + figures].astype(dict.fromkeys(figures, float))

    return frame_grid(frame.iloc[_sampled(len(frame))].reset_index(drop=True), document.name), fetch


def _delimited(document: Document, settings: DataSettings) -> tuple[Grid, Fetch]:
    content = document.content
    header = content[: content.find(b"\n") + 1]
    separator = max((b",", b";", b"\t", b"|"), key=header.count)
    if settings.encoding or not 0 < header.count(separator) < _MOST_COLUMNS:
        raise NeedsFullReaderError
    lines = _sample_lines(content, len(header), _row_count(content, separator))
    sample = text_grid(header + b"\n".join(lines), document.name, "utf-8")
    commas = separator != b"," and any(re.search(rb"\d,\d", line) for line in lines)
    coded = settings.returns and crsp.is_crsp(sample.rows[0])
    missing = [*_MISSING, *(crsp.MISSING_RETURNS if coded else ())]

    def fetch(texts: list[int], figures: list[int]) -> pd.DataFrame:
        blanks: Any = dict.fromkeys(figures, missing)
        try:
            with warnings.catch_warnings(action="error"):
                return pd.read_csv(
                    io.BytesIO(content),
                    sep=separator.decode(),
                    decimal="," if commas else ".",
                    header=None,
                    skiprows=1,
                    usecols=texts + figures,
                    dtype=dict.fromkeys(texts, "category") | dict.fromkeys(figures, "float64"),
                    na_values=blanks,
                    keep_default_na=False,
                    skipinitialspace=True,
                )
        except (ValueError, OverflowError, Warning):
            raise NeedsFullReaderError from None

    return sample, fetch


def _row_count(content: bytes, separator: bytes) -> int:
    """Without its cells, a sound table is the same run of separators on every line."""
    kept = separator + b'\n"\0'
    skeleton = content.translate(None, bytes(set(range(256)) - set(kept)))
    if b'"' in skeleton:
        skeleton = re.sub(rb'"[^"\n]*"', b"", skeleton.replace(b'""', b""))
    line = skeleton[: skeleton.find(b"\n") + 1]
    rows = len(skeleton.rstrip(b"\n") + b"\n") // len(line)
    if rows <= LEAST_ROWS or b'"' in line or skeleton.rstrip(b"\n") + b"\n" != line * rows:
        raise NeedsFullReaderError
    if not content.isascii():
        try:
            content.decode()
        except ValueError:
            raise NeedsFullReaderError from None
    return rows - 1


def _sample_lines(content: bytes, start: int, count: int) -> list[bytes]:
    """About the rows that `_sampled` names, found without splitting the whole."""
    size = (len(content) - start) / count
    reach = int(4 * size * _SAMPLE_ROWS)
    lines = content[start : start + reach].split(b"\n")[:-1][:_SAMPLE_ROWS]
    if len(lines) < _SAMPLE_ROWS:
        raise NeedsFullReaderError
    for at in np.linspace(start + reach, len(content) - 20 * size, 10).astype(int):
        lines += content[at : at + int(20 * size)].split(b"\n")[1:-1]
    return lines
