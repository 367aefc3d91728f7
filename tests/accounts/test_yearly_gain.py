import re

import numpy as np
import pandas as pd
import pytest

import portfolio_qp as pq
from tests.accounts.common import frame, model, said
from tests.accounts.test_wash_sales import HOUSEHOLD, PRICES, RATES, TODAY, run

WINNER, LOSER = ("main", "A", 200, 30, "2020-01-02"), ("main", "B", 100, 100, "2020-01-02")
ALL_C = {"C": 1}


def sold_earlier(*sales):
    """Each is a date and the gain on 100 B."""
    bought = [("2019-01-02", "main", "buy", "B", 100, 100) for _ in sales]
    return [*bought, *((date, "main", "sell", "B", 100, 100 + gain / 100) for date, gain in sales)]


def capped(weights, lots, trades=None, cap=3000, **settings):
    return run(weights, lots, trades, limits={"yearly_gain": cap}, **settings)


def test_only_this_years_sales_count():
    result = capped(ALL_C, [WINNER], sold_earlier(("2023-12-29", 5000), ("2024-01-02", 2000)))
    assert result.realised_gain == 1000 and result.limits.loc["yearly_gain", "value"] == 3000
    assert result.restrictions == ("yearly_gain",) and "no transactions" not in said(result)


def test_losses_make_room_whenever_they_are_taken():
    assert capped(ALL_C, [WINNER], sold_earlier(("2024-02-01", -2000))).realised_gain == 5000
    result = capped(ALL_C, [WINNER, LOSER])
    assert result.orders["quantity"].drop("C").to_dict() == {"A": -100, "B": -100}
    assert result.realised_gain == 3000 and "--transactions" in said(result)


def test_a_washed_loss_makes_none():
    lots = [WINNER, LOSER, ("ira", "B", 100, 80, "2024-05-20")]
    result = capped(ALL_C, lots, tax={"exempt": ["ira"]}, orders=HOUSEHOLD)
    assert result.orders.loc["A", "quantity"] == -60 and result.realised_gain == 3000


def test_both_caps_hold():
    limits = {"yearly_gain": 3000, "realised_gain": 4000}
    assert run(ALL_C, [WINNER, LOSER], limits=limits).orders.loc["A", "quantity"] == -80


def test_a_year_that_is_over_the_cap_gets_no_more():
    result = capped(ALL_C, [WINNER, LOSER], sold_earlier(("2024-02-01", 5000)))
    assert result.realised_gain == 0 and not result.limits.loc["yearly_gain", "met"]
    assert "earlier this year" in said(result)


def test_no_purchase_washes_the_loss_that_keeps_the_year_within_its_cap():
    trades = sold_earlier(("2024-02-01", 5000), ("2024-05-20", -2000))
    cash = [WINNER, ("main", "CASH", 16_000, None, None)]
    result = capped({"A": 0.5, "B": 0.5}, cash, trades)
    assert "B" not in result.orders.index and "B is not bought" in said(result)
    assert capped({"A": 0.5, "B": 0.5}, cash, trades, cap=5000).orders.loc["B", "quantity"] == 200


@pytest.mark.parametrize(("amount", "least"), [(16_000, 3000), (24_000, 8000)])
def test_a_withdrawal_is_refused_with_the_least_cap_that_serves(amount, least):
    def withdraw(cap):
        strategy = model({"A": 0.5, "B": 0.5}, tax=RATES, limits={"yearly_gain": cap})
        held = frame("account symbol quantity cost acquired", WINNER, LOSER)
        return pq.rebalance(strategy, held, prices=PRICES, cash=-amount, as_of=TODAY)

    with pytest.raises(pq.InfeasibleError, match=re.escape(f"yearly_gain from 500 to {least}.")):
        withdraw(500)
    assert withdraw(least).realised_gain == least


def test_a_purchase_that_the_holdings_hide_washes_an_earlier_loss_once():
    trades = [("2019-01-02", "main", "buy", "B", 200, 100)]
    trades += [
        ("2024-05-10", "main", "sell", "B", 100, 80),
        ("2024-05-20", "main", "buy", "B", 30, 80),
    ]
    result = capped({"B": 1}, [("main", "B", 130, 95, "2019-01-02")], trades)
    assert result.limits.loc["yearly_gain", "value"] == -70 * 20


def test_a_backtest_that_cannot_pay_its_tax_is_not_told_to_withdraw_less():
    days = pd.bdate_range("2022-01-03", "2023-06-30")
    prices = pd.DataFrame(np.geomspace([10, 10], [100, 30], len(days)), days, ["A", "B"])
    strategy = pq.Strategy(
        model={"objective": "target-weights", "weights": {"A": 0.5, "B": 0.5}},
        limits={"yearly_gain": 3000},
        tax={"short_term": 0.4, "long_term": 0.4},
        backtest={"every": "weekly", "capital": 100_000, "taxes": True, "whole_lots": True},
    )
    with pytest.raises(pq.InfeasibleError, match=r"last year's tax would pass limits.yearly_gain"):
        pq.backtest(strategy, prices=prices)
