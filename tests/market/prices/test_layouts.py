import datetime as dt
import gzip
from pathlib import Path

import pandas as pd
import pytest

from portfolio_qp.errors import InputError
from portfolio_qp.market import load_market, load_quotes, read_prices
from portfolio_qp.strategy.data import DataSettings
from tests.market import samples
from tests.market.respelling import workbook, zipped

DAYS = pd.to_datetime(["2024-01-11", "2024-01-12", "2024-01-15"])
AAA, BBB = [10.5, 10.75, 11.25], [1200.25, 1210.5, 1190.75]
ROWS = [["Date", "AAA", "BBB"], *zip(DAYS.date, AAA, BBB, strict=True)]

TWO_ASSETS = {
    "wide": samples.WIDE,
    "long": samples.LONG,
    "levels": samples.LEVELS,
    "grouped by ticker": """Ticker,AAA,AAA,BBB,BBB
Price,Open,Close,Open,Close
Date,,,,
2024-01-11 00:00:00-05:00,1,10.5,1,1200.25
2024-01-12 00:00:00-05:00,1,10.75,1,1210.5
2024-01-15 00:00:00-05:00,1,11.25,1,1190.75""",
    "joined headings": """"AAA.Close" "AAA.Adjusted" "BBB.Close" "BBB.Adjusted"
"2024-01-11" 1 10.5 1 1200.25
"2024-01-12" 1 10.75 1 1210.5
"2024-01-15" 1 11.25 1 1190.75""",
    "German, newest first": """Kurse der Woche

Datum;AAA;BBB
15. Jan. 2024;11,25 €;1.190,75 €

12. Jan. 2024;10,75 €;1.210,50 €
11. Jan. 2024;10,50 €;1.200,25 €

Quelle: eigene Daten""",
    "dates across": "asset,1/11/2024,1/12/2024,1/15/2024\nAAA,10.5,10.75,11.25\n"
    "BBB,1200.25,1210.5,1190.75",
    "side by side": """AAA,,,BBB,
Date,PX_LAST,,Date,PX_LAST
2024-01-11,10.5,,2024-01-15,1190.75
2024-01-12,10.75,,2024-01-12,1210.5
2024-01-15,11.25,,2024-01-11,1200.25""",
    "row numbers": ",Date,AAA,BBB\n0,20240111,10.5,1200.25\n1,20240112,10.75,1210.5\n"
    "2,20240115,11.25,1190.75",
    "a row twice": samples.WIDE + "2024-01-15,11.25,1190.75\n",
    "gzip": gzip.compress(samples.WIDE.encode(), mtime=0),
    "zip": zipped({"AAA.csv": samples.OHLC, "more/long.csv": samples.LONG, "__MACOSX/._a": "?"}),
    "workbook": workbook({"Cover": [["Our prices"]], "Prices": ROWS}),
}


def quotes(path, **settings):
    return load_quotes(DataSettings(prices=path, **settings), Path())


@pytest.mark.parametrize("layout", TWO_ASSETS)
def test_every_layout_gives_the_same_table(write, layout):
    prices = quotes(write(TWO_ASSETS[layout])).prices
    assert prices.to_dict("list") == {"AAA": AAA, "BBB": BBB}
    assert prices.index.tolist() == DAYS.tolist()


def test_parquet(tmp_path):
    pytest.importorskip("pyarrow")
    pd.DataFrame({"AAA": AAA}, DAYS).to_parquet(tmp_path / "prices.parquet")
    assert read_prices(tmp_path / "prices.parquet")["AAA"].tolist() == AAA


def test_the_adjusted_close_gives_returns_and_the_plain_one_the_last_price(write):
    path = write(samples.OHLC, "AAA.csv")
    market = load_market(DataSettings(prices=path), Path())
    assert (market.prices["AAA"].tolist(), market.last_prices["AAA"]) == (AAA, 22.5)
    assert market.warnings == ()
    assert quotes(path, column="open").prices["AAA"].tolist() == [20.5, 21, 21.5]


def test_a_plain_close_is_announced(write):
    with pytest.warns(UserWarning, match="No adjusted close is given for AAA"):
        read_prices(write("Data,Otwarcie,Zamknięcie\n2024-01-11,1,2\n", "AAA.csv"))


def test_bars_without_a_header(write):
    text = "2024.01.11,00:00,1.10,1.13,1.09,1.12,50\n2024.01.12,00:00,1.12,1.15,1.11,1.14,60\n"
    found = quotes(write(text, "EURUSD1440.csv"))
    assert found.prices["EURUSD1440"].tolist() == [1.12, 1.14]
    assert "no header" in found.warnings[0]


@pytest.mark.parametrize("separator", ",;")
@pytest.mark.parametrize("name", ["LOW", "OPEN", "SYM", "DIA", "DAY", "NA", "7203"])
def test_tickers_that_are_words(write, name, separator):
    text = samples.WIDE.replace("AAA", name).replace(",", separator)
    assert quotes(write(text)).prices.to_dict("list") == {name: AAA, "BBB": BBB}


def test_numeric_symbols_in_a_long_table(write):
    text = samples.LONG.replace("AAA", "0700").replace("BBB", "7203")
    assert quotes(write(text)).prices.to_dict("list") == {"0700": AAA, "7203": BBB}


@pytest.mark.parametrize("separator", ",;")
def test_an_empty_column_is_named(write, separator):
    found = quotes(write("Date,A,B\n2024-01-11,1.5,\n2024-01-12,1.6,\n".replace(",", separator)))
    assert found.prices.columns.tolist() == ["A"]
    assert "no figures for B" in found.warnings[0]


@pytest.mark.parametrize("word", ["", "NA", "null", "#N/A", ".", "-", "n.d.", "k.A.", "#VALUE!"])
def test_words_for_missing(write, word):
    prices = quotes(write(samples.WIDE.replace("10.75", word))).prices
    assert prices["AAA"].isna().tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (samples.WIDE + "2024-01-1", "line 5: has only a date"),
        (samples.WIDE + "Mean,10.8,1200.5", "line 5: has no date"),
        (samples.WIDE + "2024-01-02,10.8,1200.5", "line 5: the dates are out of order"),
        ("When,A\n2024-01-11,1,500.5\n2024-01-12,1,600.5", "line 1: is a cell short"),
        (
            "Date,A\n2024-07-04T23:00:00Z,1.5\n2024-07-07T23:00:00Z,1.6",
            "line 3: is a Sunday in UTC",
        ),
    ],
)
def test_doubts_are_voiced(write, text, message):
    assert message in quotes(write(text)).warnings[0]


def test_assets_that_share_no_date_stay_apart(write):
    text = "Date,Name,NAV\n2024-01-11,A,2.5\n2024-01-12,B,2.6\n"
    assert quotes(write(text)).prices.columns.tolist() == ["A", "B"]


def test_a_folder_of_mixed_layouts(write, tmp_path):
    write(samples.OHLC, "folder/CCC.csv")
    write(TWO_ASSETS["German, newest first"].replace(" €", "").encode("utf-16"), "folder/de.txt")
    write(workbook({"DDD": [["Date", "NAV"], [dt.date(2024, 1, 12), 5]]}), "folder/DDD.xlsx")
    write("notes", "folder/notes.md")
    found = quotes(tmp_path / "folder")
    assert found.prices.count().to_dict() == {"AAA": 3, "BBB": 3, "CCC": 3, "DDD": 1}
    assert "notes.md" in found.warnings[0]
    assert quotes(tmp_path / "folder/*.csv").sources.keys() == {str(tmp_path / "folder/CCC.csv")}


def test_files_that_disagree_are_both_named(write):
    paths = [write(samples.WIDE, "a.csv"), write(samples.WIDE.replace("10.75", "9"), "b.csv")]
    with pytest.raises(InputError, match=r"b\.csv: AAA is 9 on 2024-01-12, but 10\.75 in .*a\.csv"):
        read_prices(paths)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (samples.WIDE.replace("1210.5", "1,210.5"), "line 3: has 4 cells"),
        (samples.WIDE.replace(",1210.5", ""), "line 3: has 2 cells"),
        (samples.WIDE.replace("1210.5", "12l0.5"), "line 3, column 3.*not a number"),
        (samples.WIDE.replace("1210.5", "0"), "line 3: BBB is 0 .*not a positive price"),
        (samples.WIDE.replace("1210.5", "-3"), "line 3: BBB is -3 .*not a positive price"),
        (samples.WIDE.replace("1210.5", '"1210.5'), "line 3"),
        (samples.WIDE.replace("2024-01-12", "2024-13-12"), "line 3.*not a date"),
        (samples.WIDE.replace("2024-01-12", ""), "line 3.*not a date"),
        (samples.WIDE + "2024-01-12,9,1210.5\n", "line 5: AAA is 9 .* also 10.75 .*line 3"),
        (samples.WIDE.replace("BBB", ""), "column 3 has figures but no name"),
        (samples.LONG.replace("12,AAA", "12,aaa"), "line 3: 'aaa' is also written 'AAA'"),
        (samples.LONG.replace("12,AAA", "12,"), "line 3: the symbol is missing"),
        ("Date,Open,High,Low\n2024-01-11,1,2,1\n", "--column"),
        ("Date,A\n2024-01-11,1.5%\n", "percentages, not prices"),
        ("Date,A\n2024-01-11,€1\n2024-01-12,£1\n", "both GBP and EUR"),
        ("Date,AAA\n", "no column of dates"),
        ("<html><body>Sign in</body></html>", "web page"),
        ("", "is empty"),
    ],
)
def test_damage_is_reported_with_its_place(write, text, message):
    with pytest.raises(InputError, match=message):
        read_prices(write(text))
