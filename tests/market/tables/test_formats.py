import gzip
import struct

import pytest

from portfolio_qp.errors import InputError
from portfolio_qp.files import documents
from portfolio_qp.files.documents import Document
from portfolio_qp.files.text import read_text
from portfolio_qp.market import read_prices
from portfolio_qp.market.tables import grid
from portfolio_qp.market.tables.workbooks import read_sheets
from tests.market import samples
from tests.market.respelling import workbook, zipped


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings_and_line_ends(write, encoding):
    text = "name = 'Société Générale, 5 €'\r\nend\r"
    assert read_text(write(text.encode(encoding))) == "name = 'Société Générale, 5 €'\nend\n"


def test_a_doubtful_code_page_must_be_named(write):
    path = write("A,等雏江菌\n".encode("gbk"))
    with pytest.raises(InputError, match="Set encoding"):
        read_text(path)
    assert read_text(path, "gbk") == "A,等雏江菌\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Société Générale\nNestl".encode() + b"\xe9", "line 2: mixes another encoding"),
        (b"a\nb\x00\x01 and more text", "line 2: holds binary data"),
        (gzip.compress(samples.WIDE.encode(), mtime=0)[:-9], "archive is damaged"),
        (workbook({"A": [[1]]})[:-30], "damaged"),
        (zipped({}), "archive is empty"),
        (b"Date" + b",A" * 100_001 + b"\n", "limit of 100,000 columns"),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_unreadable_files(write, content, message):
    with pytest.raises(InputError, match=message):
        read_prices(write(content))


def test_a_mistyped_name_gets_a_suggestion(write):
    with pytest.raises(InputError, match=r"Did you mean 'prices\.csv'"):
        read_prices(write(samples.WIDE, "prices.csv").with_name("pricse.csv"))


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda content: zipped({"a.csv": content})])
def test_the_size_limit_holds_packed_or_not(write, monkeypatch, pack):
    monkeypatch.setattr(documents, "MAX_BYTES", 2000)
    with pytest.raises(InputError, match="larger than the limit"):
        read_prices(write(pack(samples.WIDE.encode() * 100)))


def test_the_cell_limit(write, monkeypatch):
    monkeypatch.setattr(grid, "MAX_CELLS", 10)
    with pytest.raises(InputError, match="limit of 10 cells"):
        read_prices(write(samples.LONG))


def test_a_stray_far_cell_is_refused_before_the_sheet_is_loaded(write):
    rows = [["Date", "A"], *[[]] * 9000, [*[None] * 9000, "x"]]
    with pytest.raises(InputError, match="pass the limit"):
        read_prices(write(workbook({"A": rows})))


def test_a_sheet_is_chosen_by_name(write):
    path = write(workbook({x: [["Date", x], ["2024-01-11", 1.5]] for x in ("Old", "New")}))
    assert read_prices(path, sheet="new").columns.tolist() == ["New"]
    with pytest.raises(InputError, match="Choose from Old, New"):
        read_prices(path, sheet="Other")


def test_an_xls_file_that_only_xlrd_opens():
    def record(code, body):
        return struct.pack("<HH", code, len(body)) + body

    number = record(0x03, struct.pack("<HH3xd", 0, 0, 12.5))
    sheet = record(0x09, struct.pack("<HH", 2, 0x10)) + number + record(0x0A, b"")
    assert list(read_sheets(Document("a.xls", sheet), None).values()) == [[[12.5]]]
    with pytest.raises(InputError, match="damaged or locked"):
        read_sheets(Document("a.xls", b"\xd0\xcf\x11\xe0" + bytes(600)), None)
