import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import portfolio_qp as pq
from portfolio_qp.trading.bands import levelled
from tests.accounts.common import after, model, orders, rebalance, said
from tests.books import fixed, independent, table

NAMES = list("ABCDEFGHIJ")
TENTHS, AT_10 = dict.fromkeys(NAMES, 0.1), table(**{name: [10] for name in NAMES})


def tenths(**settings):
    return model(TENTHS, **settings)


@pytest.mark.parametrize(
    ("held", "rest", "reason"), [(1450, 950, "invests"), (550, 1050, "raises")]
)
def test_the_fewest_others_settle_the_cash_of_what_is_due(held, rest, reason):
    # The others have room for 1.5 points each, and 4.5 points less any band for cash must go.
    found = rebalance(
        tenths(orders={"band": 0.01}), dict.fromkeys(NAMES, rest) | {"A": held}, AT_10
    )
    assert found.book.loc["A", "quantity_after"] == 1000 and 0 <= found.cash_after <= 1000
    assert found.orders["reason"].drop("A").tolist() == [f"{reason} cash"] * (3 + (held < rest))
    assert found.book["weight_after"].between(0.09, 0.11).all() and not said(found).count("limits")
    assert orders(tenths(orders={"band": 0.01}), after(found), AT_10) == {}


@given(st.integers(0, 10_000), st.sampled_from([0, 9000, -4000]), st.sampled_from([0, 0.002]))
def test_every_position_and_the_cash_end_within_their_bands(seed, cash, rate):
    held = np.random.default_rng(seed).integers(700, 1300, 10).tolist()
    strategy = tenths(orders={"band": 0.02}, costs={"trade": rate, "fixed": 500 * rate})
    found = rebalance(strategy, dict(zip(NAMES, held, strict=True)), AT_10, cash=cash)
    assert found.book["weight_after"].between(0.08, 0.12).all()
    assert 0 <= found.cash_after <= 0.02 * found.equity
    assert orders(strategy, after(found), AT_10) == {}


def test_settling_the_cash_breaks_no_limit():
    groups = [{"assets": NAMES[:5], "max": 0.5}]
    strategy = tenths(orders={"band": 0.03}, limits={"groups": groups, "max_weight": 0.11})
    found = rebalance(strategy, dict.fromkeys(NAMES, 1000), AT_10, cash=20_000)
    assert found.limits["met"].drop("budget").all() and found.cash_after <= 0.03 * 120_000


def test_a_limit_does_not_block_a_purchase_that_is_due():
    strategy = tenths(orders={"band": 0.02}, limits={"groups": [{"assets": NAMES[:4], "max": 0.4}]})
    held = dict.fromkeys(NAMES, 1000) | {"A": 700, "B": 1100, "C": 1100, "D": 1100}
    found = rebalance(strategy, held, AT_10)
    assert found.orders.loc["A", "quantity"] == 300 and found.limits["met"].all()


def test_either_band_makes_a_position_due():
    near = {"A": 760, "B": 280, "C": 120, "D": 70, "CASH": 5000}
    inside = rebalance(model(orders={"band": 0.05}), near)
    assert inside.orders.empty and "within its band" in inside.summary()
    found = rebalance(model(orders={"band": 0.05, "relative_band": 0.25}), near)
    assert found.orders["quantity"].to_dict() == {"D": -20, "A": 80}
    assert found.book.loc[["A", "D"], "band_high"].tolist() == pytest.approx([0.45, 0.125])
    assert found.orders["reason"].tolist() == ["above its band", "invests cash"]


def test_a_small_deposit_is_not_lost_between_lots_or_least_orders():
    held = dict.fromkeys(NAMES, 1000)
    for settings, deposit, most in (({"lot": 10}, 450, 100), ({"min_order": 300}, 1000, 300)):
        found = rebalance(tenths(orders=settings), held, AT_10, cash=deposit)
        assert 0 <= found.cash_after <= most and (found.orders["quantity"] > 0).all()
        assert orders(tenths(orders=settings), after(found), AT_10) == {}


@pytest.mark.parametrize("costs", [{"fixed": 70}, {"min_commission": 60, "fixed": 10}])
def test_no_order_is_worth_less_than_its_fee_except_to_close(costs):
    strategy = model(dict.fromkeys(NAMES[:8], 0.125), costs=costs)
    found = rebalance(strategy, dict.fromkeys(NAMES[:8], 100) | {"J": 1}, AT_10, cash=500).orders
    assert found.loc["J", "value"] == -10 and len(found) > 1
    assert (found.drop("J")["value"] >= 70).all() and (found["fee"] == 70).all()


def test_the_least_commission_is_a_floor_on_the_rate():
    costs = {"trade": 0.001, "min_commission": 5, "fixed": 1}
    found = rebalance(model({"A": 0.9, "B": 0.02, "CASH": 0.08}, costs=costs), {"CASH": 100_000})
    assert found.orders["fee"].tolist() == pytest.approx([found.orders["value"]["A"] / 1000 + 1, 6])


def test_what_frees_margin_comes_first():
    strategy = fixed({"A": 0.9, "B": -0.9, "C": 0, "D": 0.1}, margin={"preset": "reg-t"})
    found = orders(strategy, {"A": 1000, "C": -900, "CASH": 9000}, AT_10)
    assert list(found.items()) == [("A", -100), ("C", 900), ("B", -900), ("D", 100)]


def test_a_limit_that_is_met_is_not_named_and_one_that_is_not_shows_why():
    prices, estimate = table(A=[33.33], B=[71.7]), independent({"A": 0.1, "B": 0.1})
    group = pq.Strategy(
        estimate=estimate, limits={"groups": [{"assets": ["A"], "min": 0.7, "max": 0.7}]}
    )
    for strategy in (fixed({"A": 0.7, "B": 0.3}), group):
        assert "not met" not in said(rebalance(strategy, {"CASH": 1e7}, prices))
        assert "not met" in said(rebalance(strategy, {"CASH": 250}, prices))


@given(st.integers(0, 1000), st.floats(0, 6))
def test_levelled_moves_add_up_and_leave_the_free_ones_level(seed, total):
    behind, most = np.random.default_rng(seed).uniform(0, 2, (2, 6))
    moves = levelled(total, behind, 0 * most, most)
    assert moves.sum() == pytest.approx(min(total, most.sum()), abs=1e-12)
    free = (behind - moves)[(moves > 1e-12) & (moves < most - 1e-12)]
    assert free == pytest.approx(free[:1].repeat(free.size))
