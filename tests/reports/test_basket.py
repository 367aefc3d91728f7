import pytest

import portfolio_qp as pq
from portfolio_qp.reports.basket import basket, with_basket_warnings
from portfolio_qp.reports.contracts import contract_for
from portfolio_qp.results.rebalance import Naming
from tests.accounts.common import model, rebalance, said
from tests.books import independent, table


def contract(name, listed=None, symbols=(), deposit="USD", currencies=(), contracts=False):
    known = {name: listed} if listed else {}
    naming = Naming(
        deposit, known, currencies, dict.fromkeys(symbols, name), contracts, False, None
    )
    found = contract_for(name, 1000.0, 0.1, naming)
    return None if isinstance(found, str) else f"{found.quantity:g},{','.join(found[1:])}"


@pytest.mark.parametrize(
    ("name", "facts", "expected"),
    [
        ("NOK", {}, "1000,NOK,STK,SMART,USD"),
        ("NOK", {"currencies": ["NOK"]}, "-100,USD,CASH,IDEALPRO,NOK"),
        ("EUR", {"currencies": ["EUR"]}, "1000,EUR,CASH,IDEALPRO,USD"),
        ("INR", {"currencies": ["INR"]}, None),
        ("SEK/NOK", {"contracts": True}, "-100,NOK,CASH,IDEALPRO,SEK"),
        ("MXN/USD", {"contracts": True}, "-100,USD,CASH,IDEALPRO,MXN"),
        ("XAU/USD", {"contracts": True}, None),
        ("BRK-B", {}, "1000,BRK B,STK,SMART,USD"),
        ("BRK-B", {"symbols": ["BRKB", "BRK/B"]}, "1000,BRK B,STK,SMART,USD"),
        ("VOD.L", {"listed": "GBp"}, "1000,VOD,STK,SMART/LSE,GBP"),
        ("VOD.L", {}, None),
        ("BP.L", {"listed": "GBp"}, None),
        ("BP.L", {"listed": "GBp", "symbols": ["BP."]}, "1000,BP.,STK,SMART/LSE,GBP"),
        ("0700.HK", {"listed": "HKD"}, "1000,700,STK,SMART/SEHK,HKD"),
        ("VOLV-B.ST", {"listed": "SEK"}, None),
        ("VOLV-B.ST", {"listed": "SEK", "symbols": ["VOLV.B"]}, "1000,VOLV.B,STK,SMART/SFB,SEK"),
        ("KO", {"symbols": ["US1912161007", "191216100", "COCA COLA CO"]}, "1000,KO,STK,SMART,USD"),
        ("Coca-Cola", {"symbols": ["KO"]}, "1000,KO,STK,SMART,USD"),
        ("KO", {"symbols": ["CCC3", "COKE"]}, None),
        ("CORN", {"listed": "USX"}, None),
        ("VFIAX", {"deposit": "EUR"}, None),
        *(
            (n, {}, None)
            for n in ("BTC-USD", "BTC", "^GSPC", "CL=F", "VFIAX", "BAC-PL", "X.NS", "=1")
        ),
    ],
)
def test_an_order_names_the_right_contract_or_none(name, facts, expected):
    assert contract(name, **facts) == expected


def test_what_is_left_out_is_said_and_a_mapped_symbol_brings_it_in(tmp_path):
    strategy, prices = model({"KO": 1.0}, data={"currency": "USD"}), table(KO=[50], Pepsi=[100])
    found = rebalance(strategy, {"Pepsi": 10}, prices)
    with pytest.warns(UserWarning, match="leaves out Pepsi.*orders.symbols|Sell Pepsi before"):
        pq.write_report(found, tmp_path, basket=True)
    assert "leaves out Pepsi" in (tmp_path / "report.html").read_text()
    assert (tmp_path / "basket.csv").read_text().count("STK") == 1
    mapped = rebalance(strategy.replace({"orders.symbols": {"PEP": "Pepsi"}}), {"PEP": 10}, prices)
    assert b"SELL,10,PEP,STK" in basket(mapped) and "basket" not in said(
        with_basket_warnings(mapped)
    )


def test_one_leg_of_a_pair_is_never_left_out_alone():
    pair = {"long": "KO", "short": "Pepsi", "min": 0.5, "max": 0.5}
    estimate = independent({"KO": 0.1, "Pepsi": 0})
    strategy = pq.Strategy(data={"currency": "USD"}, estimate=estimate, pairs=[pair])
    with pytest.raises(pq.InputError, match="other leg"):
        with_basket_warnings(rebalance(strategy, {"CASH": 1e4}, table(KO=[50], Pepsi=[100])))
