import pytest

from portfolio_qp.errors import InputError
from portfolio_qp.market import read_holdings
from tests.market import samples


def said(holdings):
    return " ".join(holdings.warnings)


def test_fidelity(write):
    held = read_holdings(write(samples.FIDELITY))
    assert held.amounts.to_dict() == {"AAA": 120.125, "-AAA250117C12": -1, "912828ZZ9": 5000}
    assert held.values.tolist() == pytest.approx([1261.31, -40, 4900])
    assert held.cash == 1300.25
    for fact in ("SPAXX** was counted", "Pending Activity was", "2 accounts", "Date downloaded"):
        assert fact in said(held)


def test_fidelity_without_quantities_gives_values(write):
    text = "Account Name,CUSIP,Description,Current Value\nJoint,00000A101,ALPHA,$50.00,\n"
    held = read_holdings(write(text), symbols={"00000A101": "AAA"})
    assert (held.unit, held.amounts.to_dict()) == ("value", {"AAA": 50})


@pytest.mark.parametrize(("text", "cash"), [(samples.FIDELITY, 1300.25), (samples.VANGUARD, 300.5)])
def test_dollars_are_never_taken_for_euros(write, text, cash):
    held = read_holdings(write(text), currency="EUR")
    assert (held.cash, held.foreign_cash) == (0, {"USD": cash})
    assert held.values.empty


def test_schwab(write):
    held = read_holdings(write(samples.SCHWAB), currency="USD")
    assert held.amounts.to_dict() == {"AAA": 1210, "SWVXX": 500, "AAA 01/17/2025 12.00 C": -2}
    assert held.cash == 2100.5
    assert "total is" not in said(held)


def test_a_money_fund_can_be_mapped_to_cash(write):
    held = read_holdings(write(samples.SCHWAB), symbols={"SWVXX": "CASH"})
    assert held.cash == 2600.5


def test_a_total_betrays_a_lost_row(write):
    lines = [line for line in samples.SCHWAB.splitlines() if "SWVXX" not in line]
    assert "rows add up to 14,520.50" in said(read_holdings(write("\n".join(lines))))


def test_ibkr_counts_lots_and_cash_once(write):
    held = read_holdings(write(samples.IBKR), symbols={"BBB B": "BBB-B"}, currency="USD")
    assert held.amounts.to_dict() == {"AAA": 100, "BBB-B": -2, "CCC": 10}
    assert held.values.to_dict() == {"AAA": 1050, "BBB-B": -2400}
    assert (held.cash, held.foreign_cash) == (2000, {"EUR": 1000})
    assert held.foreign_cash_values == {"EUR": 1100}
    assert "Trades" in said(held)


def test_ibkr_without_balances_has_one_sum_in_its_base_currency(write):
    path = write("\n".join(x for x in samples.IBKR.splitlines() if not x.startswith("Forex")))
    assert read_holdings(path).cash == 3100
    assert read_holdings(path, currency="EUR").foreign_cash == {"USD": 3100}


def test_ibkr_cash_report_gives_each_currency(write):
    report = (
        "Cash Report,Header,Currency Summary,Currency,Total\n"
        "Cash Report,Data,Ending Cash,Base Currency Summary,3100\n"
        "Cash Report,Data,Ending Cash,EUR,1000\nCash Report,Data,Ending Cash,USD,2000\n"
    )
    held = read_holdings(write(samples.IBKR + report))
    assert (held.cash, held.foreign_cash) == (2000, {"EUR": 1000})


def test_a_notional_value_is_no_equity(write):
    text = samples.IBKR.replace("Stocks,EUR,CCC", "CFDs,USD,AAA")
    held = read_holdings(write(text))
    assert held.amounts["AAA"] == 100
    assert (held.amounts["AAA (CFDs)"], held.values["AAA (CFDs)"]) == (10, 0)


def test_a_damaged_statement_row_is_not_passed_over(write):
    text = samples.IBKR.replace("Open Positions,Data,Summary,Stocks,EUR", "Open Pos,Data,Summary,,")
    with pytest.raises(InputError, match="line 15"):
        read_holdings(write(text))


def test_flex_query(write):
    text = "Symbol,Quantity,MarkPrice,PositionValue,LevelOfDetail\nA,5,2,10,SUMMARY\nA,5,2,10,LOT\n"
    assert read_holdings(write(text)).amounts.to_dict() == {"A": 5}


def test_vanguard_stops_at_its_transactions(write):
    held = read_holdings(write(samples.VANGUARD))
    assert held.amounts.to_dict() == {"AAA": 100.125, "BBB": 2}
    assert held.cash == 300.5
    assert "line 9: trades start here" in said(held)


@pytest.mark.parametrize(
    "header",
    [
        "Product,Symbol/ISIN,Quantity,Closing,Local value,,Value in EUR",
        "Product,Symbol/ISIN,Amount,Closing,Local value,,Value in EUR",
        "Product,Symbool/ISIN,Aantal,Slotkoers,Lokale waarde,,Waarde in EUR",
        "Produkt,Symbol/ISIN,Anzahl,Schlusskurs,Wert,,Wert in EUR",
        "Producto,Symbol/ISIN,Cantidad,Precio de,Valor local,,Valor en EUR",
        None,
    ],
)
def test_degiro(write, header):
    text = f"{header}\n{samples.DEGIRO.partition(chr(10))[2]}"
    path = write(text if header else samples.DEGIRO_SIX_COLUMNS)
    held = read_holdings(path, symbols={"us0000000001": "AAA"}, currency="EUR")
    assert (held.amounts.to_dict(), held.values.to_dict()) == ({"AAA": 100}, {"AAA": 1000})
    assert (held.cash, held.foreign_cash) == (250.5, {"USD": 110})
    assert held.foreign_cash_values == {"USD": 100}


def test_fidelitys_statement_names_each_account_above_its_positions(write):
    text = (
        "Account Type,Account,Ending mkt Value\nJoint,X11,950.00\nIRA,X22,40.00\n"
        "Symbol/CUSIP,Description,Quantity,Price,Beginning Value,Ending Value,Cost Basis\n"
        "X11,,,,,,\nStocks,,,,,,\nAAA,ALPHA,10,90.00,880.00,900.00,700.00\n"
        "Core Account,,,,,,\nCASH,50.00,1,20.00,50.00,N/A,\n"
        "X22,,,,,,\nStocks,,,,,,\nBBB,BETA,2,20.00,38.00,40.00,30.00\n"
    )
    held = read_holdings(write(text))
    own = {name: (each.amounts.to_dict(), each.cash) for name, each in held.accounts.items()}
    assert own == {"X11": ({"AAA": 10}, 50), "X22": ({"BBB": 2}, 0)}


def test_avanza_values_foreign_shares_in_kronor(write):
    text = "Kortnamn;Volym;Marknadsvärde;GAV;GAV (SEK);Valuta\nAAA;4;2000,00;41,00;400,00;USD"
    held = read_holdings(write(text))
    assert (held.currency, held.prices["AAA"], held.lots["cost"][0]) == ("SEK", 500, 400)
    assert held.listed_abroad == {"AAA": "USD"}


def test_a_column_position_may_hold_names(write):
    held = read_holdings(write("Ticker;Position;Anteile\nAAA;Alfa AG;3\n-;Bargeld;70"))
    assert (held.amounts.to_dict(), held.cash) == ({"AAA": 3}, 70)
