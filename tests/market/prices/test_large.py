"""The quick way gives what the full reader gives, or declines."""

import numpy as np
import pandas as pd
import pytest

from portfolio_qp.errors import InputError
from portfolio_qp.files.documents import Document
from portfolio_qp.market.prices import reading
from portfolio_qp.market.prices.large import read_large
from portfolio_qp.strategy.data import DataSettings
from tests.market.frames import walk
from tests.market.prices.test_layouts import quotes

WIDE = walk(400, ["AAA", "NA", "0700"]).round(3).rename_axis(index="date", columns="symbol")
LONG = WIDE.stack().rename("close").reset_index()
TEXT = LONG.to_csv(index=False)
QUICK = {
    "plain": TEXT,
    "by symbol": LONG.sort_values("symbol", kind="stable").iloc[:, ::-1].to_csv(index=False),
    "numbered": LONG.to_csv(lineterminator="\r\n"),
    "European": LONG.to_csv(index=False, sep=";", decimal=",", date_format="%d.%m.%Y"),
    "quoted": LONG.assign(name="A, Inc.", currency="EUR").to_csv(index=False, quoting=1),
    "adjusted": LONG.assign(adj_close=LONG["close"] / 2, dividends=0).to_csv(index=False),
    "Unix times": LONG.assign(date=LONG["date"].astype("datetime64[s]").astype(int)).to_csv(),
    "with holes": LONG.assign(close=LONG["close"].mask(LONG.index % 7 == 0)).to_csv(index=False),
    "intraday": pd.concat([LONG.assign(date=LONG["date"] + pd.Timedelta("16h")), LONG]).to_csv(),
    "CRSP": LONG.assign(PERMNO=LONG.index % 3 + 10001, PRC=-LONG["close"], TICKER=LONG["symbol"])
    .drop(columns=["close", "symbol"])
    .to_csv(index=False, date_format="%Y%m%d"),
}
LINE = TEXT.splitlines()[650]
PRICE = LINE.rpartition(",")[2]
DAMAGE = [
    LINE.replace(PRICE, cell) for cell in ("1,234.5", "n.d.", "inf", "x", "-3", "5%", "$5", '"1')
] + [LINE.rpartition(",")[0], LINE[4:], LINE[10:], "", f"{LINE}\n{LINE}1", LINE[:11] + ",5"]


def outcome(path):
    try:
        found = quotes(path)
    except InputError as error:
        return str(error)
    closes = None if found.closes is None else found.closes.to_csv()
    return found.prices.to_csv(), closes, found.warnings, found.currencies


@pytest.mark.parametrize("name", QUICK)
def test_usual_long_tables_go_the_quick_way(write, monkeypatch, name):
    assert read_large(Document("a.csv", QUICK[name].encode()), DataSettings()) is not None
    path = write(QUICK[name])
    quick = outcome(path)
    monkeypatch.setattr(reading, "read_large", lambda *_: None)
    assert not isinstance(quick, str)
    assert quick == outcome(path)


@pytest.mark.parametrize("line", DAMAGE)
def test_damage_gets_the_same_answer_either_way(write, monkeypatch, line):
    path = write(TEXT.replace(LINE, line))
    quick = outcome(path)
    monkeypatch.setattr(reading, "read_large", lambda *_: None)
    assert quick == outcome(path)


def test_parquet_goes_the_quick_way(tmp_path):
    pytest.importorskip("pyarrow")
    part = read_large(Document("a.parquet", LONG.to_parquet()), DataSettings())
    np.testing.assert_array_equal(part.quotes.prices, WIDE)
