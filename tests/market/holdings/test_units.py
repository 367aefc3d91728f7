"""Each price, cost and balance keeps its currency and multiplier, and each listing its identity."""

import math

import pytest

from portfolio_qp.errors import InputError
from portfolio_qp.market import load_accounts, load_holdings, read_holdings
from portfolio_qp.market.holdings import Options

NAN = math.nan


def flex(*positions):
    rows = "".join(f'<OpenPosition currency="USD" {each} />' for each in positions)
    return (
        '<FlexQueryResponse><FlexStatements><FlexStatement accountId="U1">'
        f"<OpenPositions>{rows}</OpenPositions></FlexStatement></FlexStatements></FlexQueryResponse>"
    )


BOND = 'assetCategory="BOND" symbol="X 5 2031" position="3000" markPrice="90" costBasisPrice="95"'
OPTION = 'assetCategory="OPT" symbol="XC" position="2" markPrice="0.5" costBasisPrice="8"'
PLAIN = "symbol,quantity,price,value,cost\n"


@pytest.mark.parametrize(
    ("text", "price", "cost"),
    [
        (flex(f'{BOND} multiplier="1"'), 0.9, 0.95),
        (flex(BOND), 0.9, 0.95),
        (flex(f'{BOND} positionValue="2700" costBasisMoney="2880"'), 0.9, 0.96),
        (flex(f'{OPTION} multiplier="100"'), 50, 800),
        (flex(f'{OPTION} positionValue="100"'), 50, 800),
        (flex(OPTION), NAN, NAN),
        (PLAIN + "-X250117C12,2,$0.50,$100,$8", 50, 800),
        (PLAIN + "912828ZZ9,3000,90,2700,95", 0.9, 0.95),
        (PLAIN + "X,1000,950,9500,700", 9.5, 7),
        (PLAIN + "X,1000,950,9500,7", 9.5, NAN),
        (PLAIN + "X,10,60,500,50", 50, NAN),
        ("symbol,quantity,price,value,unit cost,currency\nX,10,950,95,700,GBX", 9.5, 7),
        ("symbol,quantity,price (p),value,cost (p)\nX,10,950,9500,700", 9.5, 7),
        ("symbol,quantity,price,cost,asset class\nBND,1000,72,80,Bond", 72, 80),
    ],
)
def test_a_price_and_its_cost_are_money_for_a_quantity_of_one(write, text, price, cost):
    held = read_holdings(write(text))
    assert next(iter(held.prices), NAN) == pytest.approx(price, nan_ok=True)
    assert next(iter(held.lots["cost"]), NAN) == pytest.approx(cost, nan_ok=True)
    assert ("the cost is unknown" in " ".join(held.warnings)) == math.isnan(cost)


def test_a_value_that_may_be_converted_gives_no_price(write):
    path = write("symbol,quantity,price,value,currency\nA,10,60,480,USD")
    held = read_holdings(path, currency="EUR")
    assert not held.stated.foreign_prices and "may not be in USD" in " ".join(held.warnings)


@pytest.mark.parametrize("category", ["CFD", "FXCFD", "Forex CFDs"])
def test_no_kind_of_cfd_is_equity(write, category):
    text = flex(f'assetCategory="{category}" symbol="EUR.USD" position="9" positionValue="10"')
    assert read_holdings(write(text)).values.tolist() == [0]


def test_the_holding_period_may_start_before_the_purchase(write):
    dates = 'openDateTime="20240301;100000" holdingPeriodDateTime="20220214;100000"'
    [lot] = read_holdings(write(flex(f'symbol="X" position="1" {dates}'))).to_dict()["lots"]
    assert (lot["acquired"], lot["held_since"]) == ("2024-03-01", "2022-02-14")


@pytest.mark.parametrize("name", ["CASH USD", "USD", "Sweep (USD)"])
def test_cash_that_is_renamed_keeps_its_currency(write, name):
    path = write(f"symbol,quantity\nCASH,1\n{name},50")
    held = read_holdings(path, symbols={name: "CASH"}, currency="EUR")
    assert (held.cash, held.foreign_cash) == (1, {"USD": 50})


def test_signs_on_prices_alone_give_the_currency(write):
    held = read_holdings(write("symbol,quantity,price,cost\nA,1,$6.50,$4.00\nCASH,9,,"))
    assert (held.currency, held.prices["A"], held.lots["currency"].isna().all()) == ("USD", 6.5, 1)


@pytest.mark.parametrize(
    ("heading", "one", "other"),
    [("currency", "CAD", "USD"), ("isin", "CA0000000001", "US0000000002"), ("conid", "11", "12")],
)
def test_two_listings_of_one_symbol_are_refused_until_they_are_named(write, heading, one, other):
    path = write(f"symbol,quantity,{heading}\nT,10,{one}\nT,1,{other}")
    for half in ({}, {"T": "X"}, {f"T ({other})": "T"}):
        with pytest.raises(InputError, match=rf'Map "T \({one}\)" and "T \({other}\)"'):
            read_holdings(path, symbols=half)
    apart = read_holdings(path, symbols={f"T ({one})": "T.TO"})
    assert apart.amounts.to_dict() == {"T.TO": 10, "T": 1}
    same = read_holdings(path, symbols={f"T ({one})": "T", f"T ({other})": "T"})
    assert same.amounts.to_dict() == {"T": 11}


def test_separate_accounts_are_told_of_two_listings(write):
    path = write("account,symbol,quantity,isin\nann,W,10,GB0000000001\nbob,W,1,US0000000002")
    accounts, warnings = load_accounts(path, Options())
    assert [held.amounts["W"] for held in accounts.values()] == [10, 1]
    assert "another listing" in " ".join(warnings)


@pytest.mark.parametrize(
    ("text", "accounts"),
    [
        ("household,account,symbol,quantity\nn,a,A,1\ns,b,A,2", ["a", "b"]),
        ("household,account,symbol,quantity\nn,ira,A,1\ns,ira,A,2", ["n ira", "s ira"]),
        ("household,account,symbol,quantity\nn,a,A,1\n,b,A,2", ["a", "b"]),
        ("household,symbol,quantity\nn,A,1\ns,A,2", ["n", "s"]),
    ],
)
def test_households_are_never_pooled(write, text, accounts):
    with pytest.raises(InputError, match="several households"):
        load_holdings(write(text), Options(), merging=False)
    assert "several households" in " ".join(read_holdings(write(text)).warnings)
    assert list(load_accounts(write(text), Options())[0]) == accounts


def test_one_household_is_pooled(write):
    text = "household,account,symbol,quantity\nn,a,A,1\n,a,CASH,5\nn,b,A,2"
    assert load_holdings(write(text), Options()).amounts["A"] == 3


@pytest.mark.parametrize("row", ["A,1e16,1", "CASH,-1e300,1", "A,1,1e200"])
def test_an_absurd_amount_is_refused(write, row):
    with pytest.raises(InputError, match=r"limit of 1e\+15"):
        read_holdings(write(f"symbol,quantity,price\n{row}"))
