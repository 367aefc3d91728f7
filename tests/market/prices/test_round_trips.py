"""What is written or handed over is read back as it was meant."""

import pandas as pd
import pytest

from portfolio_qp.cli.main import run
from portfolio_qp.errors import InputError
from portfolio_qp.files.documents import Document
from portfolio_qp.market import read_holdings, read_prices
from portfolio_qp.market.prices.plain import read_plain
from portfolio_qp.strategy.data import DataSettings
from tests.market.frames import market_of, said

DAYS = ["2024-06-26", "2024-06-27", "2024-06-28"]


def long_table(**currencies):
    rows = [
        f"{day},{n},{70 + at},{c}" for at, day in enumerate(DAYS) for n, c in currencies.items()
    ]
    return "\n".join(["Date,Symbol,Adj Close,Currency", *rows])


def saved(write, text):
    out = write("", "out.csv")
    assert run(["prices", str(write(text)), "--out", str(out)]) == 0
    return out


@pytest.mark.parametrize("separator", [",", ";"])
def test_pence_stay_pence(write, separator):
    out = saved(write, long_table(A="GBp", B="GBP"))
    assert out.read_text().startswith("Date,A,B,A currency,B currency\n")
    assert read_plain(Document("", out.read_bytes()), DataSettings()) is not None
    market = market_of(prices=write(out.read_text().replace(",", separator), "again.csv"))
    assert (market.last_prices.to_dict(), said(market)) == ({"A": 0.72, "B": 72}, "")


def test_a_table_in_one_whole_currency_has_only_prices(write):
    assert saved(write, long_table(A="USD", B="USD")).read_text().startswith("Date,A,B\n")


def test_a_currency_in_a_heading_is_no_part_of_the_name(write):
    path = write("\n".join(["Date,A.L (GBp),B.L (GBP)", *(f"{day},70,80" for day in DAYS)]))
    assert market_of(prices=path).last_prices.to_dict() == pytest.approx({"A.L": 0.7, "B.L": 80})
    assert list(market_of(prices=path, assets=["A.L (GBp)"]).prices) == ["A.L (GBp)"]


def test_a_frame_keeps_its_currencies_until_it_is_changed(write):
    frame = read_prices(write(long_table(A="GBp", B="GBP")))
    assert market_of(frame).last_prices["A"] == 0.72
    frame["A"] /= 100
    with pytest.raises(InputError, match="State their currencies"):
        market_of(frame)
    assert market_of(frame, currencies={"A": "GBP"}).last_prices["A"] == 0.72


@pytest.mark.parametrize("name", ["=1+1", "@A", "-A250117C12"])
def test_a_name_that_was_guarded_from_spreadsheets_comes_back(write, name):
    out = saved(write, "\n".join([f"Date,{name},B", *(f"{day},70,80" for day in DAYS)]))
    assert f"'{name}" in out.read_text()
    for text in (out.read_text(), out.read_text().replace(",", ";")):
        assert list(read_prices(write(text))) == [name, "B"]
    assert list(read_holdings(write(f"symbol,quantity\n'{name},3")).amounts.index) == [name]


@pytest.mark.parametrize(
    ("closes", "none", "ratio"),
    [
        ((100, 101, 102), 0, 10),  # divided by the split, as Yahoo's
        ((1000, 1010, 102), 0, 10),
        ((1000, 1010, 102), 1, 10),
        ((909, 1010 / 1.1, 920), 0, 1.1),
        ((1000, 1010, 920), 1, 1.1),
    ],
)
def test_a_saved_close_is_the_one_paid_before_a_split(write, closes, none, ratio):
    table = pd.DataFrame({"Close": closes, "Stock Splits": [none, none, ratio]}, DAYS)
    path = write(table.to_csv(index_label="Date"), "A.csv")
    market = market_of(prices=path, end=DAYS[1])
    assert market.last_prices["A"] == pytest.approx(1010)
    assert market.splits["A"].ratios.tolist() == [ratio]
    assert market_of(prices=path).last_prices["A"] == closes[-1]


def test_seconds_and_thousandths_may_share_a_column(write):
    text = "unix,A\n1719360000,7\n1719446400.0,8\n1719532800000,9"
    assert read_prices(write(text)).index.strftime("%Y-%m-%d").tolist() == DAYS


def test_a_far_cell_that_has_only_a_colour_is_no_part_of_a_sheet(tmp_path):
    from xlsxwriter import Workbook

    with Workbook(tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["symbol", "quantity"])
        sheet.write_row(1, 0, ["A", 5])
        sheet.write_blank(900_000, 9000, None, book.add_format({"bg_color": "red"}))
    assert read_holdings(tmp_path / "book.xlsx").amounts.to_dict() == {"A": 5}
