import pandas as pd
import pytest

from portfolio_qp.errors import InputError
from portfolio_qp.market import read_holdings
from tests.market import samples

AMOUNTS = {"AAA": 1200, "BBB": -30.5}


@pytest.mark.parametrize(
    "text",
    [
        samples.HOLDINGS,
        "Mein Depot\n\nTicker;Stück\nAAA;1.200\nBBB;-30,5\nBargeld;2.500,75\n",
        'Qty,Symbol\n"1,200",AAA\n(30.5),BBB\n"$2,500.75",Cash\n\nSource: my bank, 2024\n',
        "symbol\tshares\tside\nAAA\t1200\tlong\nBBB\t30.5\tShort\nCASH\t2500.75\n",
        "symbol,quantity\nAAA,1000\n# bought later\nAAA,200\nBBB,-30.5\nUSD,2500.75\n",
        "symbol,quantity,type\nAAA,1200,Cash\nBBB,30.5,Short\ncash_usd,2500.75,\n",
        "Details,Values\nsymbol,quantity\n,shares\nAAA,1200\nBBB,-30.5\nCASH,2500.75\n",
        ",quantity\nAAA,1200\nBBB,-30.5\ncash,2500.75\n",
        "AAA,1200\nBBB,-30.5\nCASH,2500.75\n",
    ],
)
def test_spellings_of_one_account(write, text):
    held = read_holdings(write(text), currency="USD")
    assert (held.unit, held.amounts.to_dict(), held.cash) == ("quantity", AMOUNTS, 2500.75)
    assert held.values.empty


def test_a_clean_file_gives_no_warning_and_its_hash(write):
    held = read_holdings(write(samples.HOLDINGS))
    assert held.warnings == ()
    assert [len(digest) for digest in held.sources.values()] == [64]


@pytest.mark.parametrize(
    "given",
    [
        AMOUNTS | {"CASH": 5},
        pd.Series(AMOUNTS | {"CASH": 5}),
        pd.DataFrame({"symbol": ["AAA", "BBB", "CASH"], "quantity": [1200, -30.5, 5]}),
        pd.DataFrame({"quantity": [1200, -30.5, 5]}, index=["AAA", "BBB", "CASH"]),
    ],
)
def test_python_objects(given):
    held = read_holdings(given)
    assert (held.amounts.to_dict(), held.cash) == (AMOUNTS, 5)


def test_a_series_is_in_the_unit_that_it_is_named_for():
    held = read_holdings(pd.Series({"A": 0.125, "B": 0.875}, name="weight"))
    assert (held.unit, held.amounts.tolist(), held.cash) == ("weight", [0.125, 0.875], 0)


@pytest.mark.parametrize(
    "text",
    [
        "symbol,weight\nA,0.6\nB,0.3\nCASH,0.1",
        "symbol,weight\nA,60%\nB,30%\nCASH,10%\nTotal,100%",
        "symbol,Weight (%)\nA,60\nB,30",
        "symbol,weight\nA,60\nB,30\nCASH,10",
    ],
)
def test_weights(write, text):
    held = read_holdings(write(text))
    assert [*held.amounts, held.cash] == pytest.approx([0.6, 0.3, 0.1])


def test_values_and_cash_in_several_currencies(write):
    text = "symbol,value,currency\nA,500,GBp\nCASH,10,GBP\nCASH,20,€\nCASH CHF,30,CHF\n"
    held = read_holdings(write(text), currency="GBP")
    assert (held.unit, held.amounts["A"], held.cash) == ("value", 5, 10)
    assert held.foreign_cash == {"EUR": 20, "CHF": 30}


def test_foreign_cash_beside_its_value(write):
    path = write("symbol,quantity,Value in EUR,currency\nCASH,110,100,USD\n")
    held = read_holdings(path, currency="EUR")
    assert (held.foreign_cash, held.foreign_cash_values) == ({"USD": 110}, {"USD": 100})


def test_symbols_that_look_like_something_else(write):
    names = ["NA", "SUM", "0700", "EUR", "EURUSD", "NULL", "NYSE: KO", "**A**"]
    text = "symbol,quantity\n" + "".join(f"{name},3\n" for name in names)
    held = read_holdings(write(text), currency="USD")
    assert held.amounts.to_dict() == dict.fromkeys(names, 3)
    assert "cash is zero" in held.warnings[0]


def test_a_round_total_that_is_spelled_like_a_ticker_is_doubted(write):
    rows = "symbol,quantity\nCASH,0\nKO,4000\nPEP,3000\nNAV,{}\n"
    (warning,) = read_holdings(write(rows.format(7000))).warnings
    assert "'NAV' equals the sum" in warning
    assert not read_holdings(write(rows.format(700))).warnings


def test_an_account_of_cash_alone(write):
    held = read_holdings(write("symbol,quantity\nCASH,100"))
    assert (held.amounts.empty, held.cash) == (True, 100)


REFUSALS = {
    "symbol,quantity\nA,1,000\nB,2": "line 2: has 3 cells",
    "symbol,quantity,note\nA,1,000,\nB,2,\nC,3,": "line 2: has 4 cells",
    "symbol,quantity\nA,1\nB\nC,2": "line 3",
    "symbol,quantity\nA,1\nB,": "line 3: B has no quantity",
    "symbol,quantity\nA,1\n,5": "line 3: the symbol is missing",
    "symbol,quantity\nA,ten": "line 2.*not a number",
    "symbol,quantity\nA,$10": "line 2.*given in \\$",
    "symbol,value\nA,10%": "line 2.*Name the column weight",
    "symbol;quantity\nA;1.200": "may mean 1.2 or 1200",
    "symbol,quantity\nA,1\nValue,\nB,2": "line 3: Value has no quantity",
    "symbol,quantity\nA,1\n\nsymbol,value\nCASH,2": "line 4: another table",
    "date,symbol,quantity\n2024-01-11,A,1\n2024-01-12,A,2": "line 3.*several dates",
    "symbol,amount\nA,10": "Name one column quantity",
    "symbol,shares,units\nA,10,20": "Name one column quantity",
    "symbol,price\nA,10": "no header names",
    "symbol,quantity\n": "no holdings",
    "action,symbol,quantity\nSELL,A,10": "list of trades",
    "symbol,quantity\nA,0.6\nB,0.4": "as weights do",
    "symbol,weight\nA,60\nB,30": "add up to 90",
    "symbol,weight\nA,0.6\nCASH,0.1": "add up to 0.7",
    "symbol,quantity,value\nCASH,10,700": "line 2.*another name",
    "symbol,value\nA,€5\nB,£5": "deposit currency",
    "symbol,quantity\nCASH,5\nCASH EUR,5": "deposit currency",
}


@pytest.mark.parametrize(("text", "message"), REFUSALS.items())
def test_refusals(write, text, message):
    with pytest.raises(InputError, match=message):
        read_holdings(write(text))


def test_decimal_settles_a_doubt(write):
    assert read_holdings(write("symbol;quantity\nA;1.200"), decimal=",").amounts["A"] == 1200


def test_a_foreign_value_is_refused_where_it_is_all_there_is(write):
    with pytest.raises(InputError, match="line 2: A is valued in EUR"):
        read_holdings(write("symbol,value\nA,€5"), currency="USD")
