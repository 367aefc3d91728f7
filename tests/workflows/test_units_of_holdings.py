"""Prices, costs and cash reach the orders in the deposit currency, and in today's shares."""

import pandas as pd
import pytest

import portfolio_qp as pq
from tests.accounts.common import said

DAYS = pd.to_datetime(["2024-06-03", "2024-06-04", "2024-06-05", "2024-06-06"])
RATES = "date,EURUSD\n2020-01-02,1.0\n2024-06-03,1.25\n2024-06-04,1.25\n2024-06-05,1.25\n"
SELL_ALL = {"objective": "target-weights", "weights": {"A": 0, "CASH": 1}}


@pytest.fixture
def sell(tmp_path):
    """Sells all of A, which is quoted at `quote`, or has the prices in a file's text."""

    def run(holdings, quote=None, as_of="2024-06-06", orders=None, **data):
        (tmp_path / "held.csv").write_text(holdings)
        if "fx" in data:
            (tmp_path / "rates.csv").write_text(data["fx"])
            data["fx"] = tmp_path / "rates.csv"
        if quote is not None:
            table = pd.DataFrame({"A": quote}, DAYS).to_csv() if quote != str(quote) else quote
            (tmp_path / "A.csv").write_text(table)
            data["prices"] = tmp_path / "A.csv"
        tables = {"orders": orders} if orders else {}
        tax = {"short_term": 0.2, "long_term": 0.2}
        strategy = pq.Strategy(data=data, model=SELL_ALL, tax=tax, **tables)
        return pq.rebalance(strategy, tmp_path / "held.csv", as_of=as_of)

    return run


PENCE = {"currency": "GBP", "currencies": {"A": "GBp"}}
DOLLARS = {"currency": "EUR", "currencies": {"A": "USD"}, "fx": RATES}


@pytest.mark.parametrize(
    ("holdings", "quote", "data", "equity", "gain"),
    [
        ("symbol,quantity,price,cost\nA,100,75,60", None, PENCE, 75, 15),
        ("symbol,quantity,price,cost\nA,100,75,60", 75, PENCE, 75, 15),
        ("symbol,quantity,price,cost\nA,100,0.75,0.6", 75, PENCE, 75, 15),
        ("symbol,quantity,price,cost,currency\nA,100,75,60,GBP", 75, PENCE, 75, 15),
        ("symbol,quantity,cost\nA,100,60", 75, PENCE, 75, 15),
        ("symbol,quantity,cost\nA,100,0.6", 75, PENCE, 75, 15),
        ("symbol,quantity,cost\nA,100,7", 75, PENCE, 75, 75),  # either, so unknown
        ("symbol,quantity,cost (GBP)\nA,100,7", 75, PENCE, 75, -625),
        ("symbol,quantity,price,cost,acquired\nA,10,50,30,2020-01-02", None, DOLLARS, 400, 100),
        ("symbol,quantity,price,cost,acquired\nA,10,50,30,2020-01-02", 50, DOLLARS, 400, 100),
        ("symbol,quantity,price,cost\nA,10,40,35", 50, DOLLARS, 400, 50),
        ("symbol,quantity,cost (USD),acquired\nA,10,30,2020-01-03", 50, DOLLARS, 400, 100),
        ("symbol,quantity,cost (USD),acquired\nA,10,30,2022-01-03", 50, DOLLARS, 400, 400),
    ],
)
def test_a_price_and_a_cost_are_converted(sell, holdings, quote, data, equity, gain):
    result = sell(holdings, quote, **data)
    assert (result.equity, result.realised_gain) == pytest.approx((equity, gain))
    assert ("The cost of what is closed" in said(result)) == (gain == equity)
    assert "Remove it" not in said(result)
    assert result.orders["currency"].tolist() == [data["currency"]]


@pytest.mark.parametrize(
    ("holdings", "data", "message"),
    [
        ("symbol,quantity,price,value\nA,100,75,7500", PENCE, "do not say whether"),
        ("symbol,quantity,price\nA,1,5", {"currency": "EUR", "currencies": {"A": "USD"}}, "Set fx"),
        ("symbol,quantity,price (USD)\nA,1,5", {"currency": "EUR"}, "Set fx"),
        ("symbol,quantity,price\nA,1,5\nCASH EUR,5,", {"currencies": {"A": "USD"}}, "are in EUR"),
    ],
)
def test_a_price_of_unknown_worth_is_refused(sell, holdings, data, message):
    with pytest.raises(pq.InputError, match=message):
        sell(holdings, **data)


@pytest.mark.parametrize("quote", [None, 10])
def test_foreign_cash_is_sold_at_its_rate(sell, quote):
    holdings = "symbol,quantity,price\nA,1,10\nCASH USD,500,"
    result = sell(holdings, quote, orders={"outside": "sell"}, currency="EUR", fx=RATES)
    assert result.equity == pytest.approx(410)
    assert "Remove it" not in said(result)


def test_prices_a_hundredfold_apart_are_refused(sell):
    with pytest.raises(pq.InputError, match="If the data is in pence"):
        sell("symbol,quantity,value\nA,100,75", 75)


def test_a_listing_in_another_currency_must_have_the_same_worth(sell):
    data = {"currency": "EUR", "currencies": {"A": "EUR"}, "fx": RATES}
    with pytest.raises(pq.InputError, match="A is in USD in the holdings, but in EUR"):
        sell("symbol,quantity,price,currency\nA,10,40,USD", 40, **data)
    assert "same security" in said(sell("symbol,quantity,price,currency\nA,10,50,USD", 40, **data))


SPLIT = pd.DataFrame({"Close": [10, 10, 11, 11], "Stock Splits": [0, 0, 4, 0]}, DAYS).to_csv()


@pytest.mark.parametrize(
    ("row", "as_of", "message"),
    [
        ("A,10,,40,2024-06-03", "2024-06-06", "cost of A in the holdings is from before a split"),
        ("A,10,40,,", "2024-06-06", "price of A in the holdings is from before a split"),
        ("A,40,,10,2024-06-03", "2024-06-04", "cost of A in the holdings is from after a split"),
    ],
)
def test_holdings_from_across_a_split_are_refused(sell, row, as_of, message):
    with pytest.raises(pq.InputError, match=message):
        sell(f"symbol,quantity,price,cost,acquired\n{row}", SPLIT, as_of)


@pytest.mark.parametrize(
    ("row", "as_of", "equity", "is_named"),
    [
        ("A,40,,10,2024-06-03", "2024-06-06", 440, False),
        ("A,40,,11,2024-06-05", "2024-06-06", 440, False),
        ("A,40,11,,", "2024-06-06", 440, False),
        ("A,40,,3,2020-01-02", "2024-06-06", 440, True),
        ("A,40,,,", "2024-06-06", 440, True),
        ("A,10,,40,2024-06-03", "2024-06-04", 400, True),
    ],
)
def test_a_split_is_named_unless_the_holdings_show_it(sell, row, as_of, equity, is_named):
    result = sell(f"symbol,quantity,price,cost,acquired\n{row}", SPLIT, as_of)
    assert result.equity == pytest.approx(equity)
    assert ("a split of 4 for 1 on 2024-06-05" in said(result)) == is_named


def test_the_holding_period_decides_the_term(tmp_path):
    table = {"symbol": ["A"], "quantity": 10, "price": 60, "cost": 50, "acquired": "2024-03-01"}
    strategy = pq.Strategy(model=SELL_ALL, tax={"short_term": 0.4, "long_term": 0.2})
    held = pd.DataFrame(table | {"held since": "2022-03-01"})
    assert pq.rebalance(strategy, held, as_of="2024-06-06").tax == pytest.approx(20)


def test_a_cfd_on_a_pair_is_its_contract():
    prices = pd.DataFrame({"EURUSD": [1.1, 1.12, 1.11, 1.13]}, DAYS)
    model = {"pairs": ["EURUSD"], "objective": "min-variance"}
    strategy = pq.Strategy(data={"currency": "USD"}, model=model, margin={"preset": "esma"})
    held = pd.DataFrame(
        {"symbol": ["EUR.USD", "CASH"], "quantity": [5000, 9000], "asset class": ["FXCFD", ""]}
    )
    result = pq.rebalance(strategy, held, prices=prices, as_of="2024-06-06")
    assert (result.equity, result.orders["quantity"].tolist()) == (9000, [-5000])
    assert "not modelled" not in said(result)


def test_exchanging_foreign_cash_realises_no_gain_and_says_so(sell):
    found = sell("symbol,quantity\nCASH USD,1000", 50, orders={"outside": "sell"}, **DOLLARS)
    assert found.orders["value"].to_dict() == {"USD": -800} and found.tax == 0
    assert "USD has no cost of its own" in said(found) and "column cost" not in said(found)


@pytest.mark.parametrize(
    ("symbol", "data", "is_doubtful"),
    [
        ("BP.L", {"currency": "GBP"}, True),
        ("BP.L", {"currency": "GBP", "currencies": {"BP.L": "GBP"}}, False),
        ("7203.T", {"currency": "USD"}, True),
        ("7203.T", {"currency": "JPY"}, False),
        ("BRK.B", {"currency": "USD"}, False),
    ],
)
def test_a_price_without_a_currency_is_doubted_by_its_exchange(symbol, data, is_doubtful):
    strategy = pq.Strategy(data=data, model={"objective": "target-weights", "weights": {symbol: 1}})
    prices = pd.DataFrame({symbol: 470.0}, DAYS)
    found = pq.rebalance(strategy, {"CASH": 5000}, prices=prices, as_of=DAYS[-1])
    assert ("state no currency" in said(found)) == is_doubtful


@pytest.mark.parametrize(("as_of", "is_named"), [("2024-06-05", True), ("2024-06-06", False)])
def test_a_table_that_was_read_names_a_later_split(tmp_path, as_of, is_named):
    bars = pd.DataFrame(
        {"Close": 100.0, "Adj Close": 100.0, "Stock Splits": [0, 0, 0, 4]}, DAYS.rename("Date")
    )
    bars.to_csv(tmp_path / "A.csv")
    prices = pq.read_prices(tmp_path / "A.csv")
    found = pq.rebalance(pq.Strategy(model=SELL_ALL), {"A": 1}, prices=prices, as_of=as_of)
    assert ("later split of A (2024-06-06)" in said(found)) == is_named
