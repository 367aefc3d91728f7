"""Subtotals, lots, short positions and statements, as spreadsheets and brokers arrange them."""

import pandas as pd
import pytest

from portfolio_qp.errors import InputError
from portfolio_qp.market import read_holdings
from tests.market import samples

VALUED, LOTS = "Symbol,Quantity,Value\n", "Symbol,Acquired,Quantity\n"
THIRTY_AND_FOUR = {
    "a subtotal for each symbol": "Symbol,Quantity\nAAA,10\nAAA,20\nAAA Total,30\nBBB,4\n"
    "BBB Total,4\nGrand Total,34",
    "the same in German": "Symbol;Anzahl\nAAA;30\nAAA Ergebnis;30\nBBB;4\nBBB Ergebnis;4\n"
    "Gesamtergebnis;34",
    "sections of one row": f"{VALUED}AAA,30,240\nTotal Equities,30,240\nBBB,4,40\n"
    "Total Bonds,4,40\nTotal Portfolio,34,280",
    "sums above their sections": f"{VALUED}Portfolio,,280\nEquities,,240\nAAA,10,80\nAAA,20,160\n"
    "Bonds,,40\nBBB,4,40",
    "a subtotal for each account": "Account,Symbol,Quantity\nX,AAA,30\nX Total,,30\nY,BBB,4\n"
    "Y Total,,4",
    "a symbol above its lots": f"{LOTS}AAA,,\n,2019-03-04,10\n,2021-11-15,20\nBBB,,\n,2020-01-02,4",
    "a symbol on its first lot": f"{LOTS}AAA,2019-03-04,10\n,2021-11-15,20\nBBB,2020-01-02,4",
    "numbered lots": f"{VALUED}AAA,30,240\nLot 1,10,80\nLot 2,20,160\nBBB,4,40",
    "words beside dates": f"{VALUED}AAA,30,240\nAcquired 03/14/2019,10,80\n"
    "11/15/2021 (Long),20,160\nBBB,4,40",
    "symbols kept as text": 'Symbol,Quantity\n="AAA",30\n="BBB",4',
    "units in wide brackets": "銘柄コード,保有数量［株］\nAAA,30\nBBB,4",
    "degiro in six columns": "Title\nΠροϊόν,Σύμβολο/ISIN,Ποσότητα,Κλείσιμο,Αξία,Αξία σε EUR\n"
    'A,AAA,30,"8,00",EUR 240.00,"240,00"\nB,BBB,4,"11,00",USD 44.00,"40,00"',
    "a linked account under another name": "Positions\nAccount Name,Symbol,Description,Quantity,"
    "Current Value\nPlan,BLNK,BROKERAGELINK,277,$277\nOwn,AAA,A,30,$240\nOwn,BBB,B,4,$40",
    "an account without cash": f"{VALUED}AAA,30,$240\nBBB,4,$40\nCash & Cash Investments,--,--",
}


@pytest.mark.parametrize("name", THIRTY_AND_FOUR)
def test_no_share_is_lost_or_counts_twice(write, name):
    held = read_holdings(write(THIRTY_AND_FOUR[name]))
    assert (held.amounts.to_dict(), held.cash) == ({"AAA": 30, "BBB": 4}, 0)
    assert "total is" not in " ".join(held.warnings)


def test_funds_named_total_may_have_one_size(write):
    held = read_holdings(write("name,weight\nTotal Stock Market,50%\nTotal Bond Market,50%"))
    assert held.amounts.tolist() == [0.5, 0.5]


def test_a_weight_may_equal_those_below_it(write):
    assert len(read_holdings(write("name,weight\nGold,50%\nAAA,25%\nBBB,25%")).amounts) == 3


def test_a_linked_account_that_is_not_listed_counts(write):
    text = THIRTY_AND_FOUR["a linked account under another name"].replace("277", "900")
    assert read_holdings(write(text)).amounts["BLNK"] == 900


@pytest.mark.parametrize(
    "text",
    [
        "symbol,quantity,L/S\nAAA,30,L\nBBB,4,S",
        "symbol,quantity,position\nAAA,30,Long\nBBB,4,Short",
        "symbol,quantity,term,account type\nAAA,30,Short,Margin\nBBB,4,Long,Short",
        f"{VALUED}AAA,30,240\nBBB,4,(40)",
        "Symbol,Name,Quantity,Price,Value\nShort Positions\nBBB,B,4,10,40\nLong Positions\n"
        "AAA,A,30,8,240",
    ],
)
def test_a_short_position_without_a_minus_sign(write, text):
    assert read_holdings(write(text)).amounts.to_dict() == {"AAA": 30, "BBB": -4}


@pytest.mark.parametrize(
    "row",
    [
        ",-$20.00,,,Pending Activity,",
        "-$20.00,,,FLATEX EURO BANKACCOUNT,NLFLATEXACNT,",
        '-$20.00,,,SOME BANK N.A.,BNK,"Cash, MMF and BDP"',
    ],
)
def test_rows_that_are_cash(write, row):
    text = f"Value,Price,Quantity,Description,Symbol,Product Type\n$240,$8,30,A,AAA,Stocks\n{row}"
    held = read_holdings(write(text))
    assert (held.amounts.to_dict(), held.cash) == ({"AAA": 30}, -20)


def test_one_account_in_two_spellings(write):
    held = read_holdings(write("account,symbol,quantity\nAnn,A,1\nann,B,2\nAnn,CASH,3"))
    assert list(held.accounts) == ["Ann"] and "ann as Ann" in held.warnings[0]


def statement(account):
    line = f"Account Information,Data,Account,{account}\nNet Asset Value,Header"
    return samples.IBKR.replace("Net Asset Value,Header", line, 1)


def test_statements_of_several_accounts(write):
    held = read_holdings(write(statement("U1") + statement("U2")))
    assert (list(held.accounts), held.amounts["AAA"], held.cash) == (["U1", "U2"], 200, 4000)
    for second in ("U1", "U1 (Consolidated)"):
        with pytest.raises(InputError, match="may overlap"):
            read_holdings(write(statement("U1") + statement(second)))


GERMAN = """\
Kontoinformation,Header,Feldname,Feldwert
Kontoinformation,Data,Basiswährung,EUR
Nettovermögenswert,Header,Klasse,Vorher,Long,Short,Gesamt,Veränderung
Nettovermögenswert,Data,Barmittel ,10,70,-20,50,40
Offene Positionen,Header,DataDiscriminator,Kategorie,Währung,Symbol,Menge,Wert
Offene Positionen,Data,Summary,Aktien,EUR,AAA,30,240
Offene Positionen,Data,Summary,Futures,EUR,BBB,4,9000
Offene Positionen,Total,,Aktien,EUR,,,240
"""


def test_a_statement_in_another_language_is_read_only_with_its_cash(write):
    held = read_holdings(write(GERMAN))
    assert (held.values.to_dict(), held.cash) == ({"AAA": 240, "BBB (Futures)": 0}, 50)
    assert held.currency == "EUR"
    with pytest.raises(InputError, match="in English"):
        read_holdings(write(GERMAN.replace("Barmittel", "Moneten")))


def test_labels_that_are_not_text_come_back_as_they_went_in():
    table = pd.DataFrame({"account": [7, 8], "symbol": [10107, 14593], "quantity": [5, 7]})
    held = read_holdings(table.assign(cost=2.5))
    assert held.positions.to_dict() == {10107: 5, 14593: 7}
    assert held.accounts[8].positions.to_dict() == {14593: 7}
    assert held.lots[["account", "symbol"]].to_numpy().tolist() == [[7, 10107], [8, 14593]]
    assert read_holdings({10107: 5, "5": 1}).positions.to_dict() == {10107: 5, "5": 1}
    assert list(read_holdings(table.assign(symbol=["5", "A"])).positions.index) == ["5", "A"]
