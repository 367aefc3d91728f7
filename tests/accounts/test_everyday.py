"""Faults that an adviser's ordinary runs have met."""

import numpy as np
import pandas as pd
import pytest

import portfolio_qp as pq
from portfolio_qp.trading.rounding import Rounding
from tests.accounts.common import PRICES, frame, model, rebalance, said
from tests.books import table

HALVES, TWO = {"A": 0.5, "B": 0.5}, PRICES[["A", "B"]]


def priced(*prices):
    rows = [(f"n{at}", "A", 100, price) for at, price in enumerate(prices)]
    return frame("account symbol quantity price", *rows, ("n0", "B", 0, 10))


def test_an_as_of_date_is_not_taken_for_an_idle_key():
    assert "data.end" not in said(pq.rebalance(model(HALVES), priced(50), as_of="2024-06-28"))
    ended = model(HALVES, data={"end": "2024-06-28"})
    assert "data.end is not used" in said(pq.rebalance(ended, priced(50), as_of="2024-06-28"))


@pytest.mark.parametrize("prices", [(0.5, 50, 51), (50, 5000, 51), (50, 51, 0.5)])
def test_an_account_whose_price_the_others_contradict_gets_no_orders(prices):
    found = pq.rebalance(model(HALVES, orders={"accounts": "separate"}), priced(*prices))
    (odd,) = [f"n{at}" for at, price in enumerate(prices) if price not in (50, 51)]
    assert found.accounts["error"].dropna().index.tolist() == [odd]
    assert sorted(found.orders.loc["A", "price"]) == [50, 51]


@pytest.mark.parametrize(("kind", "prices"), [("separate", (50, 0.5)), ("household", (50, 50, 53))])
def test_prices_that_nothing_settles_are_refused(kind, prices):
    with pytest.raises(pq.InputError, match=r"price of A is .* in n\d, but .* in n\d"):
        pq.rebalance(model(HALVES, orders={"accounts": kind}), priced(*prices))


@pytest.mark.parametrize(
    "limits",
    [{}, {"min_weight": 0.45}, {"groups": [{"name": "g", "assets": ["A"], "min": 0.45}]}],
)
def test_another_account_buys_what_one_must_sell_for_its_withdrawal(limits):
    rows = [("own", "A", 200), ("own", "B", 100), ("pension", "CASH", 4000)]
    strategy = model(HALVES, orders={"accounts": "household"}, limits=limits)
    found = rebalance(strategy, frame("account symbol quantity", *rows), TWO, cash={"own": -10_000})
    assert found.account("own").orders["quantity"].to_dict() == {"A": -100, "B": -50}
    assert found.account("pension").orders["quantity"].to_dict() == {"A": 40, "B": 20}
    assert found.book["weight_after"].tolist() == [0.5, 0.5] and found.limits["met"].all()


def test_an_exempt_account_may_be_named_by_its_number():
    held = frame("account symbol quantity cost", (1, "A", 100, 10), (2, "A", 100, 10))
    strategy = model(HALVES, orders={"accounts": "separate"}, tax={"exempt": [2]})
    assert rebalance(strategy, held).realised_gain == 50 * 40


@pytest.mark.parametrize("kind", ["merged", "separate", "household"])
def test_an_exempt_account_is_known_although_it_holds_only_cash(kind):
    held = frame("account symbol quantity", ("own", "A", 100), ("pension", "CASH", 1000))
    strategy = model(HALVES, orders={"accounts": kind}, tax={"exempt": ["pension", "onw"]})
    assert "no account is named onw." in said(rebalance(strategy, held))


@pytest.mark.parametrize(
    ("floor", "is_slip"), [({"A": 1}, False), ({"A": 1, "B": 1}, True), (1, True), ({"A": 5}, True)]
)
def test_a_floor_of_one_is_no_slip_for_a_single_asset(floor, is_slip):
    try:
        text = said(pq.allocate(model(HALVES, limits={"min_weight": floor})))
    except pq.InfeasibleError as error:
        text = str(error)
    assert ("% write" in text) == is_slip


def test_the_sales_for_a_withdrawal_keep_the_cap_on_gains():
    rows = [("own", "A", 100, 10), ("own", "B", 20, 120), ("pension", "A", 1000, 10)]
    held = frame("account symbol quantity cost", *rows)

    def run(cap, withdrawal):
        settings = {"orders": {"accounts": "household"}, "tax": {"exempt": ["pension"]}}
        strategy = model(HALVES, limits={"realised_gain": cap}, **settings)
        return rebalance(strategy, held, TWO, cash={"own": -withdrawal})

    assert run(0, 1000).account("own").orders["quantity"].to_dict() == {"B": -10}
    with pytest.raises(pq.InfeasibleError, match="raise realised_gain from 0 to 800"):
        run(0, 3000)
    assert run(800, 3000).account("own").orders["quantity"].to_dict() == {"A": -20, "B": -20}


@pytest.mark.parametrize("weights", [HALVES, HALVES | {"C": 0, "D": 0}])
def test_the_cash_that_a_lock_leaves_over_buys_nothing_that_the_model_lacks(weights):
    held = frame("account symbol quantity", ("ada", "A", 10), ("ada", "CASH", 50_000))
    found = rebalance(model(weights, orders={"accounts": "separate", "locked": ["A"]}), held)
    assert found.orders["quantity"].to_dict() == {"B": 500} and found.restrictions == ("locked",)


@pytest.mark.parametrize(("cost", "bought"), [(40, {"A": 990, "B": 500}), (60, {"B": 995})])
def test_no_account_buys_what_another_must_sell_at_a_loss(cost, bought):
    rows = [("own", "A", 12, cost), ("pension", "CASH", 99_500, None)]
    held, strategy = (
        frame("account symbol quantity cost", *rows),
        model(HALVES, orders={"accounts": "household"}),
    )
    found = rebalance(strategy, held, cash={"own": -100})
    assert found.account("own").orders["quantity"].to_dict() == {"A": -2}
    assert found.account("pension").orders["quantity"].to_dict() == bought
    assert ("lock it until 2024-02-01" in said(found)) == (cost > 50)


def test_the_sales_for_a_withdrawal_are_no_turnover_although_another_account_has_a_deposit():
    held = frame("account symbol quantity", ("own", "A", 400), ("pension", "B", 100))
    strategy = model(HALVES, orders={"accounts": "household"}, limits={"turnover": 0.01})
    found = rebalance(strategy, held, TWO, cash={"own": -5000, "pension": 5000})
    assert found.account("own").orders["quantity"].to_dict() == {"A": -100}


def test_numbered_accounts_keep_their_numbers_and_share_a_warning():
    held = frame("account symbol quantity", (11, "A", 100), (12, "B", 100))
    found = rebalance(model(HALVES, orders={"accounts": "separate"}), held)
    assert set(found.orders["account"]) == set(found.accounts.index) == {11, 12}
    assert "11, 12: has no row CASH, so the cash is zero." in found.warnings


def test_a_price_column_is_checked_against_the_data():
    assert "A (500 against 50)" in said(rebalance(model(HALVES), priced(500)))
    assert "A (" not in said(rebalance(model(HALVES), priced(52)))


def test_a_lot_from_the_future_is_named():
    held = frame("symbol quantity cost acquired", ("A", 100, 10, "2091-01-05"))
    assert "A lot of A is dated after" in said(rebalance(model(HALVES, tax={}), held))


def test_a_backtest_that_runs_dry_gives_the_date_on_which_it_did():
    days = pd.bdate_range("2020-01-01", "2020-12-31")
    prices = pd.DataFrame({"A": 100 * 0.99 ** np.arange(days.size), "B": 100.0}, days)
    strategy = model({"B": 1}, backtest={"capital": 1000, "cash_flow": -180})
    text = pq.backtest(strategy, prices=prices).summary()
    assert "to 2020-07-01," in text and ", until 2020-06-01." in text


def test_a_conflict_names_the_outside_holding_that_causes_it():
    strategy = model(
        HALVES, data={"assets": ["A", "B"]}, orders={"outside": "sell"}, limits={"realised_gain": 0}
    )
    with pytest.raises(pq.InfeasibleError, match=r"from 0 to 250\. Closing C, outside the"):
        rebalance(strategy, frame("symbol quantity cost", ("C", 10, 100)))


def test_fees_that_lift_a_weight_over_its_cap_lead_the_rounding_in_no_circle(monkeypatch):
    sweeps, sweep = [], Rounding._sweep
    monkeypatch.setattr(Rounding, "_sweep", lambda *given: sweeps.append(1) or sweep(*given))
    weights = {"A": 0.3, "B": 0.3, "C": 0.3, "D": 0.1}
    strategy = model(weights, limits={"max_weight": 0.3}, costs={"trade": 0.01})
    found = rebalance(strategy, {"A": 174, "B": 139, "C": 184, "D": 86, "CASH": 0})
    assert found.book["weight_after"].max() <= 0.3 and len(sweeps) < 30


def test_the_cost_of_a_foreign_share_is_said_to_count_in_the_deposit_currency(tmp_path):
    table(EURUSD=[2.0]).to_csv(tmp_path / "fx.csv")
    data = {"currency": "USD", "currencies": {"A": "EUR"}, "fx": tmp_path / "fx.csv"}
    strategy = model({"CASH": 1}, data=data, tax={"short_term": 0.3})
    held = frame("symbol quantity cost", ("A", 10, 40), ("B", 10, 40))
    found = rebalance(strategy, held, TWO)
    assert found.realised_gain == 1200 and "they were read as USD" in said(found)
