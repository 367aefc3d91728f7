"""Wash sales, `lifo` and `average` in `rebalance`, from holdings and from transactions."""

import re

import numpy as np
import pandas as pd
import pytest

import portfolio_qp as pq
from tests.accounts.common import frame, model, said
from tests.accounts.share_ledger import ShareLedger
from tests.books import table

TODAY = "2024-06-03"
PRICES = table(A=[80], B=[80], C=[80]).set_axis(pd.to_datetime([TODAY]))
RATES = {"short_term": 0.4, "long_term": 0.2}
OLD = ("main", "A", 100, 100, "2020-01-02")
HOUSEHOLD = {"accounts": "household"}


def run(weights, lots=None, trades=None, tax=None, day=TODAY, **settings):
    """Trades are rows of date, account, action, symbol, quantity and price."""
    holdings = lots and frame("account symbol quantity cost acquired", *lots)
    history = None
    if trades:
        history = frame("date account action symbol quantity price", *trades)
        deposits = history.drop_duplicates("account")[["date", "account"]]
        history = pd.concat([deposits.assign(action="deposit", amount=50_000), history])
    strategy = model(weights, tax=RATES | (tax or {}), **settings)
    prices = PRICES.set_axis(pd.to_datetime([day]))
    return pq.rebalance(strategy, holdings, transactions=history, prices=prices, as_of=day)


def test_only_as_many_shares_are_washed_as_were_bought():
    lots = [OLD, ("main", "A", 30, 70, "2024-05-20")]
    result = run({"A": 3 / 13, "CASH": 10 / 13}, lots)
    assert (result.realised_gain, result.washed_loss, result.tax) == (-1400, 600, -280)
    assert "600.00 of the loss is not allowed, and joins the cost" in said(result)
    safe = re.search(r"lock A until (\S+)\.", said(result))[1]
    assert run({"A": 3 / 13, "CASH": 10 / 13}, lots, day=safe).realised_gain == -2000
    assert run({"A": 3 / 13, "CASH": 10 / 13}, lots, day="2024-06-19").washed_loss == 600


def test_an_exempt_account_forfeits_the_loss_even_if_it_sells_too():
    lots = [OLD, ("ira", "A", 100, 70, "2024-05-20")]
    result = run({"CASH": 1}, lots, tax={"exempt": ["ira"]}, orders=HOUSEHOLD)
    assert result.tax == 0 and "lost for good" in said(result)


def test_a_replacement_that_is_sold_too_takes_the_loss_into_its_own_sale():
    result = run({"CASH": 1}, [OLD, ("spouse", "A", 100, 70, "2024-05-20")], orders=HOUSEHOLD)
    assert result.accounts["realised_gain"].to_dict() == {"main": 0, "spouse": 1000 - 2000}


def test_the_same_run_may_buy_an_identical_symbol():
    assert run({"B": 1}, [OLD]).tax == -400
    result = run({"B": 1}, [OLD], tax={"identical": [["A", "B"]]})
    assert result.tax == 0 and "a purchase of B on 2024-06-03" in said(result)


def test_a_purchase_that_is_kept_outside_the_strategy_counts():
    lots = [OLD, ("main", "Z", 100, 70, "2024-05-20")]
    result = run({"CASH": 1}, lots, tax={"identical": [["A", "Z"]]}, orders={"locked": ["Z"]})
    assert result.washed_loss == 2000 and "tax.identical names" not in said(result)


def test_separate_accounts_are_told_of_an_exempt_buyer():
    lots = [OLD, ("ira", "CASH", 8000, None, None)]
    settings = {"tax": {"exempt": ["ira"]}, "orders": {"accounts": "separate"}}
    result = run({"A": 0.5, "CASH": 0.5}, lots, **settings)
    assert result.realised_gain == -1000 and "If both are one taxpayer's" in said(result)


BOUGHT = ("2020-01-02", "main", "buy", "A", 100, 100)


def test_the_replacement_inherits_the_cost_and_the_holding_period():
    trades = [BOUGHT, ("2024-03-01", "main", "sell", "A", 100, 80)]
    trades.append(("2024-03-15", "main", "buy", "A", 100, 90))
    (lot,) = run({"CASH": 1}, trades=trades).lots.itertuples()
    assert (lot.cost, lot.term, lot.realised_gain) == (110, "long", -3000)
    for cost in (90, 110):  # a broker's cost may have the loss in it already
        held = [("main", "A", 100, cost, "2024-03-15")]
        assert run({"CASH": 1}, held, trades).realised_gain == -3000


def test_a_split_between_the_sale_and_the_purchase_changes_nothing():
    trades = [BOUGHT, ("2024-03-01", "main", "sell", "A", 50, 80)]
    trades += [("2024-03-05", "main", "split", "A", 50, None)]
    trades += [("2024-03-15", "main", "buy", "A", 60, 45)]
    lots = run({"CASH": 1}, trades=trades).lots
    assert sorted(zip(lots["quantity"], lots["cost"], strict=True)) == [(60, 55), (100, 50)]


def test_a_purchase_now_that_washes_an_earlier_sale_is_named():
    trades = [BOUGHT, ("2024-05-20", "main", "sell", "A", 100, 90)]
    warned = said(run({"A": 0.1, "CASH": 0.9}, trades=trades))
    assert "610.00 of the loss" in warned and "lock A until 2024-06-20" in warned
    assert "wash" not in said(run({"A": 0.1, "CASH": 0.9}, trades=trades, day="2024-06-20"))


def test_the_transactions_show_a_purchase_that_the_holdings_hide():
    trades = [BOUGHT, ("2024-05-20", "main", "buy", "A", 10, 100)]
    held = [("main", "A", 110, 100, "2020-01-02")]
    assert run({"A": 0.5, "CASH": 0.5}, held, trades).washed_loss == 200
    assert run({"CASH": 1}, held, trades).washed_loss == 0


def test_under_a_weight_on_tax_the_losses_left_and_taken_are_named():
    lots = [OLD, ("ira", "A", 100, 70, "2024-05-20"), ("main", "B", 100, 100, "2020-01-02")]
    tax = {"exempt": ["ira"], "weight": 1}
    result = run({"A": 2 / 3, "C": 1 / 3}, lots, tax=tax, orders=HOUSEHOLD)
    assert "2,000.00 on A (safe from 2024-06-20)" in said(result)
    assert "buy no B before 2024-07-04" in said(result)


def test_a_least_loss_without_a_weight_is_unused():
    assert "tax.min_loss" in said(run({"A": 1}, [OLD], tax={"min_loss": 500}))
    assert "min_loss" not in said(run({"A": 1}, [OLD], tax={"min_loss": 500, "weight": 1}))


TWO_LOTS = [("main", "A", 100, 20, "2020-01-02"), ("main", "A", 100, 60, "2024-01-02")]


@pytest.mark.parametrize(("rule", "short", "long"), [("lifo", 2000, 3000), ("average", 2000, 4000)])
def test_lifo_and_average(rule, short, long):
    result = run({"A": 0.25, "CASH": 0.75}, TWO_LOTS, tax={"lots": rule})
    assert result.by_term["realised_gain"].tolist() == [short, long]
    assert ("average cost of A" in said(result)) == (rule == "average")


def test_the_average_outlasts_a_sale_in_the_history():
    trades = [
        ("2020-01-02", "main", "buy", "A", 100, 20),
        ("2021-01-04", "main", "buy", "A", 100, 60),
    ]
    trades.append(("2022-01-03", "main", "sell", "A", 150, 70))
    result = run({"CASH": 1}, trades=trades, tax={"lots": "average"})
    assert result.lots["cost"].tolist() == [40] and "average cost" not in said(result)


def test_the_average_is_not_the_uks_pool():
    result = run({"CASH": 1}, TWO_LOTS, tax={"lots": "average"}, data={"currency": "GBP"})
    assert "Section 104" in said(result)


@pytest.mark.parametrize(
    ("lists", "cause"),
    [
        (["A", "B"], "list of lists"),
        ([["A"]], "two or more"),
        ([["A", "B"], ["B", "C"]], "B in two"),
    ],
)
def test_lists_of_identical_symbols_are_checked(lists, cause):
    with pytest.raises(pq.InputError, match=cause):
        model(tax={"identical": lists})
    assert "tax.identical names Q" in said(run({"A": 1}, [OLD], tax={"identical": [["A", "Q"]]}))


@pytest.mark.parametrize("seed", range(12))
def test_a_households_history_agrees_with_a_ledger_of_single_shares(seed):
    random, rule = np.random.default_rng(seed), ("fifo", "fifo", "average")[seed % 3]
    identical = ["A", "B"] if rule == "fifo" else []
    ledger, trades = ShareLedger(rule, identical, ["ira"]), []
    for date in sorted(random.choice(pd.date_range("2024-01-02", "2024-05-31"), 40, replace=False)):
        account, symbol = random.choice(["main", "spouse", "ira"]), random.choice(["A", "B"])
        size, price = int(random.integers(1, 12)), round(random.uniform(60, 100), 2)
        is_sale = random.random() < 0.5 and len(ledger.held(account, symbol)) >= size
        trades.append((date, account, "sell" if is_sale else "buy", symbol, size, price))
        ledger.trade(pd.Timestamp(date), [(account, symbol, -size if is_sale else size, price)])
    tax = {"lots": rule, "exempt": ["ira"], "identical": [identical] * bool(identical)}
    limits = {"yearly_gain": 1e9}
    result = run({"C": 1}, trades=trades, tax=tax, orders=HOUSEHOLD, limits=limits)
    sales = result.orders.query("quantity < 0").itertuples()
    ledger.trade(pd.Timestamp(TODAY), [(s.account, s.Index, int(s.quantity), 80) for s in sales])
    gains = [share.gain for share in ledger.shares if share.sold and share.account != "ira"]
    assert result.limits.loc["yearly_gain", "value"] == pytest.approx(sum(gains))
