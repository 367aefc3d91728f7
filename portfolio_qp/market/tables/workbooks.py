"""The cells of workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Sequence
from typing import Any

from portfolio_qp.errors import InputError
from portfolio_qp.files.documents import Document
from portfolio_qp.market.tables.grid import require_shape

# A cell that has only a format closes at once, and takes no room.
_FILLED = rb'"[^<>]*(?<!/)>(?!</)'
_CELL_COLUMN = re.compile(rb' r="([A-Z]+)\d+' + _FILLED)
_CELL_ROW = re.compile(rb' r="[A-Z]+(\d+)' + _FILLED)

Sheets = dict[str, Sequence[Sequence[object]]]


def read_sheets(document: Document, wanted: str | None) -> Sheets:
    """The rows of each sheet. Where one is `wanted`, the others may be left empty."""
    # Some vendors write .xls containers that Excel and xlrd open, but that break the standard.
    readers = [_by_calamine] if document.content.startswith(b"PK") else [_by_calamine, _by_xlrd]
    faults = []
    for read in readers:
        try:
            return read(document, wanted)
        except (InputError, KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # A panic in the library's Rust code is no Exception.
            faults.append(error)
    raise InputError(
        f"{document.name}: the workbook is damaged or locked ({faults[0]}). Save it again."
    ) from faults[0]


def _by_calamine(document: Document, wanted: str | None) -> Sheets:
    from python_calamine import CalamineWorkbook

    _require_extent(document)
    book = CalamineWorkbook.from_filelike(io.BytesIO(document.content))
    with warnings.catch_warnings():
        # Merged ranges are not used, and older versions lack the argument that this asks for.
        warnings.filterwarnings("ignore", "The default load_merged_cells", DeprecationWarning)
        return {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            if (wanted or name).lower() == name.lower()
            else []
            for name in book.sheet_names
        }


def _by_xlrd(document: Document, _: str | None) -> Sheets:
    import xlrd

    book = xlrd.open_workbook(file_contents=document.content, logfile=io.StringIO())

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return None if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    return {s.name: [list(map(value, row)) for row in s.get_rows()] for s in book.sheets()}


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
