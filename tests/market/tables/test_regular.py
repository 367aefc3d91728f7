"""The fast path for long tables gives what the full reader does, or declines."""

import csv

import numpy as np
import pandas as pd
import pytest

from portfolio_qp.market import read_labelled, read_regular
from portfolio_qp.market.tables.labelled import only_wanted
from portfolio_qp.strategy.data import DataSettings

_RANDOM = np.random.default_rng(0)
TABLE = pd.DataFrame(
    _RANDOM.normal(size=(90, 3)) * [1, 1e-9, 1e4],
    pd.Index([f"S{at}" for at in range(89)] + ["BRK.B"], name="ticker"),
    ["value", "size", "weight"],
)
WITH_TEXT = TABLE.assign(name="Acme, Inc.", sector="Énergie", flag=np.arange(90) % 2)


def both(path, known=()):
    fast = read_regular(path, DataSettings(), known)
    return fast, None if fast is None else read_labelled(path, known=known)


@pytest.mark.parametrize("table", [TABLE, WITH_TEXT, TABLE[["value"]].rename_axis(None)])
@pytest.mark.parametrize(
    "style",
    [
        {},
        {"sep": ";", "decimal": ","},
        {"sep": "\t", "lineterminator": "\r\n"},
        {"quoting": csv.QUOTE_NONNUMERIC, "encoding": "utf-8-sig"},
        {"float_format": "%.3f"},
        {"encoding": "utf-16"},
    ],
)
def test_the_usual_styles_are_read_to_the_last_digit(tmp_path, table, style):
    table.to_csv(path := tmp_path / "table.csv.gz", **style)
    fast, full = both(path)
    pd.testing.assert_frame_equal(fast, full, check_exact=True)
    for wanted in ("value", "weights", "absent"):
        pd.testing.assert_frame_equal(only_wanted(fast, wanted), read_labelled(path, wanted=wanted))


def test_parquet_is_read_alike_unless_a_figure_is_missing(tmp_path):
    pytest.importorskip("pyarrow")
    for table in (TABLE, TABLE.reset_index(), TABLE.assign(flag=1).rename_axis(None)):
        table.to_parquet(path := tmp_path / "table.parquet")
        pd.testing.assert_frame_equal(*both(path), check_exact=True)
    TABLE.shift(-1).to_parquet(path)
    assert both(path)[0] is None


ODD_CELLS = [
    *("", " ", "NA", "nan", "inf", "1e400", "5%", "(2)", "1,234", "1.234", "1_0", "0x1F", "١٢"),
    *("+.5", " 7 ", "1-", "$3", "Total", "TOTAL", "SUM", "S3", "'=A", '="01"', '"a', "A\u200b"),
    *("2020-01-31", "#N/A", "a\xa0b", "1;2", "1\n2"),
]


@pytest.mark.parametrize("style", [{}, {"sep": ";", "decimal": ","}])
def test_an_odd_cell_is_read_alike_or_left_to_the_full_reader(tmp_path, style):
    separator, path, taken = style.get("sep", ","), tmp_path / "table.csv", 0
    lines = WITH_TEXT.assign(name="Acme")[["value", "name", "size"]].to_csv(**style).splitlines()
    for cell in ODD_CELLS:
        for column in range(3):
            row = lines[70].split(separator)
            row[column] = cell
            path.write_text("\n".join([*lines[:70], separator.join(row), *lines[71:]]), "utf-8")
            fast, full = both(path)
            if fast is not None:
                pd.testing.assert_frame_equal(fast, full, check_exact=True, obj=f"{cell} {column}")
                taken += 1
    assert 10 < taken < 2 * len(ODD_CELLS)


def test_dates_counters_codes_and_unsettled_marks_are_left_to_the_full_reader(tmp_path):
    path, codes = tmp_path / "table.csv", np.arange(7000, 7090)
    TABLE.set_axis(pd.date_range("2020-01-01", periods=90)).to_csv(path)
    assert both(path)[0] is None
    TABLE.reset_index().to_csv(path)
    assert both(path)[0] is None
    TABLE.assign(number=codes).rename_axis(None).to_csv(path)
    assert both(path, known=["7080", "7081"])[0] is None
    path.write_text("a;b;c\n" + "".join(f"S{at};1;2\n" for at in range(90)) + "Z;1.234;2\n")
    assert both(path)[0] is None
