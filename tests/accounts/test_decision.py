import math
import re

import numpy as np
import pytest

import portfolio_qp as pq
from tests.accounts.common import BOOK, after, frame, model, orders, rebalance, said
from tests.books import fixed, independent, seeded_prices, table

BUY, SELL = {"trade": "buy-only"}, {"trade": "sell-only"}
TWINS = {"mean": {"A": 0.1, "B": 0.1}, "covariance": {"A": {"A": 1, "B": 1}, "B": {"B": 1}}}
AT_100 = table(A=[100], B=[100], C=[100])
THREE = pq.Strategy(estimate=independent({"A": 0.1, "B": 0.1, "C": 0.1}))


def test_a_model_portfolio_needs_only_the_prices_in_the_holdings():
    held = frame("symbol quantity price", ("A", 200, 50), ("B", 0, 20), ("CASH", 0, 1))
    found = pq.rebalance(model({"A": 0.5, "B": 0.4, "CASH": 0.1}), held)
    assert found.orders["quantity"].to_dict() == {"A": -100, "B": 200} and found.cash_after == 1000
    assert found.volatility is None and "estimates" not in found.summary()
    with pytest.raises(pq.InputError, match=r"B has none.*quantity 0"):
        pq.rebalance(model({"A": 0.5, "B": 0.5}), held.drop(1))


def test_a_deposit_fills_the_deepest_gaps_and_a_withdrawal_cuts_the_highest():
    assert orders(model(orders=BUY), BOOK, cash=25_000) == {"A": 375}
    assert orders(model(orders=SELL), BOOK, cash=-20_000) == {"B": -190, "D": -25}


@pytest.mark.parametrize("costs", [{}, {"trade": 0.002, "fixed": 5}])
def test_the_deposit_that_is_named_reaches_the_target(costs):
    strategy = model(orders=BUY | {"lot": 0}, costs=costs)
    needed = rebalance(strategy, BOOK, cash=1000).deposit_needed
    assert needed == pytest.approx(99_000, abs=250 if costs else 0)
    book = rebalance(strategy, BOOK, cash=1000 + needed).book
    assert book["weight_after"].tolist() == pytest.approx([0.4, 0.3, 0.15, 0.1], abs=2e-5)
    assert rebalance(model({"A": 1.0}, orders=BUY), BOOK).deposit_needed == math.inf


@pytest.mark.parametrize(
    "settings",
    [
        {"objective": "min-variance"},
        {"objective": "max-sharpe"},
        {"objective": "utility"},
        {"objective": "max-return"},
        {"objective": "target-volatility", "target_volatility": 0.2},
        {"objective": "target-return", "target_return": 0.2},
        {"risk": "cvar"},
        {"objective": "risk-parity"},
        {"objective": "hrp"},
    ],
)
@pytest.mark.parametrize("way", [1, -1])
def test_one_way_orders_go_one_way_under_any_objective(settings, way):
    prices = seeded_prices(6, 120)
    strategy = pq.Strategy(
        estimate={"mean": dict(zip("ABCDEF", [0.05, 0.1, 0.15, 0.2, 0.25, 0.3], strict=True))},
        model=settings,
        limits={"max_weight": 0.4},
        costs={"trade": 0.001},
        orders=BUY if way > 0 else SELL,
    )
    held = (1e5 * np.array([0.7, 0.1, 0.1, 0.1, 0, 0]) / prices.iloc[-1]).round().to_dict()
    found = rebalance(strategy, held, prices, cash=way * 10_000)
    assert len(found.orders) and (way * found.orders["quantity"] > 0).all()
    assert 0 <= found.cash_after < 600 and re.search(r"cannot mend: .*max_weight", said(found))


def test_buy_only_is_a_limit_for_the_optimiser():
    # A is stuck at 60%, and the other 40% is shared 4 to 1 by the inverse of the variances.
    estimate = independent({"A": 0, "B": 0, "C": 0}, {"A": 0.04, "B": 0.01, "C": 0.04})
    found = orders(pq.Strategy(estimate=estimate, orders=BUY), {"A": 600}, AT_100, cash=40_000)
    assert found == {"B": 320, "C": 80}


def test_a_floor_is_mended_as_far_as_the_cash_goes():
    limits = {"groups": [{"name": "rest", "assets": ["C"], "min": 0.5}]}
    strategy = THREE.replace({"limits": limits, "orders": BUY})
    found = rebalance(strategy, {"A": 80}, AT_100, cash=2000)
    assert found.orders["quantity"].to_dict() == {"C": 20} and "rest (20% for 50%)" in said(found)
    assert "cannot mend" not in said(rebalance(strategy, {"A": 80}, AT_100, cash=8000))


def test_more_holdings_than_allowed_do_not_stop_a_deposit():
    strategy = THREE.replace({"limits.max_holdings": 2, "orders": BUY})
    found = rebalance(strategy, {"A": 10, "B": 10, "C": 5}, AT_100, cash=500)
    assert found.orders["quantity"].to_dict() == {"C": 5}
    assert "cannot mend: max_holdings (3 for 2)" in said(found)


def test_one_way_orders_hide_no_conflict_and_borrow_nothing():
    with pytest.raises(pq.InfeasibleError, match="min_weight"):
        rebalance(THREE.replace({"limits.min_weight": 0.4, "orders": BUY}), {"A": 9}, AT_100)
    with pytest.raises(pq.InfeasibleError, match="allow sales"):
        rebalance(model(orders=BUY), BOOK, cash=-500)
    assert orders(model(orders=BUY), BOOK) == orders(model(orders=SELL), {"CASH": 100}) == {}


def test_a_band_does_not_block_a_small_deposit_for_what_is_due():
    strategy = model({"A": 0.5, "B": 0.5}, orders=BUY | {"band": 0.05})
    assert orders(strategy, {"A": 700, "B": 300}, AT_100, cash=1000) == {"B": 10}


@pytest.mark.parametrize(("cash", "traded"), [(0, 1200), (3000, 4500), (-3000, 3900)])
def test_turnover_leaves_out_what_a_flow_forces(cash, traded):
    strategy = THREE.replace({"limits.turnover": 0.1, "orders.lot": 0})
    found = rebalance(strategy, {"A": 120}, AT_100, cash=cash)
    assert found.orders["value"].abs().sum() == pytest.approx(traded, abs=0.05)
    assert found.limits.loc["turnover", "met"] and found.cash_after < 0.05


def test_turnover_allows_a_first_purchase_and_a_flow_on_leverage():
    strategy = fixed({"A": 1.5, "B": -0.5}).replace({"limits.turnover": 0.01})
    first = rebalance(strategy, {"CASH": 10_000}, AT_100)
    assert orders(strategy, after(first), AT_100, cash=-2000) == {"A": -30, "B": 10}


@pytest.mark.parametrize("costs", [{"trade": 0.001}, {"fixed": 1}, {"min_commission": 1}])
def test_an_optimal_account_pays_nothing_to_reach_another_optimum(costs):
    assert orders(pq.Strategy(estimate=TWINS, costs=costs), {"A": 90, "B": 10}, AT_100) == {}


def test_turnover_for_the_tie_break_is_told_and_the_remedy_ends_it():
    strategy, held = pq.Strategy(estimate=TWINS), {"A": 90, "B": 10}
    found = rebalance(strategy, held, AT_100)
    assert found.tie_break_turnover == pytest.approx(0.8) and '"min-turnover"' in said(found)
    assert orders(strategy.replace({"model.tie_break": "min-turnover"}), held, AT_100) == {}
    stated = strategy.replace({"model.tie_break": "min-norm", "costs.trade": 0.001})
    assert rebalance(stated, held, AT_100).tie_break_turnover > 0.7
