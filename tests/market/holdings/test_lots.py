import pytest

from portfolio_qp.errors import InputError
from portfolio_qp.market import read_holdings
from tests.market import samples


def lots(held):
    keys = ("symbol", "quantity", "cost", "acquired")
    return [tuple(lot[key] for key in keys) for lot in held.to_dict()["lots"]]


TWO_LOTS = [("AAA", 10, 4, "2019-03-04"), ("AAA", 20, 7, "2021-11-15")]


@pytest.mark.parametrize(
    "text",
    [
        "symbol,quantity,cost,acquired\nAAA,10,4,2019-03-04\nAAA,20,7,2021-11-15\n",
        "Ticker;Stück;Einstandskurs;Kaufdatum\nAAA;10;4,00;04.03.2019\nAAA;20;7,00;15.11.2021\n",
        "Symbol,Shares,Cost Basis,Date Acquired\nAAA,10,$40,3/4/2019\nAAA,20,$140,11/15/2021\n",
        "symbol,quantity,cost,value,acquired\nAAA,10,40,80,20190304\nAAA,20,140,160,20211115\n",
        "symbol,quantity,cost,acquired\nAAA,30,6,Various\n,10,4,2019-03-04\n,20,7,2021-11-15\n",
        "symbol,quantity,cost\nAAA,30,6\n2019-03-04,10,4\n2021-11-15,20,7\n",
        "symbol,quantity,cost,acquired\nAAA,30,6,\nAAA,10,4,2019-03-04\nAAA,20,7,2021-11-15\n",
        "symbol,quantity,cost,acquired\naaa,10,4,2019-03-04\nAAA,20,7,2021-11-15\n",
        samples.ETRADE,
        samples.SCHWAB_LOTS,
        samples.FLEX_XML,
        samples.FLEX_XML.replace('<OpenPosition levelOfDetail="SUMMARY"', "<Other"),
    ],
)
def test_spellings_of_two_lots(write, text):
    held = read_holdings(write(text))
    assert (held.amounts.to_dict(), lots(held)) == ({"AAA": 30}, TWO_LOTS)


def test_a_statement_gives_its_lots(write):
    text = (
        "Open Positions,Header,DataDiscriminator,Symbol,Open,Quantity,Cost Price,Value\n"
        "Open Positions,Data,Summary,AAA,-,30,6,240\n"
        'Open Positions,Data,Lot,AAA,"2019-03-04, 10:15:00",10,4,80\n'
        'Open Positions,Data,Lot,,"2021-11-15, 09:31:02",20,7,160\n'
    )
    assert lots(read_holdings(write(text))) == TWO_LOTS


def test_what_is_unknown_stays_unknown(write):
    text = "symbol,quantity,cost,acquired\nA,1,,2020-01-02\nA,2,0,\nB,-3,,\nC,4,?x,soon\n"
    held = read_holdings(write(text))
    unknown = [("B", -3, None, None), ("C", 4, None, None)]
    assert lots(held) == [("A", 1, None, "2020-01-02"), ("A", 2, 0, None), *unknown]
    assert "'soon' is no date" in " ".join(held.warnings)
    assert read_holdings(write(samples.HOLDINGS)).lots.empty


def test_etrade_writes_an_unknown_cost_as_zero(write):
    text = samples.ETRADE.replace("03/04/2019,8.00,10,4.00", "--,8.00,10,0.00")
    assert lots(read_holdings(write(text)))[0] == ("AAA", 10, None, None)


def test_the_order_of_day_and_month_is_not_guessed(write):
    text = "symbol,quantity,acquired\nA,1,03/04/2019\n"
    held = read_holdings(write(text))
    assert held.lots.empty
    assert "date_order" in held.warnings[0]
    assert lots(read_holdings(write(text), date_order="day-first"))[0][3] == "2019-04-03"
    assert lots(read_holdings(write(f"Lots as of 12/31/2023\n{text}")))[0][3] == "2019-03-04"


def test_a_foreign_cost_names_its_currency(write):
    text = "symbol,quantity,cost,currency\nA,1,250,GBp\nB,1,5,USD\n"
    held = read_holdings(write(text), currency="USD").to_dict()
    assert [(lot["cost"], lot["currency"]) for lot in held["lots"]] == [(2.5, "GBP"), (5, None)]


@pytest.mark.parametrize(
    "text",
    [
        "symbol,quantity\n03/04/2019,10\n11/15/2021,20\n",
        "symbol,quantity\nAAA,30\n2019-03-04,10\n",
        "Open Date,Quantity,Price\n03/04/2019,10,8\n",
        "Kjøpt,Antall\n20190304,10\n",
    ],
)
def test_a_date_is_never_a_symbol(write, text):
    with pytest.raises(InputError, match="symbol_column"):
        read_holdings(write(text))


def test_lot_details_do_not_repeat_the_positions_beside_them(write):
    positions = (
        '"Positions for account Joint ...111 as of 09:30 AM ET, 2024/01/15"\n\n'
        "Symbol,Quantity,Market Value\nAAA,30,$240\nCash & Cash Investments,--,$9\n"
    )
    details = write(samples.SCHWAB_LOTS, "lots.csv")
    held = read_holdings([write(positions), details])
    assert (held.amounts.to_dict(), held.cash, lots(held)) == ({"AAA": 30}, 9, TWO_LOTS)
    assert list(held.accounts) == ["Joint ...111"]
    assert read_holdings([write(positions.replace("111", "222")), details]).amounts["AAA"] == 60
    with pytest.raises(InputError, match="add up to 30"):
        read_holdings([write(positions.replace("AAA,30", "AAA,31")), details])
