"""Slips in a history or a table of accounts that would otherwise give wrong orders in silence."""

import pandas as pd
import pytest

import portfolio_qp as pq
from tests.history.test_rebalancing import HEADER, PRICES

MODEL = pq.Strategy(model={"objective": "target-weights", "weights": {"KO": 0.5, "PEP": 0.5}})
OPENING = (
    HEADER + "2024-07-01,ada,deposit,,,,,5000\n2024-07-01,ada,buy,KO,100,34,,\n"
    "2024-07-01,ben,deposit,,,,,900\n"
)


@pytest.fixture
def book(saved):
    def run(*histories, accounts="account,cash\nada,\nben,"):
        return pq.rebalance(
            MODEL,
            transactions=list(map(saved, histories)),
            accounts=saved(accounts),
            prices=PRICES,
            as_of="2024-08-02",
        )

    return run


def said(result):
    return " ".join(result.warnings)


def test_a_row_without_its_account_stops_those_of_its_file(book):
    other = HEADER + "2024-07-01,cy,deposit,,,,,900"
    result = book(
        OPENING + "2024-07-02,,withdrawal,,,,,700", other, accounts="account\nada\nben\ncy"
    )
    assert set(result.orders["account"]) == {"cy"}
    assert "line 5: the account is missing" in result.accounts.loc["ada", "error"]


def test_beside_one_account_such_a_row_is_that_accounts(book):
    result = book(OPENING, HEADER + "2024-07-02,ben,fee,,,,,5\n2024-07-03,,withdrawal,,,,,95")
    assert result.accounts["equity"].to_dict() == {"ada": 5100, "ben": 800}


def test_fills_whose_dates_cannot_be_read_stop_their_accounts(book):
    result = book(OPENING, HEADER + "08/01/2024,ada,sell,KO,30,36,,")
    assert set(result.orders["account"]) == {"ben"}
    assert "'08/01/2024' may be" in result.accounts.loc["ada", "error"]


def test_an_account_without_transactions_is_told_of_a_file_that_was_not_read(book):
    accounts = "account\nada\nben\ncy"
    error = book(OPENING, accounts=accounts).accounts.loc["cy", "error"]
    assert error == "cy has no transactions. For a new account, add a row deposit."
    error = book(OPENING, "who,what\ncy,5", accounts=accounts).accounts.loc["cy", "error"]
    assert "is no history of transactions in a known layout" in error


@pytest.mark.parametrize(("price", "is_far"), [(360, True), (3.6, True), (37, False)])
def test_a_mistyped_fill(book, price, is_far):
    result = book(OPENING + f"2024-08-01,ada,sell,KO,30,{price},,")
    assert (f"line 5: KO was traded at {price / 36:.3g} times" in said(result)) == is_far


@pytest.mark.parametrize(
    ("row", "cash", "is_twice"),
    [
        ("2024-08-02,ben,deposit,,,,,300", 300, True),
        ("2024-07-30,ben,withdrawal,,,,,300", -300, True),
        ("2024-08-02,ben,withdrawal,,,,,300", 300, False),
        ("2024-07-26,ben,deposit,,,,,300", 300, False),
    ],
)
def test_cash_that_the_history_has_already(book, row, cash, is_twice):
    result = book(OPENING + row, accounts=f"account,cash\nada,\nben,{cash}")
    assert ("and cash adds another" in said(result)) == is_twice


def test_two_spellings_of_a_household(book):
    result = book(OPENING, accounts="account,household\nada,O'Neil\nben,O’neil")
    assert "are two households" in said(result)


def test_a_spreadsheets_error_is_no_blank(book):
    result = book(OPENING, accounts="account,cash\nada,#REF!\nben,")
    assert "line 2: cash is an amount of money" in result.accounts.loc["ada", "error"]
    result = book(OPENING + "2024-08-01,ada,sell,KO,30,36,#VALUE!,")
    assert "'#VALUE!' is not a number" in result.accounts.loc["ada", "error"]


def test_a_statement_names_the_keys_that_it_does_not_use(saved):
    strategy = pq.Strategy(
        data={"currency": "USD", "start": "2024-08-01"},
        orders={"band": 0.03, "max_price_age": 40, "symbols": {"COKE": "KO"}},
        report={"title": "Quarter"},
    )
    prices = pd.concat([PRICES.iloc[:1].set_axis([pd.Timestamp("2024-07-01")]), PRICES])
    result = pq.performance(saved(OPENING), strategy=strategy, prices=prices)
    assert result.warnings == (
        "data.start and orders.band are not used, because they are for other commands than "
        "performance.",
    )


@pytest.mark.parametrize("row", ["ada,KO;PEP,100\nben,,", "ada,KO;PEP,\nben,KO;PEP,"])
def test_a_list_with_semicolons_in_a_table_with_commas(book, row):
    result = book(OPENING, accounts=f"account,never_buy,cash\n{row}")
    assert result.accounts["error"].isna().all() and result.account("ada").orders.empty
