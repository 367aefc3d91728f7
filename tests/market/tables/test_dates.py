import pytest

from portfolio_qp.errors import InputError
from portfolio_qp.market.tables.dates import parse_dates


def parsed(cells, order=None):
    return parse_dates(cells, order, lambda at: f"line {at + 1}").strftime("%Y-%m-%d").tolist()


@pytest.mark.parametrize(
    "cell",
    [
        *("2024-03-31", "2024/3/31", "31.03.2024", "3/31/24", "20240331", "45382", "1711843200"),
        *("2024-03-31T23:00:00-05:00", "3/31/2024 4:00 PM", "31-Mar-24", "Sun, March 31st, 2024"),
        *("31. März 2024", "31 mars 2024", "31 de marzo de 2024", "31 mrt 2024", "2024年3月31日"),
        *("2024-03", "202403", "Mar 2024", "2024Q1", "20240331101500", "31 Mart 2024"),
    ],
)
def test_spellings(cell):
    assert parsed([cell], "month-first" if cell == "3/31/24" else None) == ["2024-03-31"]


def test_one_date_settles_the_order_for_all():
    assert parsed(["01/02/2024", "13/02/2024"])[0] == "2024-02-01"
    assert parsed(["01/02/2024", "01/13/2024"])[0] == "2024-01-02"


def test_a_doubt_names_the_option_that_settles_it():
    cells = ["01/02/2024", "02/02/2024"]
    with pytest.raises(InputError, match=r"line 1.*date_order"):
        parsed(cells)
    assert parsed(cells, "day-first")[0] == "2024-02-01"


def test_years_of_first_days_are_monthly():
    cells = [f"01/{month:02}/{year}" for year in (2022, 2023) for month in range(1, 13)]
    assert parsed(cells)[1] == "2022-02-01"


@pytest.mark.parametrize("cells", [["13/01/2024", "01/14/2024"], ["2024-02-28", "2024-02-30"]])
def test_impossible_dates(cells):
    with pytest.raises(InputError, match=r"line 2.*not a date"):
        parsed(cells)
