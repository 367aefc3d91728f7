"""Grids from every format: text, workbooks, Parquet and DataFrames."""

import datetime as dt
import io
import numbers
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from decimal import Decimal
from functools import lru_cache
from pathlib import Path
from unicodedata import normalize

import pandas as pd

from portfolio_qp.errors import InputError, listing
from portfolio_qp.files.documents import Document, read_bytes, unpack
from portfolio_qp.files.text import decode
from portfolio_qp.market.tables.grid import (
    MAX_CELLS,
    Exact,
    Grid,
    require_shape,
    text_grid,
    unguarded,
)
from portfolio_qp.market.tables.markup import markup_tables
from portfolio_qp.market.tables.workbooks import read_sheets

# MetaTrader heads its columns <DATE> and <OPEN>, so a bracket alone proves nothing.
_MARKUP = re.compile(
    rb"OFXHEADER|<(?:[?!]|OFX>|Flex|html|head|meta|table|div|(?:ss:)?Workbook)", re.I
)
_DECLARED_ENCODING = re.compile(rb'(?:encoding="|charset[=:]"?)([\w-]+)', re.I)
_NUMBERS = (float, int, numbers.Real, Decimal)  # the usual ones first, as they are quick to tell


def grids_of(document: Document, encoding: str | None, sheet: str | None) -> dict[str, Grid]:
    """The tables in a document, by the name of their sheet or file."""
    if document.is_workbook:
        unpack(document)  # Checks the unpacked size of one that came out of an archive.
        return _named(document, read_sheets(document, sheet), sheet)
    if document.is_parquet:
        return {document.stem: frame_grid(parquet_frame(document), document.name)}
    if (text := markup_of(document, encoding)) and (tables := markup_tables(text, document.name)):
        return _named(document, tables, sheet)
    return {document.stem: text_grid(document.content, document.name, encoding)}


def markup_of(document: Document, encoding: str | None) -> str:
    """The text of an XML, SGML or HTML document; empty for any other."""
    start = document.content[:400].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if not _MARKUP.match(start):
        return ""
    declared = _DECLARED_ENCODING.search(start)
    if declared and b"\0" not in document.content[:400] and not encoding:
        with suppress(InputError):
            return decode(document.content, document.name, declared[1].decode())[0]
    return decode(document.content, document.name, encoding)[0]


def grids_in(path: Path, encoding: str | None = None) -> list[Grid]:
    """Every table that a file holds."""
    documents = unpack(Document(str(path), read_bytes(path)))
    return [grid for each in documents for grid in grids_of(each, encoding, None).values()]


def frame_grid(frame: pd.DataFrame, name: str) -> Grid:
    """A DataFrame as the table that it would be saved as."""
    if frame.index.name is not None or frame.index.inferred_type != "integer":
        frame = frame.reset_index(allow_duplicates=True)
    require_shape(name, *frame.shape)
    header = [frame.columns.get_level_values(level) for level in range(frame.columns.nlevels)]
    columns = [column.tolist() for _, column in frame.items()]
    return _grid(name, [*header, *zip(*columns, strict=True)])


def _grid(name: str, records: Iterable[Iterable[object]]) -> Grid:
    rows = {line: [_text(cell) for cell in record] for line, record in enumerate(records, 1)}
    lines = [line for line, row in rows.items() if any(row)]
    return Grid(name, [rows[line] for line in lines], lines, "row")


@lru_cache(maxsize=4096)  # accounts and symbols come again and again
def plain_text(cell: str) -> str:
    """Trimmed, and spelled as text files are once they are decoded."""
    text = cell if cell.isascii() else normalize("NFC", cell).replace("\xa0", " ")
    return unguarded(text.strip())


def _text(cell: object) -> str:
    if isinstance(cell, str):
        return cell if isinstance(cell, Exact) else plain_text(str(cell))
    if isinstance(cell, bool):
        return str(cell)
    if cell is None or cell is pd.NA or cell != cell:
        return ""
    if isinstance(cell, _NUMBERS):
        return Exact(repr(float(cell)).removesuffix(".0"))
    return cell.isoformat() if isinstance(cell, dt.date) else str(cell)


def _named(
    document: Document, sheets: Mapping[str, Iterable[Iterable[object]]], wanted: str | None
) -> dict[str, Grid]:
    names = [name for name in sheets if (wanted or name).lower() == name.lower()]
    if wanted and not names:
        raise InputError(
            f"{document.name}: has no sheet '{wanted}'. Choose from {listing(sheets)}."
        )
    grids = {name: _grid(f"{document.name}, sheet {name}", sheets[name]) for name in names}
    grids = {name: grid for name, grid in grids.items() if grid.rows}
    if not grids:
        raise InputError(f"{document.name}: is empty. Export it again.")
    return grids if wanted or len(grids) > 1 else {document.stem: grids.popitem()[1]}


def parquet_frame(document: Document) -> pd.DataFrame:
    """The table in a Parquet file."""
    try:
        import pyarrow.parquet
    except ImportError:
        raise InputError(
            f"{document.name}: Parquet needs an extra. Run: pip install 'portfolio-qp[parquet]'"
        ) from None
    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(document.content))
        require_shape(
            document.name, file.metadata.num_rows, file.metadata.num_columns, 5 * MAX_CELLS
        )
        frame: pd.DataFrame = file.read().to_pandas()
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{document.name}: is damaged ({error}). Save it again.") from error
    return frame
