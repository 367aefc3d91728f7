import pandas as pd
import pytest

from portfolio_qp.errors import InputError
from portfolio_qp.market import load_accounts, load_holdings, read_holdings
from portfolio_qp.market.holdings import Options
from tests.market import samples

TWO = "account,symbol,quantity\ntaxable,AAA,600\ntaxable,CASH,5\npension,AAA,1\npension,CASH,40\n"


def summary(accounts):
    return {name: (held.amounts.to_dict(), held.cash) for name, held in accounts.items()}


def test_a_column_names_the_accounts(write):
    held = read_holdings(write(TWO))
    assert (held.amounts.to_dict(), held.cash) == ({"AAA": 601}, 45)
    assert summary(held.accounts) == {"taxable": ({"AAA": 600}, 5), "pension": ({"AAA": 1}, 40)}
    assert load_holdings(write(TWO), Options(), merging=False).warnings == ()


@pytest.mark.parametrize(
    ("text", "cash"),
    [
        (samples.FIDELITY, {"X1": 1300.25, "X2": 0}),
        (samples.SCHWAB, {"Joint ...111": 2000.5, "Roth ...222": 100}),
        (samples.VANGUARD, {"111": 300.5, "222": 0}),
    ],
)
def test_the_accounts_of_an_export(write, text, cash):
    held = read_holdings(write(text))
    assert {name: own.cash for name, own in held.accounts.items()} == cash
    parts = pd.concat([own.amounts for own in held.accounts.values()])
    assert parts.groupby(level=0).sum().to_dict() == held.amounts.to_dict()


def test_every_file_counts_and_names_its_account(write, tmp_path):
    write("symbol,quantity\nAAA,1\nCASH,10", "clients/ann.csv")
    write("symbol,quantity,value\nAAA,2,$8\nCASH,,$20", "clients/bob.csv")
    held = read_holdings([tmp_path / "clients", {"BBB": 7}])
    assert (held.amounts.to_dict(), held.cash) == ({"AAA": 3, "BBB": 7}, 30)
    assert list(held.accounts) == ["ann", "bob", "holdings 2"]
    assert len(held.sources) == 3


def test_files_of_one_name_are_different_accounts(write):
    held = read_holdings([write(samples.HOLDINGS, f"{owner}/book.csv") for owner in "ab"])
    assert (len(held.accounts), held.amounts["AAA"]) == (2, 2400)
    assert "is the same as" in " ".join(held.warnings)


@pytest.mark.parametrize(
    ("one", "other", "message"),
    [
        ("symbol,quantity\nA,1", "symbol,value\nA,5", "different ways"),
        ("symbol,weight\nA,1", "symbol,weight\nB,1", "cannot be added up"),
        ("symbol,value\nA,€1", "symbol,value\nA,£5", "deposit currency"),
    ],
)
def test_files_that_cannot_be_added(write, one, other, message):
    with pytest.raises(InputError, match=message):
        read_holdings([write(one, "a.csv"), write(other, "b.csv")])


def test_a_file_does_not_count_twice(write):
    with pytest.raises(InputError, match="given twice"):
        read_holdings([write(TWO)] * 2)


def test_one_bad_account_leaves_the_others(write, tmp_path):
    paths = [write(TWO + "odd,AAA,ten\nshort,AAA,\n"), tmp_path / "lost.csv"]
    paths.append(write("symbol,weight\nAAA,60%", "model.csv"))
    accounts, _ = load_accounts(paths, Options())
    faults = {name: str(each) for name, each in accounts.items() if isinstance(each, InputError)}
    assert list(faults) == ["odd", "short", "lost"]
    assert "line 6" in faults["odd"]
    assert (accounts["pension"].cash, accounts["model"].cash) == (40, pytest.approx(0.4))
    with pytest.raises(InputError, match="line 6"):
        read_holdings(paths[0])


@pytest.mark.parametrize(
    ("text", "prices"),
    [
        ("symbol,quantity,price\nA,3,2.5", {"A": 2.5}),
        ("symbol,quantity,value\nA,-4,-10", {"A": 2.5}),
        ("symbol,value,price\nA,10,2.5", {"A": 2.5}),
        ("symbol,quantity,price,value\nA,0.133,86.09,11.45", {"A": 86.09}),
        ("symbol,quantity,price,value\nBOND,5000,98,4900", {"BOND": 0.98}),
        ("symbol,quantity,Price (pence)\nA,10,250", {"A": 2.5}),
        ("symbol,quantity,price,currency\nA,10,2,GBP\nB,1,3,EUR", {"A": 2}),
        ("symbol,quantity,price\nA,1,2\nA,1,3", {}),
    ],
)
def test_prices_are_what_one_unit_is_worth(write, text, prices):
    assert read_holdings(write(text), currency="GBP").prices.to_dict() == pytest.approx(prices)


def test_renaming_reaches_lots_and_accounts(write):
    text = "account,symbol,quantity,cost,price\nx,brk.b,1,5,9\ny,BRK B,2,6,9\n"
    held = read_holdings(write(text)).renamed({"brk.b": "B", "BRK B": "B"})
    assert (held.amounts.to_dict(), held.prices.to_dict()) == ({"B": 3}, {"B": 9})
    assert held.accounts["y"].lots["symbol"].tolist() == ["B"]


def test_mixed_currencies_may_be_shown_but_not_traded(write):
    path = write("symbol,quantity,value,currency\nA,1,5,CAD\nB,1,5,CAD\nC,1,5,USD\n")
    assert read_holdings(path).currency == "CAD"
    with pytest.raises(InputError, match="deposit currency"):
        load_holdings(path, Options())
    assert load_holdings(path, Options(currency="CAD")).values.to_dict() == {"A": 5, "B": 5}
