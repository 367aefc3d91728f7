"""Orders under `tax.weight`, against the best of all sides, a linear programme and closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import portfolio_qp as pq
from tests.books import independent
from tests.random_tax import check_tax_case, random_tax_case

TODAY = "2024-06-03"
COLUMNS = ["account", "symbol", "quantity", "price", "cost", "acquired"]
TAX = {"short_term": 0.4, "long_term": 0.2, "weight": 1}
STOCKS = {"name": "stocks", "weight": 0.6, "buy": ["A", "B", "C"]}
BONDS = {"name": "bonds", "weight": 0.4, "buy": ["D"]}


def rebalanced(rows, cash=0, orders=None, model=None, limits=None, **tax):
    """Every price is 100. A row is an account, a symbol, a quantity, a cost and a date."""
    lots = [(account, symbol, quantity, 100, *rest) for account, symbol, quantity, *rest in rows]
    unheld = [("main", symbol, 0, 100, None, None) for symbol in "ABCD"]
    balances = [(account, "CASH", 0, 1, None, None) for account in {row[0] for row in rows}]
    strategy = pq.Strategy(
        data={"currency": "USD"},
        model={"objective": "target-weights"} | (model or {"classes": [STOCKS, BONDS]}),
        limits=limits or {},
        orders={"band": 0.05, "accounts": "household"} | (orders or {}),
        tax=TAX | tax,
    )
    held = {row[1] for row in rows}
    holdings = pd.DataFrame(
        [*lots, *(r for r in unheld if r[1] not in held), *balances], columns=COLUMNS
    )
    return pq.rebalance(strategy, holdings, cash={"main": cash}, as_of=TODAY)


def quantities(result):
    return result.orders["quantity"].groupby(level=0).sum().to_dict()


LOSS = [("main", "A", 600, 120, "2024-01-02"), ("main", "D", 400, 100, "2020-01-02")]


@pytest.mark.parametrize("seed", range(10))
def test_no_choice_of_sides_is_better(seed):
    assert check_tax_case(random_tax_case(seed)) in ("solved", "infeasible")


def test_a_loss_is_harvested_into_the_next_fund_of_its_class():
    result = rebalanced(LOSS)
    assert quantities(result) == {"A": -600, "B": 600}
    assert result.orders["reason"].tolist() == ["harvests a loss", "replaces a harvested fund"]
    assert result.tax_saved == pytest.approx(0.4 * 12_000)


def test_an_identical_fund_is_passed_over():
    assert quantities(rebalanced(LOSS, identical=[["A", "B"]])) == {"A": -600, "C": 600}


def test_a_loss_that_cannot_be_reinvested_in_its_class_is_left():
    assert rebalanced(LOSS, model={"weights": {"A": 0.6, "D": 0.4}}).orders.empty


@pytest.mark.parametrize(("least", "sold"), [(12_000, 600), (12_001, 0)])
def test_a_harvest_needs_the_least_loss(least, sold):
    assert quantities(rebalanced(LOSS, min_loss=least)).get("A", 0) == -sold


def test_a_cap_on_turnover_may_leave_less_than_the_least_loss():
    capped = {"limits": {"turnover": 0.1}}
    assert quantities(rebalanced(LOSS, **capped)) == {"A": -50, "B": 50}
    assert rebalanced(LOSS, min_loss=2000, **capped).orders.empty


def test_a_lot_of_unknown_cost_is_never_harvested():
    assert rebalanced([("main", "A", 600, None, "2024-01-02"), LOSS[1]]).orders.empty


def test_a_loss_behind_a_gain_is_harvested_only_if_it_is_the_larger():
    def orders(cost):
        older = ("main", "A", 300, 80, "2020-01-02")  # 1,200 in tax
        return quantities(
            rebalanced([older, ("main", "A", 300, cost, "2024-01-02"), LOSS[1]], lots="fifo")
        )

    assert orders(111) == {"A": -600, "B": 600}
    assert orders(109) == {}


def test_a_recent_purchase_elsewhere_keeps_a_loss_until_a_withdrawal_needs_it():
    rows = [LOSS[0], ("main", "D", 10, 100, "2020-01-02"), ("ira", "D", 390, 100, "2020-01-02")]
    rows.append(("ira", "A", 1, 100, "2024-05-24"))
    assert rebalanced(rows, exempt=["ira"]).orders.empty
    paid = rebalanced(rows, cash=-3000, exempt=["ira"]).orders
    assert paid[paid["account"] == "main"]["quantity"].to_dict() == {"A": -20, "D": -10}


def test_a_sale_of_the_purchase_that_holds_up_a_loss_is_to_be_remembered():
    rows = [("main", "A", 900, 120, "2024-01-02"), ("main", "D", 90, 100, "2020-01-02")]
    rows.append(("ira", "A", 10, 100, "2024-05-24"))
    result = rebalanced(rows, exempt=["ira"])
    assert quantities(result)["A"] == -10
    assert any("sell the recent purchase of A" in warning for warning in result.warnings)


def test_a_household_trades_in_its_exempt_account_first():
    rows = [("main", "A", 400, 100, "2020-01-02"), ("ira", "A", 400, 50, "2020-01-02")]
    result = rebalanced([*rows, ("main", "D", 200, 100, "2020-01-02")], exempt=["ira"])
    assert set(result.orders["account"]) == {"ira"}
    assert -152 <= quantities(result)["A"] <= -150  # just inside the band


@pytest.mark.parametrize("seed", range(6))
def test_the_bands_are_reached_at_the_least_tax_of_a_linear_programme(seed):
    random = np.random.default_rng(seed)
    values = 1e5 * random.dirichlet(np.full(8, 2.0)).reshape(4, 2)
    costs, withdrawal = random.uniform(20, 100, (4, 2)), float(random.choice([0, 20_000]))
    rows = [
        ("main", "ABCD"[at], values[at, lot] / 100, costs[at, lot], "2020-01-02")
        for at, lot in np.ndindex(4, 2)
    ]
    model = {"weights": dict.fromkeys("ABCD", 0.25)}
    result = rebalanced(rows, -withdrawal, {"lot": 0}, model)

    equity = 1e5 - withdrawal
    change = np.hstack([-np.kron(np.eye(4), [1, 1]), np.eye(4)])  # for sales by lot, and purchases
    change = np.vstack([change, change.sum(axis=0)])
    held = np.append(values.sum(axis=1), 1e5)
    low, high = equity * np.array([[0.2] * 4 + [0.95], [0.3] * 4 + [1.0]])
    least = linprog(
        np.append(0.2 * (1 - costs.ravel() / 100), np.zeros(4)),
        np.vstack([change, -change]),
        np.concatenate([high - held, held - low]),
        bounds=[*((0, value) for value in values.ravel()), *[(0, None)] * 4],
    )
    assert result.tax == pytest.approx(least.fun, abs=0.1)
    assert result.book["weight_after"].between(0.2, 0.3).all()


def test_the_information_ratio_is_of_the_return_over_the_benchmarks():
    strategy = pq.Strategy(
        model={"objective": "max-ratio", "risk": "tracking-error"},
        estimate=independent({"A": 0.1, "B": 0.07, "C": 0.04}),
        benchmark={"weights": "equal"},
    )
    weights = pq.allocate(strategy).weights  # the active weights follow the means less their mean
    assert weights.tolist() == pytest.approx([2 / 3, 1 / 3, 0], abs=1e-6)


def test_an_objective_that_ignores_the_return_refuses_tax():
    with pytest.raises(pq.InputError, match=r'tax\.weight.*objective = "utility"'):
        pq.Strategy(model={"objective": "min-variance"}, tax=TAX)


def test_a_withdrawal_comes_from_the_cheapest_lots_of_the_account_that_pays_it():
    rows = [("main", "A", 300, 20, "2020-01-02"), ("main", "D", 300, 90, "2020-01-02")]
    rows += [("ira", "A", 330, 100, "2020-01-02"), ("ira", "D", 70, 100, "2020-01-02")]
    result = rebalanced(rows, cash=-10_000, exempt=["ira"])
    assert result.orders[result.orders["account"] == "main"]["quantity"].to_dict() == {"D": -100}
    assert result.tax == pytest.approx(100 * 10 * 0.2)
    assert 0.55 < result.classes["weight_after"]["stocks"] < 0.65


def test_a_small_loss_does_not_bring_a_dear_recent_lot_forward():
    rows = [("main", "A", 100, 100.1, "2020-01-02"), ("main", "A", 400, 99, "2021-01-04")]
    rows.append(("main", "A", 100, 70, "2024-05-20"))
    assert rebalanced(rows, -10_000, model={"weights": {"A": 1}}).tax == pytest.approx(20)


@pytest.mark.parametrize("lots", ["least-tax", "fifo"])
def test_recent_lots_wash_nothing_where_they_are_sold_too(lots):
    dividends = [("main", "A", 1, 101, day) for day in ("2024-05-10", "2024-05-24")]
    result = rebalanced([*LOSS, *dividends], lots=lots)
    assert quantities(result) == {"A": -602, "B": 602} and not result.washed_loss


def test_a_sale_that_would_leave_a_recent_lot_is_not_made():
    rows = [("main", "A", 700, 120, "2024-01-02"), ("main", "A", 10, 101, "2024-05-24")]
    model = {"weights": {"A": 0.6, "D": 0.4}}
    result = rebalanced([*rows, ("main", "D", 290, 100, "2020-01-02")], model=model, lots="fifo")
    assert result.orders.empty and any("14,010.00 on A" in each for each in result.warnings)


def test_a_taxable_loss_goes_before_an_exempt_lot_under_any_rule():
    rows = [("main", "A", 400, 130, "2020-01-02"), ("ira", "A", 400, 50, "2019-01-02")]
    model = {"weights": {"A": 0.6, "D": 0.4}}
    result = rebalanced(
        [*rows, ("main", "D", 200, 100, "2020-01-02")], model=model, lots="fifo", exempt=["ira"]
    )
    assert set(result.orders["account"]) == {"main"} and result.tax < -900


def test_a_class_that_is_due_gets_at_least_the_least_order():
    rows = [("main", "A", 530, 90, "2020-01-02"), ("main", "B", 306, 90, "2020-01-02")]
    rows.append(("main", "C", 164, 90, "2020-01-02"))
    orders, model = {"band": 0.035, "min_order": 1000}, {"weights": {"A": 0.5, "B": 0.3, "C": 0.2}}
    book = rebalanced(rows, 500, orders, model).book
    assert book["weight_after"].between(book["band_low"], book["band_high"]).all()
