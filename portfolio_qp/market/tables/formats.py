"""Grids from every format: text, workbooks, Parquet and DataFrames."""

import datetime as dt
import hashlib
import io
import numbers
import re
import zipfile
from collections.abc import Iterable
from decimal import Decimal
from pathlib import Path

import pandas as pd

from portfolio_qp.errors import InputError, listing
from portfolio_qp.files.documents import Document, read_bytes, unpack
from portfolio_qp.market.tables.grid import Exact, Grid, require_shape, text_grid

_CELL_COLUMN = re.compile(rb' r="([A-Z]+)\d')
_CELL_ROW = re.compile(rb' r="[A-Z]+(\d+)"')


def grids_of(document: Document, encoding: str | None, sheet: str | None) -> dict[str, Grid]:
    """The tables in a document, by the name of their sheet or file."""
    if document.is_workbook:
        unpack(document)  # Checks the unpacked size of one that came out of an archive.
        return _sheets(document, sheet)
    if document.is_parquet:
        return {document.stem: frame_grid(_parquet(document), document.name)}
    return {document.stem: text_grid(document.content, document.name, encoding)}


def only_grid(path: Path, encoding: str | None = None) -> tuple[Grid, str]:
    """The one table that a file must hold, and the file's SHA-256."""
    content = read_bytes(path)
    documents = unpack(Document(str(path), content))
    grids = [grid for each in documents for grid in grids_of(each, encoding, None).values()]
    if len(grids) > 1:
        names = listing(grid.name for grid in grids)
        raise InputError(f"{path}: holds several tables ({names}). Save the right one alone.")
    return grids[0], hashlib.sha256(content).hexdigest()


def frame_grid(frame: pd.DataFrame, name: str) -> Grid:
    """A DataFrame as the table that it would be saved as."""
    if frame.index.name is not None or frame.index.inferred_type != "integer":
        frame = frame.reset_index(allow_duplicates=True)
    header = [frame.columns.get_level_values(level) for level in range(frame.columns.nlevels)]
    return _grid(name, [*header, *frame.itertuples(index=False, name=None)])


def _grid(name: str, records: Iterable[Iterable[object]]) -> Grid:
    rows = {line: [_text(cell) for cell in record] for line, record in enumerate(records, 1)}
    lines = [line for line, row in rows.items() if any(row)]
    return Grid(name, [rows[line] for line in lines], lines, "row")


def _text(cell: object) -> str:
    if isinstance(cell, str | bool):
        return str(cell).strip()
    if cell is None or cell is pd.NA or cell != cell:
        return ""
    if isinstance(cell, numbers.Real | Decimal):
        return Exact(repr(float(cell)).removesuffix(".0"))
    return cell.isoformat() if isinstance(cell, dt.date) else str(cell)


def _sheets(document: Document, wanted: str | None) -> dict[str, Grid]:
    from python_calamine import CalamineWorkbook

    try:
        _require_extent(document)
        book = CalamineWorkbook.from_filelike(io.BytesIO(document.content))
        names = [name for name in book.sheet_names if (wanted or name).lower() == name.lower()]
        records = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names
        }
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in the library's Rust code is no Exception.
        raise InputError(
            f"{document.name}: the workbook is damaged or locked ({error}). Save it again."
        ) from error
    if wanted and not names:
        raise InputError(
            f"{document.name}: has no sheet '{wanted}'. Choose from {listing(book.sheet_names)}."
        )
    grids = {name: _grid(f"{document.name}, sheet {name}", records[name]) for name in names}
    grids = {name: grid for name, grid in grids.items() if grid.rows}
    if not grids:
        raise InputError(f"{document.name}: is empty. Export it again.")
    return grids if wanted or len(grids) > 1 else {document.stem: grids.popitem()[1]}


def _require_extent(document: Document) -> None:
    """A sheet is loaded as a full rectangle, so one stray far cell could exhaust the memory."""
    if not document.content.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(document.content)) as archive:
        for name in archive.namelist():
            if "worksheets/" in name and name.endswith(".xml"):
                sheet = archive.read(name)
                letters = max(
                    set(_CELL_COLUMN.findall(sheet)), key=lambda x: (len(x), x), default=b""
                )
                columns = sum((code - 64) * 26**at for at, code in enumerate(letters[::-1]))
                rows = max(map(int, set(_CELL_ROW.findall(sheet))), default=0)
                require_shape(document.name, rows, columns)


def _parquet(document: Document) -> pd.DataFrame:
    try:
        import pyarrow.parquet
    except ImportError:
        raise InputError(
            f"{document.name}: Parquet needs an extra. Run: pip install 'portfolio-qp[parquet]'"
        ) from None
    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(document.content))
        require_shape(document.name, file.metadata.num_rows, file.metadata.num_columns)
        frame: pd.DataFrame = file.read().to_pandas()
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{document.name}: is damaged ({error}). Save it again.") from error
    return frame
