import pytest

from portfolio_qp.errors import InputError
from portfolio_qp.market.tables.grid import text_grid
from portfolio_qp.market.tables.numbers import Numbers, is_number


def first_column(text, decimal=None):
    grid = text_grid(text.encode(), "file", None)
    return Numbers(grid, range(len(grid.rows)), decimal).read([0])[0][:, 0].tolist()


@pytest.mark.parametrize(
    "cell",
    [
        "-1234.5",
        "-1,234.5",
        "-1.234,5",
        "−1 234,5",
        "-1'234.5",
        "($1,234.50)",
        "-1.2345E3",
        "1234,5-",
    ],
)
def test_spellings(cell):
    assert first_column(f"{cell};x") == [-1234.5]


@pytest.mark.parametrize("cell", ["1.2.3", "12,34,5", "--5", "5 apples", "inf", "1e999", "1_000"])
def test_what_is_no_number(cell):
    assert not is_number(cell)


def test_other_cells_settle_the_mark():
    assert first_column("1.234;x\n1.234,5;x") == [1234, 1234.5]
    assert first_column("1.234;8,73M") == [1234]
    assert first_column("1.234,x") == [1.234]


def test_a_doubt_names_the_option_that_settles_it():
    with pytest.raises(InputError, match=r"may mean 1\.234 or 1234.*decimal"):
        first_column("1.234;x")
    assert first_column("1.234;x", ",") == [1234]


def test_marks_are_not_mixed():
    with pytest.raises(InputError, match=r"line 3.*does not fit"):
        first_column("1.5;x\n2.5;x\n3,5;x")
