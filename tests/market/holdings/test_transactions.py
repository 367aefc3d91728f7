"""A history of transactions is refused as one, and positions with dates are not taken for one."""

import pytest

from portfolio_qp.errors import InputError
from portfolio_qp.market import read_holdings

HISTORIES = {
    "words": "Symbol,Type,Quantity,Date\nA,Buy,4,2024-01-15\nB,Sell,1,2024-02-13",
    "words without dates": "Ticker;Art;Stück\nA;Kauf;4\nB;Verkauf;1",
    "renamed dates": "symbol,type,quantity,acquired\nA,Buy,4,2024-01-15\nA,Send,1,2024-02-13",
    "sentences": "Day,Note,Symbol,Shares\n2024-01-15,YOU BOUGHT A,A,4\n2024-01-16,YOU SOLD B,B,1",
    "initials": "date,symbol,type,quantity\n2024-01-15,A,B,4\n2024-02-13,B,S,1",
    "joined words": "約定日,コード,区分,数量\n2024/01/15,7203,現物買,4\n2024/02/13,6758,現物売,1",
    "one day": "Date,Side,Symbol,Quantity,Fee\n2024-01-15,sell,A,4,1",
    "signs": "ISIN,Aantal,Koers,Waarde,Dag\nA,4,10,-40,2024-01-15\nB,2,30,-60,2024-02-13",
    "balance": "Päivä;Mitä;Paljonko;Jäljellä\n2024-01-15;x;500;500\n2024-01-16;y;-120;380\n"
    "2024-01-19;z;-80;300",
    "settlement": "ISIN,Quantità,Controvalore,Uno,Due\nA,4,40,15/01/2024,17/01/2024\n"
    "B,2,61,15/03/2024,19/03/2024",
    "fees": "symbol,quantity,commission,date\nA,4,1,2024-01-15\nB,1,1,2024-02-13",
    "times": "Când,Ora,Symbol,Quantity,Preț\n2024-01-15,10:05,A,4,9\n2024-02-13,11:30,B,1,7",
    "unknown words": "Tarehe,Aina,Hisa,Idadi,Bei\n2024-01-15,Nunua,A,4,9\n2024-02-13,Uza,A,1,7\n"
    "2024-02-14,Nunua,B,3,5",
    "below a summary": "Currency,Value\nEUR,100\n\nSymbol,Type,Quantity,Date\nA,Buy,4,2024-01-15\n"
    "B,Sell,1,2024-02-13",
}
POSITIONS = {
    "sides": "date,symbol,side,quantity\n2024-01-15,A,buy,4\n2024-01-15,B,buy,1",
    "lots": "acquired,symbol,type,quantity,fee\n2024-01-15,A,Buy,4,1\n2024-02-13,B,Buy,1,1",
    "trade dates": "trade date,symbol,type,quantity\n2024-01-15,A,Buy,4\n2024-02-13,B,Buy,1",
    "ratings": "symbol,quantity,rating,price date\nA,4,Sell,2024-01-15\nB,1,Buy,2024-01-16",
    "names": "symbol,name,quantity,date\nA,Dividend Kings,4,2024-01-15\nB,Tax Free,1,2024-01-16",
    "maturities": "symbol,maturity,kind,quantity,price\nA,2030-01-15,x,4,9\nB,2031-02-13,x,1,7",
    "current prices": "Bought on,Symbol,Quantity,Fee,Last price\n2024-01-15,A,4,1,9\n"
    "2024-02-13,B,1,1,7",
}


@pytest.mark.parametrize("text", HISTORIES.values(), ids=HISTORIES)
def test_a_history_is_named_as_one(write, text):
    with pytest.raises(InputError, match="transactions, not of positions") as refusal:
        read_holdings(write(text))
    assert "acquired" not in str(refusal.value)


def test_naming_its_columns_does_not_make_a_history_readable(write):
    with pytest.raises(InputError, match="transactions, not of positions"):
        read_holdings(
            write(HISTORIES["unknown words"]), symbol_column="Hisa", quantity_column="Idadi"
        )


@pytest.mark.parametrize("text", POSITIONS.values(), ids=POSITIONS)
def test_positions_may_have_dates(write, text):
    assert read_holdings(write(text)).amounts.to_dict() == {"A": 4, "B": 1}


def test_dates_that_nothing_explains_get_a_warning(write):
    text = "date,symbol,quantity\n2024-01-15,A,4\n2024-02-13,B,-1"
    assert "If they are transactions" in " ".join(read_holdings(write(text)).warnings)
    assert "transactions" not in " ".join(read_holdings(write(POSITIONS["lots"])).warnings)


def test_a_history_below_the_positions_is_passed_over(write):
    held = read_holdings(write(f"Symbol,Quantity\nC,7\n\n{HISTORIES['words']}"))
    assert held.amounts.to_dict() == {"C": 7}
    assert "trades start here" in " ".join(held.warnings)


FLEX = """<FlexQueryResponse><FlexStatements><FlexStatement accountId="U1">
<CashReport><CashReportCurrency currency="USD" endingCash="50" /></CashReport>{}
</FlexStatement></FlexStatements></FlexQueryResponse>"""
STATEMENT = """Net Asset Value,Header,Asset Class,Current Total
Net Asset Value,Data,Cash,50
Net Asset Value,Data,Stock,{}"""


@pytest.mark.parametrize(
    ("silent", "empty"),
    [
        (FLEX.format(""), FLEX.format("<OpenPositions />")),
        (STATEMENT.format(900), STATEMENT.format(0)),
    ],
    ids=["flex", "statement"],
)
def test_a_statement_without_its_positions_is_no_account_of_cash(write, silent, empty):
    with pytest.raises(InputError, match="no section Open Positions"):
        read_holdings(write(silent))
    assert read_holdings(write(empty)).cash == 50
