from contextlib import suppress

import numpy as np
import pytest

import portfolio_qp as pq
from portfolio_qp.qp import AbsCost, Problem
from portfolio_qp.solvers.searches.parametric import Family
from portfolio_qp.solvers.ties.preference import Preference
from tests.books import independent, seeded_prices
from tests.random_strategies import random_case
from tests.reference_model import NoVerdictError, check_frontier


@pytest.mark.parametrize("first", range(0, 100, 20))
def test_random_frontiers_agree_with_the_reference(first):
    verdicts = []
    for seed in range(first, first + 20):
        with suppress(NoVerdictError):
            verdicts.append(check_frontier(random_case(seed)))
    assert verdicts.count("frontier") >= 10


@pytest.mark.parametrize("seed", [6, 975, 1320, 2377, 2901])
def test_frontiers_that_start_from_an_empty_book(seed):
    assert check_frontier(random_case(seed)) == "frontier"


def test_corners_by_hand():
    found = pq.frontier(pq.Strategy(estimate=independent({"A": 0.1, "B": 0.2, "C": 0.3})))
    expected = np.array([[1, 1, 1], [0, 1, 2], [0, 0, 3]]) / 3
    assert found.weights.to_numpy() == pytest.approx(expected) and not found.endless
    with pytest.raises(pq.InputError, match=r"runs from 0\.2 to 0\.3"):
        found.at(expected_return=0.31)


def test_equal_means_leave_one_portfolio():
    found = pq.frontier(pq.Strategy(estimate=independent({"A": 0.1, "B": 0.1})))
    assert found.weights.to_numpy() == pytest.approx(np.array([[0.5, 0.5]]))


def test_without_limits_it_is_mertons_hyperbola(prices):
    found, returns = (
        pq.frontier(pq.Strategy(limits={"min_weight": -np.inf}), prices=prices),
        prices.pct_change(),
    )
    basis = np.column_stack([252 * returns.mean(), np.ones(6)])
    form, point = (
        np.linalg.inv(basis.T @ np.linalg.solve(252 * returns.cov(), basis)),
        np.array([3.0, 1]),
    )
    assert found.endless and found.risk_at(3.0) ** 2 == pytest.approx(point @ form @ point)


@pytest.mark.parametrize("seed", range(3))
def test_points_read_off_a_singular_frontier_have_the_tie_break(seed):
    prices = seeded_prices(60, 20, seed).assign(TWIN=lambda frame: frame["A"])
    found = pq.frontier(
        pq.Strategy(limits={"min_weight": -0.1, "max_weight": 0.2}, margin={"limit": 1.5}),
        prices=prices,
    )
    assert found.weights["A"].to_numpy() == pytest.approx(
        found.weights["TWIN"].to_numpy(), abs=1e-7
    )
    for gain in np.linspace(*found.corners["expected_return"].iloc[[0, -1]], 6)[1:]:
        point = found.at(expected_return=gain)
        assert point.volatility == pytest.approx(found.risk_at(gain), rel=1e-7)
        assert found.at(risk=point.volatility).expected_return == pytest.approx(gain, rel=1e-7)


def test_a_corner_at_the_start_of_the_trace_is_kept():
    family = Family(Problem(np.eye(2), 0, ub=[1, 2]), -np.ones(2), AbsCost(np.zeros((0, 2))))
    corners, _ = family.corners(1.0, Preference.named("min-norm", family.base))
    assert np.unique(corners, axis=0) == pytest.approx(np.array([[0, 0], [1, 1], [1, 2]]))


def test_the_riskless_end_can_be_asked_for_by_its_risk():
    strategy = pq.Strategy(estimate=independent({"A": 0.1}), limits={"budget": "free", "gross": 1})
    assert pq.frontier(strategy).at(risk=0).weights["A"] == 0


def test_both_ends_can_be_asked_for_under_a_cap_on_another_risk(monkeypatch):
    monkeypatch.setattr("portfolio_qp.solvers.terms.sequence._ROUNDS", 25)  # fail sooner
    prices = seeded_prices(3, 12, 2)
    least = pq.allocate(prices=prices).volatility
    strategy = pq.Strategy(model={"risk": "worst-loss"}, limits={"volatility": 1.01 * least})
    found = pq.frontier(strategy, prices=prices)
    (low, risk), (high, _) = found.corners[["expected_return", "worst_loss"]].to_numpy()[[0, -1]]
    assert found.at(risk=risk).expected_return == pytest.approx(low, rel=1e-4)
    assert found.at(expected_return=high).expected_return == pytest.approx(high)


@pytest.mark.parametrize("risk", ["variance", "cvar"])
def test_a_point_asked_for_by_its_risk_has_it_without_the_penalties(risk):
    limits = {"max_weight": 0.2, "soft": {"max_weight": 0.05}}
    strategy = pq.Strategy(model={"risk": risk}, limits=limits)
    found = pq.frontier(strategy, prices=seeded_prices(5, 60))
    wanted = found.corners.iloc[[0, -1], -1].mean()
    point = found.at(risk=wanted)
    assert point.weights.max() > 0.25 and point.risk == pytest.approx(wanted, rel=1e-7)
    below = found.corners[found.corners.iloc[:, -1] <= wanted]
    assert point.expected_return > below["expected_return"].max()


def test_such_a_point_may_lie_beyond_the_last_corner(prices):
    limits = {"min_weight": -np.inf, "max_weight": 0.2, "soft": {"max_weight": 0.05}}
    found = pq.frontier(pq.Strategy(limits=limits), prices=prices)
    wanted = 3 * found.corners["volatility"].max()
    assert found.endless and found.at(risk=wanted).volatility == pytest.approx(wanted)
