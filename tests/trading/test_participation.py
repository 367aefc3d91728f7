"""The cap on participation beside outside holdings and households. Every share costs 100."""

import pandas as pd
import pytest

import portfolio_qp as pq
from tests.books import independent

VOLUMES = {"A": 100_000, "B": 300_000, "OLD": 200_000}


def rebalanced(rows, cash=0, limits=None, **tables):
    settings = {
        "model": {"objective": "target-weights", "weights": {"A": 0.5, "B": 0.5}},
        "limits": {"participation": 0.05} | (limits or {}),
        "costs": {"daily_volume": VOLUMES},
        "data": {"assets": ["A", "B"]},
        "orders": {"outside": "sell"},
    }
    holdings = pd.DataFrame(rows, columns=["account", "symbol", "quantity"])
    prices = pd.DataFrame(100.0, pd.bdate_range("2024-01-01", periods=3), list(VOLUMES))
    strategy = pq.Strategy(**settings | tables)
    return pq.rebalance(strategy, holdings, prices=prices, cash=cash, as_of="2024-01-03")


WITH_A_LEGACY = [("ann", "A", 1000), ("ann", "B", 1000), ("ann", "OLD", 5000)]
HOUSEHOLD = {"accounts": "household"}


def test_an_outside_holding_yields_to_a_withdrawal_by_the_share_that_all_do():
    orders = rebalanced(WITH_A_LEGACY, cash=-60_000).orders["quantity"]
    assert orders.to_dict() == {"A": -100, "B": -300, "OLD": -200}


def test_a_soft_cap_sells_an_outside_holding_gradually_too():
    orders = rebalanced(WITH_A_LEGACY, limits={"soft": {"participation": 1000}}).orders
    assert orders.loc["OLD", "quantity"] == -100


def test_an_account_pays_its_debt_within_the_cap_and_no_other_buys_that_back():
    rows = [("ann", "A", 3000), ("ann", "B", 500), ("bob", "B", 500)]
    result = rebalanced(rows, cash={"ann": -15_000}, orders=HOUSEHOLD)
    assert result.limits.loc["participation", "met"]
    assert result.account("ann").orders["quantity"].to_dict() == {"A": -50, "B": -100}


def test_the_joint_impact_of_a_households_orders_is_named():
    tables = {
        "costs": {"daily_volume": VOLUMES, "impact": 1},
        "estimate": independent({"A": 0, "B": 0}),
        "model": {"objective": "target-weights", "weights": {"A": 1}},
    }
    result = rebalanced([("ann", "CASH", 2050), ("bob", "CASH", 2050)], orders=HOUSEHOLD, **tables)
    assert result.orders["quantity"].tolist() == [20, 20]
    (warning,) = [warning for warning in result.warnings if "Several accounts trade A" in warning]
    more = float(warning.split("would cost ")[1].split()[0])
    assert more == pytest.approx((2**0.5 - 1) * result.impact, abs=0.005)
