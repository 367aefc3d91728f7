import numpy as np
import pytest
from scipy.optimize import linprog

import portfolio_qp as pq
from tests.books import independent, seeded_prices

TWELVE_MONTHS = pq.Strategy(
    data={"frequency": "monthly", "window": 12, "end": "2021-12-31"},
    limits={"min_weight": -np.inf},
    margin={"preset": "reg-t"},
)


def test_the_others_are_really_optimal_and_really_different(stocks):
    found = pq.compare(TWELVE_MONTHS, prices=stocks, vertices=4, baselines=True)
    returns = stocks.resample("ME").last().pct_change().loc["2021"]
    assert (returns @ found.weights).std().max() < 1e-8
    assert found.weights.sum().to_numpy() == pytest.approx(1)
    assert found.weights.abs().sum().max() <= 2 + 1e-9
    least, others = found.portfolios.iloc[0], found.portfolios.iloc[1:-3]
    assert len(others) == 5 and (others["norm"] > least["norm"]).all()
    assert (others["distance"] > 0.1).all() and (
        found.portfolios["distance"].iloc[-3:] < 1e-4
    ).all()


def test_ranges_match_linear_programs_and_seeds_repeat():
    prices = seeded_prices(15, 4)
    strategy = pq.Strategy(limits={"min_weight": -0.3})
    found, returns = pq.compare(strategy, prices=prices, ranges=3), prices.pct_change().iloc[1:]
    rows = np.vstack([np.ones(15), returns - returns.mean()])
    assert len(found.ranges) == 3
    for name, (low, _, high) in found.ranges.iterrows():
        pick = 1.0 * (prices.columns == name)
        ends = [
            s * linprog(s * pick, A_eq=rows, b_eq=np.eye(5)[0], bounds=(-0.3, None)).fun
            for s in (1, -1)
        ]
        assert [low, high] == pytest.approx(ends, abs=1e-7)
    assert pq.compare(strategy, prices=prices).weights.equals(found.weights)
    assert not pq.compare(strategy, prices=prices, seed=1).weights.equals(found.weights)


def test_optima_without_bounds_have_open_ranges():
    found = pq.compare(pq.Strategy(limits={"min_weight": -np.inf}), prices=seeded_prices(8, 3))
    assert np.isinf(found.ranges[["low", "high"]]).all(axis=None)
    assert found.to_dict()["ranges"][0]["low"] is None


def test_a_unique_optimum_gets_no_invented_rivals(prices):
    found = pq.compare(prices=prices)
    assert found.unique and list(found.weights) == ["min-norm"] and "unique" in found.summary()


def test_tied_optima_range_only_as_far_as_the_risk_target_allows():
    """0.04·(a² + (1 − a)²) = 0.15² at a = ½ ± √2/8."""
    model = {"objective": "target-volatility", "target_volatility": 0.15}
    estimate = independent({"A": 0.1, "B": 0.1, "C": 0.02})
    found = pq.compare(pq.Strategy(estimate=estimate, model=model))
    ends = 0.5 - 2**0.5 / 8, 0.5 + 2**0.5 / 8
    assert found.ranges.loc["A", ["low", "high"]].tolist() == pytest.approx(ends)
    assert found.portfolios.loc["vertex 1", "volatility"] == pytest.approx(0.15)


def test_a_ratio_that_any_size_reaches_is_not_called_unique_or_of_least_norm():
    strategy = pq.Strategy(
        estimate=independent({"A": 0.1, "B": 0.05}),
        model={"objective": "max-sharpe"},
        limits={"budget": "free", "gross": 1},
    )
    found = pq.compare(strategy)
    assert not found.unique and found.summary().endswith("this is the largest.")
