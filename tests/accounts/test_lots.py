import numpy as np
import pytest
from scipy.optimize import minimize

import portfolio_qp as pq
from tests.accounts.common import frame, model, rebalance, said
from tests.books import fixed, independent

COLUMNS, RATES = "symbol quantity cost acquired", {"short_term": 0.4, "long_term": 0.15}
# B is at 100 on 2024-01-01.
LOTS = [("B", 200, 20, "2015-03-02"), ("B", 150, 90, "2021-06-01"), ("B", 150, 85, "2023-09-01")]
SELL_200 = {"B": 0.6, "CASH": 0.4}


def sold(rows, weights=SELL_200, **settings):
    return rebalance(model(weights, **{"tax": RATES, **settings}), frame(COLUMNS, *rows))


@pytest.mark.parametrize(
    ("rule", "short", "long"), [("least-tax", 750, 1500), ("hifo", 750, 1500), ("fifo", 0, 16_000)]
)
def test_the_rule_chooses_the_lots(rule, short, long):
    found = sold(LOTS, tax=RATES | {"lots": rule})
    assert found.by_term["realised_gain"].tolist() == [short, long]
    assert found.tax == pytest.approx(0.4 * short + 0.15 * long) and found.cash_after == 20_000
    (order,) = found.to_dict()["orders"]
    assert sum(lot["quantity"] for lot in order["lots"]) == 200 and order["tax"] == found.tax


def test_least_tax_takes_a_larger_gain_at_a_lower_rate():
    lots = [("B", 250, 70, "2020-01-02"), ("B", 250, 85, "2023-09-01")]
    assert sold(lots).realised_gain == 6000
    assert sold(lots, tax=RATES | {"lots": "hifo"}).realised_gain == 3000


@pytest.mark.parametrize(("day", "term"), [("2023-01-01", "short"), ("2022-12-31", "long")])
def test_long_term_is_more_than_a_year(day, term):
    assert sold([("B", 500, 50, day)]).lots["term"].tolist() == [term]


def test_a_cover_is_short_term():
    held = frame(COLUMNS, ("B", -100, 130, "2020-01-02"), ("CASH", 30_000, None, None))
    found = rebalance(fixed({"B": -0.25}, tax=RATES), held)
    assert found.by_term["realised_gain"].tolist() == [1500, 0]


def test_what_is_unknown_counts_against_the_seller_and_is_said():
    found = sold([("B", 500, None, None)])
    assert found.tax == 8000 and "column cost" in said(found) and "column acquired" in said(found)
    assert "not known" not in said(sold(LOTS))
    with pytest.raises(pq.InputError, match="column cost"):
        rebalance(model(SELL_200, limits={"realised_gain": 5}), {"B": 500})


def test_a_loss_near_a_purchase_may_be_a_wash_sale():
    old = ("B", 490, 120, "2020-01-02")
    assert "lock B until 2024-01-02" in said(sold([old, ("B", 10, 99, "2023-12-02")]))
    assert "wash" not in said(sold([old, ("B", 10, 99, "2023-12-01")]))
    assert "wash" not in said(sold([*LOTS, ("B", 10, 99, "2023-12-20")]))


def test_losses_earn_no_credit_under_the_cap():
    lots = [("B", 50, 150, "2020-01-02"), ("B", 450, 90, "2020-01-02")]
    found = sold(lots, limits={"realised_gain": 1000, "budget": "free"})
    assert found.orders["quantity"].tolist() == [-150] and found.realised_gain == -1500


def test_a_cap_is_used_up_where_the_oldest_lot_gains_most():
    settings = {"tax": RATES | {"lots": "fifo"}, "limits": {"realised_gain": 17_000}}
    found = sold(LOTS, {"A": 0.9, "B": 0.1}, **settings)
    assert found.orders.loc["B", "quantity"] == -300 and found.realised_gain == 17_000


@pytest.mark.parametrize("seed", range(6))
def test_the_capped_target_is_that_of_a_model_with_a_variable_for_each_lot(seed):
    random, prices = np.random.default_rng(seed), np.array([50, 100, 125.0]).repeat(4)
    sizes, costs = random.integers(10, 200, 12), prices * random.uniform(0.3, 1.1, 12)
    rows = zip("AAAABBBBCCCC", sizes, costs, ["2020-01-02"] * 12, strict=True)
    weights, cap = {"A": 0.1, "B": 0.1, "C": 0.1, "D": 0.7}, 1500
    found = sold(rows, weights, limits={"realised_gain": cap}, costs={"trade": 0.001 * (seed % 2)})
    equity, gains = sizes @ prices, np.maximum(1 - costs / prices, 0)
    held = sizes * prices / equity

    def book(v):
        return np.append((held - v[:12]).reshape(3, 4).sum(axis=1), 0) + v[12:]

    best = minimize(
        lambda v: ((book(v) - list(weights.values())) ** 2).sum(),
        np.zeros(16),
        bounds=[*((0, most) for most in held), *[(0, 1)] * 4],
        constraints=[
            {"type": "eq", "fun": lambda v: book(v).sum() - 1},
            {"type": "ineq", "fun": lambda v: cap / equity - gains @ v[:12]},
        ],
        tol=1e-14,
    )
    assert found.target.weights.tolist() == pytest.approx(book(best.x), abs=1e-5)
    assert 0.85 * cap < found.lots["realised_gain"].clip(lower=0).sum() <= cap + 1e-6


def test_chords_over_many_lots_lose_nothing(monkeypatch):
    random = np.random.default_rng(0)
    rows = [(name, 10, cost, "2020-01-02") for name in "BC" for cost in random.uniform(20, 99, 60)]
    found = sold(rows, {"A": 1.0}, limits={"realised_gain": 25_000}).target.weights
    monkeypatch.setattr("portfolio_qp.trading.gain_cap._MOST_HINGES", 99)
    exact = sold(rows, {"A": 1.0}, limits={"realised_gain": 25_000}).target.weights
    assert found.tolist() == pytest.approx(exact.tolist(), abs=1e-9)


def test_the_cap_in_money_stands_beside_a_cap_on_risk():
    rows = [(name, 4000, cost, "2020-01-02") for name in "BC" for cost in (40, 70, 95)]
    strategy = pq.Strategy(
        estimate=independent({"A": 0.2, "B": 0.05, "C": 0.05}),
        model={"objective": "max-return"},
        limits={"realised_gain": 30_000, "volatility": 0.128},
    )
    found = rebalance(strategy, frame(COLUMNS, *rows))
    assert 29_900 < found.realised_gain <= 30_000 and found.volatility <= 0.128


def test_a_bound_on_the_gains_makes_no_false_conflict():
    limits = {"realised_gain": 17_000, "max_weight": {"B": 0.4}}
    found = sold(LOTS, {"A": 0.5, "B": 0.5}, tax=RATES | {"lots": "fifo"}, limits=limits)
    assert found.realised_gain == 17_000


def test_the_cap_that_a_conflict_asks_for_is_enough():
    def run(cap):
        return sold(LOTS, {"A": 0.5, "B": 0.5}, limits={"realised_gain": cap, "max_weight": 0.6})

    with pytest.raises(pq.InfeasibleError, match=r"raise realised_gain from 100 to 225[01]"):
        run(100)
    assert run(2250).limits["met"].all()


@pytest.mark.parametrize(
    ("bought", "day", "term"),
    [
        ("2023-06-05", "2024-06-05", "short"),
        ("2023-06-05", "2024-06-06", "long"),
        ("2023-02-28", "2024-02-29", "short"),
        ("2023-02-28", "2024-03-01", "long"),
        ("2024-02-29", "2025-02-28", "short"),
        ("2024-02-29", "2025-03-01", "long"),
    ],
)
def test_a_year_is_a_calendar_year_from_the_day_after_the_purchase(bought, day, term):
    held = frame(f"{COLUMNS} price", ("B", 500, 50, bought, 100))
    found = pq.rebalance(model(SELL_200, tax=RATES), held, as_of=day)
    assert found.lots["term"].tolist() == [term]


@pytest.mark.parametrize(
    ("short_cost", "long_cost", "tax"), [(110, 70, 300), (60, 110, 1200), (130, 90, -800)]
)
def test_a_loss_of_one_term_comes_off_the_gain_of_the_other(short_cost, long_cost, tax):
    lots = [("B", 100, short_cost, "2023-09-01"), ("B", 100, long_cost, "2020-01-02")]
    found = sold(lots, {"A": 1.0})
    assert (found.tax, found.orders["tax"].sum()) == pytest.approx((tax, tax))


def test_the_fee_of_a_sale_lowers_its_gain():
    found = sold([("B", 100, 60, "2020-01-02")], {"CASH": 1.0}, costs={"trade": 0.01, "fixed": 5})
    assert found.realised_gain == pytest.approx(4000 - 105)


def test_shares_that_are_all_sold_wash_nothing():
    assert "wash" not in said(
        sold([("B", 50, 120, "2023-12-20"), ("B", 50, 110, "2023-12-21")], {"A": 1})
    )
    assert "wash" not in said(sold([("B", 500, 120, "2023-12-20")]))
