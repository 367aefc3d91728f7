"""A list with dates is never taken for one without, which would flatter a backtest."""

import pytest

from portfolio_qp.errors import InputError
from portfolio_qp.strategy.data import DataSettings
from portfolio_qp.workflows.preparing.table_files import TableFiles

ROWS = "\nA,2020-01-15,{}\nB,2020-01-20,2022-06-30"


def members(path):
    files = TableFiles(path.parent, DataSettings())
    return files.members(path.name), " ".join(files.warnings)


@pytest.mark.parametrize(
    ("header", "never"),
    [
        ("Members\nAs of,2024\n\nticker,start,end", ""),
        ("Ticker,Entry,Exit", "12/31/9999"),
        ("ticker,valid_from,valid_to", "99991231"),
    ],
)
def test_spans(write, header, never):
    table, _ = members(write(header + ROWS.format(never)))
    assert table["2020-01-20"] == {"A": 1, "B": 1} and table["2022-07-01"] == {"A": 1, "B": 0}


def test_dates_that_are_not_understood_are_named(write):
    names, said = members(write("ticker,alku,loppu" + ROWS.format("")))
    assert names == ["A", "B"] and "dates under alku were not used" in said


@pytest.mark.parametrize(
    "text",
    [
        "date,added,removed\n2020-01-15,A,B",
        "date,ticker,action\n2020-01-15,A,add\n2021-01-15,A,remove",
    ],
)
def test_changes_are_no_members(write, text):
    with pytest.raises(InputError, match="lists changes"):
        members(write(text))


@pytest.mark.parametrize("text", ["A, B", "# mine\nA\nB"])
def test_plain_lists(write, text):
    assert members(write(text)) == (["A", "B"], "")
