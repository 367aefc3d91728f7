"""Vendors' own conventions, and bars under headings that no vocabulary knows."""

import numpy as np
import pandas as pd
import pytest

from portfolio_qp.errors import InputError
from tests.market.frames import said, walk
from tests.market.prices.test_layouts import quotes

AAA = {"2024-01-11": 10.5, "2024-01-12": 10.75}


def series(found, name="AAA"):
    return {f"{day:%Y-%m-%d}": price for day, price in found.prices[name].dropna().items()}


def bars(rows=40, seed=0):
    """Open, high, low, close and volume of a walk that has eight steps a day."""
    random = np.random.default_rng(seed)
    path = 50 * np.exp(random.normal(0, 0.005, 8 * rows).cumsum()).reshape(rows, 8)
    figures = [path[:, 0], path.max(1), path.min(1), path[:, -1], random.integers(1e5, 1e6, rows)]
    return pd.DataFrame(np.transpose(figures).round(2), walk(rows).index, list("ohlcv"))


@pytest.mark.parametrize("order", ["ohlcv", "ochlv", "cohlv", "vhloc", "lhco"])
@pytest.mark.parametrize("newest_first", [False, True])
def test_bars_are_one_asset_in_any_language(write, order, newest_first):
    words = {"o": "Nyitó", "h": "Legfőbb", "l": "Legkisebb", "c": "Utolsó ár", "v": "Darab"}
    for seed in range(4):
        table = bars(seed=seed)
        text = table[list(order)].rename(columns=words)[:: -1 if newest_first else 1].to_csv()
        found = quotes(write(text, "AAA.csv"))
        assert found.prices.to_dict("list") == {"AAA": table["c"].tolist()}
        assert "Utolsó ár was read as its price" in said(found)


def test_the_remedies_for_unknown_bars_work(write):
    table = bars().set_axis(["Avaus", "Ylin", "Alin", "Viimeinen", "Vaihto"], axis=1)
    assert quotes(write(table.to_csv()), column="all").prices.shape == (40, 5)
    path = write(table.drop(columns="Avaus").to_csv(), "AAA.csv")
    with pytest.raises(InputError, match="which is the close"):
        quotes(path)
    assert quotes(path, column="Viimeinen").prices["AAA"].tolist() == table["Viimeinen"].tolist()


def test_unknown_bars_in_a_long_table_and_with_an_adjusted_close(write):
    tables = {name: bars(seed=seed) for seed, name in enumerate(["AAA", "BBB"])}
    for table in tables.values():
        table["a"] = table["c"] * np.where(np.arange(40) < 15, 0.97, 1)
    text = pd.concat(tables, names=["ticker", "date"]).add_prefix("kolom ").to_csv()
    np.testing.assert_allclose(quotes(write(text)).prices["BBB"], tables["BBB"]["a"])
    with pytest.raises(InputError, match=r"AAPL\.Close"):
        quotes(
            write(
                pd.concat([t.add_prefix(f"{n} kolom ") for n, t in tables.items()], axis=1).to_csv()
            )
        )


@pytest.mark.parametrize(
    "names", [list("ABCD"), ["Gold fund", "Bond fund", "World", "Europe", "Asia"]]
)
def test_different_assets_are_not_taken_for_bars(write, names):
    """All start at 100, which makes them as like a bar as assets can be."""
    refused = 0
    for seed in range(60):
        path = write(walk([5, 8, 12, 30][seed % 4], names, seed=seed).to_csv())
        try:
            assert quotes(path).prices.shape[1] == len(names)
        except InputError as error:
            refused += "may be chance" in str(error) or 60
    assert refused <= 3


@pytest.mark.parametrize(
    "text",
    [
        "日期,开盘价,收盘价,成交额\n20240111,10,10.5,900\n20240112,10.6,10.75,800",
        '날짜,종가,시가,변동 %\n"2024- 01- 12",10.75,10,1%\n2024년 01월 11일,10.5,10,2%',
        "time,close\n2024-01-12 15:55,10.75\n2024-01-12 9:30,9\n2024-01-11 16:00,10.5",
        "Date,Time,Close\n11 Jan 24,1:00 PM,10.5\n11 Jan 24,11:00 AM,9\n12 Jan 24,9:00 AM,10.75",
        "<TICKER>,<DATE>,<TIME>,<CLOSE>\nAAA,20240111,153500,9\nAAA,20240111,220000,10.5\n"
        "AAA,20240112,153500,10.75",
        "timestamp,close\n202401111530,9\n202401111600,10.5\n202401121600,10.75",
        "timestamp,close\n1704985200000000,9\n1704988800000000,10.5\n1705075200000000,10.75",
        "<DATE>\t<OPEN>\t<CLOSE>\n2024.01.11\t10.100\t10.500\n2024.01.12\t10.500\t10.750",
        'time,close,"AAA, NYSE: Close",BBB · NYSE: close\n1704985200,1,10.5,2\n'
        "1705075200,1,10.75,2",
        "PERMNO,date,TICKER,PRC,RET\n10001,20240110,,0,B\n10001,20240111,OLD,-10.5,C\n"
        "10001,20240112,AAA,10.75,0.0238",
        '<?xml version="1.0"?><ss:Workbook><ss:Worksheet ss:Name="NAV"><ss:Table><ss:Row>'
        "<ss:Cell><ss:Data>Date</ss:Data></ss:Cell><ss:Cell><ss:Data>NAV</ss:Data></ss:Cell></ss:Row>"
        + "".join(
            f'<ss:Row><ss:Cell><ss:Data>{day}</ss:Data></ss:Cell><ss:Cell ss:Index="2">'
            f'<ss:Data ss:Type="Number">{price:.3f}</ss:Data></ss:Cell></ss:Row>'
            for day, price in AAA.items()
        )
        + "</ss:Table></ss:Worksheet></ss:Workbook>",
    ],
)
def test_conventions(write, text):
    assert series(quotes(write(text, "other.csv" if "NYSE" in text else "AAA.csv"))) == AAA


def test_two_prices_at_one_time_still_clash(write):
    with pytest.raises(InputError, match="Keep one figure"):
        quotes(write("time,close\n2024-01-11 9:00,1\n2024-01-11 16:00,2\n2024-01-11 16:00,3"))


@pytest.mark.parametrize(
    ("text", "days"),
    [
        (
            "Date,AAA\n1871.09,1.5\n1871.1,1.6\n1871.11,1.7",
            ["1871-09-30", "1871-10-31", "1871-11-30"],
        ),
        ("time,AAA\n-120600,1.5\n138600,1.6", ["1969-12-30", "1970-01-02"]),
        ("time,AAA\n-315552600,1.5\n86400,1.6", ["1960-01-01", "1970-01-02"]),
    ],
)
def test_dates_that_only_their_column_explains(write, text, days):
    assert list(series(quotes(write(text)))) == days


def test_crsp_keeps_classes_of_one_ticker_apart_and_gives_returns(write):
    rows = [f"{n},202401{day},BF,20,{ret}" for n in (1, 2) for day, ret in ((11, "C"), (12, 0.01))]
    path = write("\n".join(["PERMNO,date,TICKER,PRC,RET", *rows]))
    assert quotes(path).prices.columns.tolist() == ["BF 1", "BF 2"]
    assert series(quotes(None, returns=path), "BF 1") == {"2024-01-12": 0.01}
