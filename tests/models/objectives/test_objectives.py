from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import portfolio_qp as pq
from tests.books import independent, seeded_prices, table
from tests.random_strategies import random_case
from tests.reference_model import NoVerdictError, check_allocation

TWO = independent({"A": 0.1, "B": 0.05})


def allocate(estimate=TWO, limits=None, more=None, **model):
    return pq.allocate(
        pq.Strategy(estimate=estimate, model=model, limits=limits or {}, **more or {})
    )


@pytest.mark.parametrize("first", range(0, 200, 20))
def test_random_strategies_agree_with_the_reference(first):
    verdicts = []
    for seed in range(first, first + 20):
        with suppress(NoVerdictError):
            verdicts.append(check_allocation(random_case(seed)))
    assert len(verdicts) >= 18


def test_a_borrow_fee_that_cancels_every_excess_return_leaves_no_false_scale():
    assert check_allocation(random_case(4601)) == "infeasible"


@given(
    st.integers(0, 1000),
    st.sampled_from(["min-variance", "max-return", "utility"]),
    st.integers(-3, 4),
)
def test_the_order_of_assets_and_the_unit_of_prices_change_nothing(seed, objective, power):
    prices = seeded_prices(12, 5, seed).assign(TWIN=lambda frame: 2 * frame["A"])
    strategy = pq.Strategy(model={"objective": objective}, limits={"min_weight": -0.2, "gross": 2})
    shuffled = prices.sample(frac=1, axis=1, random_state=seed) * 10.0**power
    found, other = (pq.allocate(strategy, prices=frame) for frame in (prices, shuffled))
    assert other.weights[prices.columns].to_numpy() == pytest.approx(
        found.weights.to_numpy(), abs=1e-7
    )
    assert found.weights["A"] == pytest.approx(found.weights["TWIN"], abs=1e-7)


def test_the_tangency_portfolio(prices):
    returns = prices.pct_change()
    direction = np.linalg.solve(returns.cov(), returns.mean() + 0.9 / 252)
    strategy = pq.Strategy(
        model={"objective": "max-sharpe", "risk_free": -0.9}, limits={"min_weight": -np.inf}
    )
    assert pq.allocate(strategy, prices=prices).weights.to_numpy() == pytest.approx(
        direction / direction.sum()
    )


def test_limits_size_a_neutral_sharpe_book():
    limits = {"budget": 0, "min_weight": -np.inf}
    found = allocate(limits=limits | {"gross": 3}, objective="max-sharpe")
    assert found.weights.tolist() == pytest.approx([1.5, -1.5], abs=1e-9) and not found.unique
    with pytest.raises(pq.UnboundedError, match="No limit sets the size"):
        allocate(limits=limits, objective="max-sharpe")


def test_a_sharpe_ratio_that_does_not_exist_is_said_plainly():
    with pytest.raises(pq.InfeasibleError, match="Nothing beats cash"):
        allocate(objective="max-sharpe", risk_free=0.1)
    with pytest.raises(pq.UnboundedError, match="no volatility"):
        allocate(independent({"A": 0.1, "B": 0.05}, {"A": 0.04, "B": 0}), objective="max-sharpe")


def test_a_volatility_target_at_both_ends():
    loose = allocate(objective="target-volatility", target_volatility=0.5)
    assert loose.weights.tolist() == [1, 0] and "less risk than the target" in loose.warnings[0]
    tight = allocate(objective="target-volatility", target_volatility=0.02**0.5)
    assert tight.weights.tolist() == pytest.approx([0.5, 0.5], abs=1e-7)


@pytest.mark.parametrize("covariance", ["sample", "ledoit-wolf"])
def test_tracking_a_price_series_finds_its_weights(prices, covariance):
    shares = np.array([0.5, 0.3, 0.2, 0, 0, 0])
    prices["INDEX"] = (1 + prices.pct_change().fillna(0) @ shares).cumprod()
    strategy = pq.Strategy(model={"objective": "min-tracking-error"}, benchmark={"asset": "INDEX"})
    strategy = strategy.replace({"estimate.covariance": covariance})
    found = pq.allocate(strategy, prices=prices)
    assert found.weights.to_numpy() == pytest.approx(shares, abs=1e-9)
    active = strategy.replace(
        {"model.objective": "target-tracking-error", "model.target_tracking_error": 0.03}
    )
    weights = pq.allocate(active, prices=prices).weights
    assert (
        prices.pct_change()[weights.index] @ (weights - shares)
    ).std() * 252**0.5 == pytest.approx(0.03)


@pytest.mark.parametrize("method", ["least-squares", "huber"])
def test_a_beta_neutral_book_on_planted_betas(method):
    market = np.random.default_rng(0).normal(0, 0.01, 50)
    prices = table(**{n: np.cumprod(1 + b * market) for n, b in (("A", 1.5), ("B", 0.5), ("M", 1))})
    limits = {"beta": 0, "min_weight": -np.inf}
    strategy = pq.Strategy(estimate={"beta": method}, limits=limits, benchmark={"asset": "M"})
    assert pq.allocate(strategy, prices=prices).weights.to_dict() == pytest.approx(
        {"A": -0.5, "B": 1.5}
    )


@pytest.mark.parametrize(
    "limits",
    [
        {"groups": [{"name": "g", "assets": ["A"], "max": 0.2}], "soft": {"g": 0.08}},
        {"max_weight": {"A": 0.2}, "soft": {"max_weight": 0.08}},
    ],
)
def test_a_soft_limit_gives_way_by_its_penalty(limits):
    # 0.04a² + 0.04(1 − a)² + 0.08(a − 0.2)² is least at 0.35.
    found = allocate(limits=limits)
    assert found.weights["A"] == pytest.approx(0.35)
    assert "passed by 15 points" in " ".join(found.limits["meaning"])


@pytest.mark.parametrize(
    ("limits", "weights"),
    [
        ({"long": 1.2}, [1.2, -0.2]),
        ({"short": 0.1}, [1.1, -0.1]),
        ({"net": {"min": 0.2, "max": 0.5}, "gross": 1}, [0.75, -0.25]),
    ],
)
def test_exposure_limits(limits, weights):
    estimate = independent({"A": 0.1, "B": -0.05})
    found = allocate(estimate, {"min_weight": -np.inf, **limits}, objective="max-return")
    assert found.weights.tolist() == pytest.approx(weights)


def test_borrow_fees_shrink_a_short_and_huber_solves_a_box():
    limits, more = {"budget": "free", "min_weight": -np.inf}, {"costs": {"borrow": 0.02}}
    found = allocate(
        independent({"A": 0.12, "B": -0.08}), limits, more, objective="utility", method="huber"
    )
    assert found.weights.tolist() == pytest.approx([1.0, -0.5])
    assert found.expected_return == pytest.approx(0.15) and found.provenance.method == "huber"


def test_zero_variance_from_few_returns_is_called_an_artefact():
    found = pq.allocate(pq.Strategy(limits={"min_weight": -1}), prices=seeded_prices(20, 6))
    assert found.volatility == 0 and found.sharpe is None and not found.unique
    assert "ledoit-wolf" in found.warnings[-1]


def test_under_a_soft_limit_more_risk_never_earns_less():
    limits = {"max_weight": 0.6, "soft": {"max_weight": 0.2}}
    weights = [
        allocate(limits=limits, objective="target-volatility", target_volatility=cap).weights["A"]
        for cap in (0.15, 0.2, 0.25, 0.3)
    ]
    assert weights == sorted(weights) and weights[-1] == pytest.approx(1)
    assert 0.04 * (weights[1] ** 2 + (1 - weights[1]) ** 2) + 0.2 * (
        weights[1] - 0.6
    ) ** 2 == pytest.approx(0.04)
