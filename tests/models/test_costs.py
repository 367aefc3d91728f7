"""Impact, financing, uncertainty and linear penalties, against closed forms and CVXPY."""

import numpy as np
import pytest

import portfolio_qp as pq
from tests.books import independent, table
from tests.random_costs import check_cost_case, random_cost_case
from tests.reference_model import NoVerdictError

EQUITY = 1e8


def single(mean=0.1, **tables):
    """One asset of volatility 20% beside cash. At a risk aversion of 5 it wants mean / 0.2."""
    settings = {
        "model": {"objective": "utility", "risk_aversion": 5},
        "estimate": independent({"A": mean}),
        "limits": {"budget": "free", "min_weight": "-inf"},
        "orders": {"lot": 0},
    }
    return pq.Strategy(**{k: settings.get(k, {}) | tables.get(k, {}) for k in settings | tables})


def from_cash(strategy):
    prices = table(A=[100, 100])
    return pq.rebalance(strategy, {"CASH": EQUITY}, prices=prices, as_of=prices.index[-1])


@pytest.mark.parametrize("first", [0, 12])
def test_random_strategies_agree_with_the_reference(first):
    verdicts = []
    for seed in range(first, first + 12):
        try:
            verdicts.append(check_cost_case(random_cost_case(seed)))
        except NoVerdictError:
            continue
    assert len(verdicts) >= 11


def test_a_strategy_whose_own_limits_conflict_is_not_blamed_on_a_cap():
    assert check_cost_case(random_cost_case(642)) == "infeasible"


def test_impact_gives_the_root_of_a_quadratic_and_is_reserved_from_the_cash():
    result = from_cash(single(costs={"impact": 1, "daily_volume": 1e7, "holding_period": 0.5}))
    daily = 0.2 / np.sqrt(252)
    slope = 1.5 * daily * np.sqrt(EQUITY / 1e7) / 0.5  # 0.1 = 0.2·w + slope·√w
    root = (np.sqrt(slope**2 + 4 * 0.2 * 0.1) - slope) / (2 * 0.2)
    assert result.target.weights["A"] == pytest.approx(root**2, abs=1e-10)
    order = result.orders.loc["A"]
    assert order["participation"] == pytest.approx(order["value"] / 1e7)
    assert order["impact"] == pytest.approx(daily * order["value"] * order["participation"] ** 0.5)
    assert result.cash_after == pytest.approx(EQUITY - order["value"] - order["impact"])


@pytest.mark.parametrize(("mean", "weight"), [(0.1, 0.35), (-0.1, -0.35), (0.02, 0.0)])
def test_an_uncertain_mean_is_shrunk_towards_zero(mean, weight):
    found = pq.allocate(single(mean, estimate={"mean_uncertainty": 0.03}))
    assert found.weights["A"] == pytest.approx(weight, abs=1e-12)
    assert found.expected_return == pytest.approx(mean * weight)
    assert found.worst_case_return == pytest.approx(mean * weight - 0.03 * abs(weight))


def test_an_uncertain_covariance_adds_to_the_variance():
    found = pq.allocate(single(estimate={"covariance_uncertainty": 0.25}))
    assert found.weights["A"] == pytest.approx(0.4)
    assert found.volatility == pytest.approx(0.08)
    assert found.worst_case_volatility == pytest.approx(0.08 * 1.25**0.5)


@pytest.mark.parametrize(
    ("mean", "cash_rate", "debt_rate", "weight"),
    [
        (0.1, 0.02, 0.08, 0.4),
        (0.25, 0.02, 0.08, 1.0),  # neither cash nor debt is worth its rate
        (0.4, 0.02, 0.08, 1.6),
        (0.235, 0.05, 0.01, 1.125),  # each rate has an optimum on its side, and debt's is better
        (0.225, 0.05, 0.01, 0.875),
    ],
)
def test_cash_and_debt_have_their_own_rates(mean, cash_rate, debt_rate, weight):
    costs = {"financing": True, "cash_rate": cash_rate, "debt_rate": debt_rate}
    found = pq.allocate(single(mean, costs=costs))
    rate = debt_rate if weight > 1 else cash_rate
    assert found.weights["A"] == pytest.approx(weight)
    assert found.expected_return == pytest.approx(mean * weight + rate * (1 - weight))


@pytest.mark.parametrize(("penalty", "weight"), [(0.02, 0.4), (0.5, 0.2)])
def test_a_linear_penalty_holds_a_limit_while_it_is_above_the_shadow_price(penalty, weight):
    found = from_cash(single(limits={"gross": 0.2, "soft": {"gross": {"linear": penalty}}}))
    assert found.target.weights["A"] == pytest.approx(weight)
    assert any("gross (0.4 for 0.2)" in warning for warning in found.warnings) == (weight > 0.2)


def test_liquidity_caps_a_position():
    result = from_cash(single(costs={"daily_volume": 1e7}, limits={"liquidity": 2}))
    assert result.orders["value"]["A"] == pytest.approx(2e7)


CHEAP_DEBT = {"financing": True, "cash_rate": 0.05, "debt_rate": 0.01}
IMPACT = {"impact": 1, "daily_volume": 1e7}
LINEAR = {"gross": 1, "soft": {"gross": {"linear": 1}}}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"costs": {"impact": 1}}, "needs the daily volume of A.*costs.daily_volume"),
        ({"limits": {"participation": 0.1}}, "needs the daily volume of A"),
        ({"costs": {"impact": 1, "daily_volume": 0}}, "is zero.*Give a positive volume"),
        ({"estimate": {"mean_uncertainty": -0.01}}, "mean_uncertainty.*without the sign"),
        ({"costs": CHEAP_DEBT, "model": {"within": 0.1}}, "model.within.*costs.financing"),
    ],
)
def test_what_cannot_be_done_is_refused_with_its_remedy(changes, words):
    with pytest.raises(pq.InputError, match=words):
        from_cash(single(**changes))


def test_objectives_that_cannot_weigh_a_cost_are_refused():
    with pytest.raises(pq.InputError, match=r'linear penalty.*objective = "utility"'):
        pq.Strategy(limits=LINEAR)
    settings = single(costs=IMPACT).to_dict() | {"model": {"objective": "max-sharpe"}}
    with pytest.raises(pq.InputError, match="ever smaller book"):
        from_cash(pq.Strategy(**settings))
