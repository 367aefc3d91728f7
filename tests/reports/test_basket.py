import pytest

import portfolio_qp as pq
from portfolio_qp.reports.basket import basket, with_basket_warnings
from portfolio_qp.reports.contracts import contract_for
from portfolio_qp.results.rebalance import Naming
from tests.accounts.common import frame, model, rebalance, said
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


def test_merged_accounts_get_no_basket_and_each_remedy_gives_one(tmp_path):
    strategy, prices = model({"KO": 1.0}, data={"currency": "USD"}), table(KO=[50], PEP=[100])
    held = frame("account symbol quantity", ("ada", "PEP", 10), ("ben", "CASH", 500))
    sold = strategy.replace({"orders.outside": "sell"})
    merged = rebalance(sold, held, prices)
    assert basket(merged).count(b"\n") == 1 and "ada, ben" in said(with_basket_warnings(merged))
    assert b"BUY,30,KO" in basket(rebalance(sold, held.assign(account="ada"), prices))
    family = rebalance(sold.replace({"orders.accounts": "household"}), held, prices)
    assert b"BUY,10,KO" in basket(family.account("ben"))


@pytest.mark.parametrize(
    ("name", "currency", "lot", "held", "ordered", "words"),
    [
        ("7203.T", "JPY", None, 0, None, "units of 100"),
        ("7203", "JPY", 1, 0, None, "units of 100"),
        ("7203.T", "JPY", 100, 0, 200, None),
        ("1306.T", "JPY", {"1306.T": 1}, 0, 250, None),
        ("7203.T", "JPY", 100, 130, None, "no multiple of its lot of 100"),
        ("0700.HK", "HKD", None, 0, 250, "board lot of 0700.HK"),
        ("0700.HK", "HKD", {"0700.HK": 100}, 0, 200, None),
        ("0700.HK", "HKD", 100, 130, None, "no multiple of its lot of 100"),
        ("0700.HK", "HKD", 100, 30, 30, None),
        ("VUSA.L", "GBP", None, 0, 250, "SMART/LSEETF"),
    ],
)
def test_what_an_exchange_would_reject_is_left_out_or_named(
    name, currency, lot, held, ordered, words
):
    weights = {name: 0.0, "CASH": 1.0} if held else {name: 1.0}
    strategy = model(weights, data={"currency": currency}, orders={"lot": lot})
    found = rebalance(strategy, {name: held, "CASH": 2500}, table(**{name: [10]}))
    rows = basket(found).decode().splitlines()[1:]
    assert [int(row.split(",")[1]) for row in rows] == ([ordered] if ordered else [])
    added = " ".join(with_basket_warnings(found).warnings[len(found.warnings) :])
    assert words in added if words else not added
