import json

import numpy as np
import pandas as pd
import pytest

import portfolio_qp as pq
from tests.accounts.common import MODEL, PRICES, after, frame, model, rebalance, said
from tests.books import fixed

HOUSEHOLD, SEPARATE = {"accounts": "household"}, {"accounts": "separate"}
COLUMNS = "account symbol quantity"
TWO = frame(COLUMNS, ("own", "B", 600), ("own", "CASH", 0), ("pension", "CASH", 40_000))


def random_accounts(seed, count):
    random = np.random.default_rng(seed)
    sizes = random.integers(0, 300, (count, 5)) * (random.random((count, 5)) < 0.6) + [
        1,
        0,
        0,
        0,
        0,
    ]
    sizes[:, 4] *= 50
    rows = [
        (f"n{at}", *entry) for at in range(count) for entry in zip(MODEL, sizes[at], strict=True)
    ]
    return frame(COLUMNS, *rows)


def test_a_household_meets_the_model_together():
    found = rebalance(model(orders=HOUSEHOLD), TWO)
    assert found.book["quantity_after"].to_dict() == {"A": 800, "B": 300, "C": 120, "D": 50}
    assert found.turnover == pytest.approx(0.95) and len(found.orders) == 4
    assert found.account("pension").orders["quantity"].to_dict() == {"A": 800}


@pytest.mark.parametrize("seed", range(25))
def test_no_cash_moves_and_only_a_withdrawal_sells_what_is_bought_elsewhere(seed):
    held, costs = random_accounts(seed, 3), {"trade": 0.001, "fixed": 3} if seed % 2 else {}
    before = held.pivot(index="account", columns="symbol", values="quantity").astype(float)
    flow = -0.5 * (before.loc["n0", list("ABCD")] @ PRICES.iloc[0]) * (seed % 3 == 0)
    settings = HOUSEHOLD | {"min_order": 300 * (seed % 5 == 0)}
    found = rebalance(model(orders=settings, costs=costs), held, cash={"n0": flow})
    before.loc["n0", "CASH"] += flow
    for symbol, order in found.orders.iterrows():
        before.loc[order["account"], symbol] += order["quantity"]
        before.loc[order["account"], "CASH"] -= order["value"] + order["fee"]
        assert order["quantity"] % 1 == 0 and abs(order["value"]) >= settings["min_order"]
    assert (before >= -1e-6).all(axis=None)
    assert before["CASH"].to_dict() == pytest.approx(found.accounts["cash_after"].to_dict())
    others = found.orders[found.orders["account"] != "n0"] if flow else found.orders
    assert (np.sign(others["quantity"]).groupby(level=0).nunique() == 1).all()
    assert (found.book["weight_after"] - found.book["weight_target"]).abs().max() < 0.02


def test_an_account_raises_its_own_withdrawal():
    held = frame(COLUMNS, ("own", "A", 200), ("pension", "B", 100), ("pension", "CASH", 4000))
    strategy = model({"A": 0.5, "B": 0.5}, orders=HOUSEHOLD, data={"assets": ["A", "B"]})
    found = rebalance(strategy, held, cash={"own": -4000})
    assert found.orders[["account", "quantity"]].values.tolist() == [["own", -80], ["pension", 80]]
    with pytest.raises(pq.InfeasibleError, match="own cannot raise"):
        rebalance(strategy, held, cash={"own": -10_001})
    with pytest.raises(pq.InputError, match="--cash own=500"):
        rebalance(strategy, held, cash=500)
    with pytest.raises(pq.InputError, match="Did you mean 'own'"):
        rebalance(strategy, held, cash={"onw": 500})


def test_a_household_sells_where_the_tax_is_least():
    rows = [("own", "B", 300, 60, "2020-01-02"), ("pension", "B", 100, 10, "2020-01-02")]
    tax = {"long_term": 0.2, "exempt": ["pension"]}
    strategy = model({"A": 0.5, "B": 0.5}, orders=HOUSEHOLD, tax=tax)
    found = rebalance(strategy, frame(f"{COLUMNS} cost acquired", *rows))
    assert found.accounts["tax"].to_dict() == {"own": 800, "pension": 0}


def test_whole_lots_in_each_account_keep_the_cap_on_gains():
    costs = [("x", 15, 110), ("x", 50, 50), ("y", 15, 110), ("y", 50, 50)]
    held = frame(f"{COLUMNS} cost", *((name, "B", size, cost) for name, size, cost in costs))
    strategy = model({"A": 1.0}, orders=HOUSEHOLD | {"lot": 10}, limits={"realised_gain": 0})
    found = rebalance(strategy, held)
    assert found.lots["quantity"].tolist() == [10, 10] and found.realised_gain == -200


def test_a_household_that_would_need_margin_is_refused_and_the_remedy_works():
    with pytest.raises(pq.InputError, match='"separate"'):
        rebalance(fixed({"A": 1.3, "B": -0.3}, orders=HOUSEHOLD), TWO)
    assert len(rebalance(fixed({"A": 1.3, "B": -0.3}, orders=SEPARATE), TWO).orders) == 4


@pytest.mark.parametrize("settings", [{}, {"trade": "buy-only"}, {"band": 0.03}])
def test_separate_accounts_get_the_orders_that_each_would_alone(settings):
    held, costs = random_accounts(1, 5), {"trade": 0.001, "fixed": 1}
    found = rebalance(model(orders=SEPARATE | settings, costs=costs), held)
    for name, own in held.groupby("account"):
        alone = rebalance(model(orders=settings, costs=costs), own).orders
        pd.testing.assert_frame_equal(found.account(name).orders, alone)
        listed = found.orders[found.orders["account"] == name]
        assert listed["quantity"].to_dict() == alone["quantity"].to_dict()
    assert found.equity == found.accounts["equity"].sum()


def test_a_bad_account_is_reported_and_the_rest_go_on():
    bad = frame(COLUMNS, ("odd", "XYZ", 5), ("typo", "A", "1O0"), ("empty", "CASH", 0))
    found = rebalance(model(orders=SEPARATE), pd.concat([TWO, bad]), jobs=2)
    assert set(found.accounts["error"].dropna().index) == {"odd", "typo", "empty"}
    assert found.orders.equals(rebalance(model(orders=SEPARATE), TWO).orders)
    assert "odd has no orders: Held, but" in said(found) and "3 accounts could" in found.summary()
    with pytest.raises(pq.InputError, match="No account could be rebalanced"):
        rebalance(model(orders=SEPARATE), bad)


def test_each_account_gets_its_own_files_and_a_failed_one_loses_its_old_orders(
    tmp_path, monkeypatch
):
    monkeypatch.setattr("portfolio_qp.reports.folder.MOST_WITH_PLOTS", 0)
    strategy = model(orders=SEPARATE, data={"currency": "USD"})
    held = TWO.replace({"own": "../U1", "pension": "U1234567"})
    pq.write_report(rebalance(strategy, held), tmp_path, basket=True)
    own, pension = (tmp_path / "accounts" / name for name in ("U1", "U1234567"))
    assert "SELL,420,B,STK" in (own / "basket.csv").read_text() and (own / "report.html").exists()
    assert "BUY,320,A,STK,SMART,USD,DAY,MKT,U1234567" in (pension / "basket.csv").read_text()
    assert len((tmp_path / "basket.csv").read_text().splitlines()) == 1
    pq.write_report(rebalance(strategy, held.replace({"B": "XYZ"})), tmp_path)
    assert not (own / "basket.csv").read_text() and not (own / "orders.csv").read_text()
    assert json.loads((own / "rebalance.json").read_text())["status"] == "failed"


def test_money_that_an_account_must_raise_buys_nothing_that_the_model_leaves_out():
    held = frame(COLUMNS, ("a", "A", 1000), ("a", "CASH", 50_900), ("b", "B", 1000))
    strategy = model({"A": 0.25, "B": 0.5, "C": 0, "CASH": 0.25}, orders=HOUSEHOLD | {"lot": 0})
    found = rebalance(strategy, held, PRICES[["A", "B", "C"]], cash={"b": -900})
    assert found.orders["quantity"].to_dict() == {"B": -9}


def test_the_order_of_a_households_accounts_changes_no_order():
    held = frame(COLUMNS, ("x", "CASH", 30_000), ("y", "CASH", 30_000), ("z", "D", 20))
    first, second = (rebalance(model(orders=HOUSEHOLD), rows).orders for rows in (held, held[::-1]))
    assert {*first.itertuples()} == {*second.itertuples()}


@pytest.mark.parametrize("seed", range(6))
def test_a_household_says_when_another_run_would_trade(seed):
    strategy = model(orders=HOUSEHOLD | {"lot": 10}, costs={"fixed": 40})
    found = rebalance(strategy, random_accounts(seed, 4))
    parts = {name: after(found.account(name)) for name in found.accounts.index}
    held = frame(COLUMNS, *((name, *entry) for name in parts for entry in parts[name].items()))
    assert rebalance(strategy, held).orders.empty or "another run" in said(found)
