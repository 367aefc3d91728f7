"""A huge figure in a strategy acts as the hard limit that it stands for, or is refused."""

import numpy as np
import pandas as pd
import pytest

import portfolio_qp as pq

NAMES = [f"S{number}" for number in range(12)]
CAPPED, SHORT = {"max_weight": 0.2}, {"min_weight": -0.2, "max_weight": 0.3}
GROUP = {"groups": [{"name": "few", "assets": NAMES[:6], "max": 0.25}]}
OBJECTIVES = [
    {"objective": "max-return"},
    {"objective": "utility"},
    {"objective": "min-variance"},
    {"objective": "max-sharpe"},
]


def prices(seed):
    random = np.random.default_rng(seed)
    returns = 0.01 * (random.normal(size=(300, 12)) + random.normal(size=(300, 1))) + 0.001
    dates = pd.bdate_range("2020-01-01", periods=300)
    return pd.DataFrame(100 * np.cumprod(1 + returns, axis=0), dates, NAMES)


def factor(loading, name):
    loadings = dict(zip(NAMES, np.linspace(0.5, 1.5, 12), strict=True)) | {name: loading}
    return {"factors": [{"name": "size", "loadings": loadings, "max": 0.95}]}


def planted(place, name, huge):
    """The tables with the huge figure, and those with the hard limit."""
    banned = {"max_weight": {"default": 0.2, name: 0.0}}
    no_short = SHORT | {"min_weight": {"default": -0.2, name: 0.0}}
    return {
        "trade": ({"limits": CAPPED, "costs": {"trade": {name: huge}}}, {"limits": banned}),
        "borrow": ({"limits": SHORT, "costs": {"borrow": {name: huge}}}, {"limits": no_short}),
        "soft group": (
            {"limits": CAPPED | GROUP | {"soft": {"few": huge}}},
            {"limits": CAPPED | GROUP},
        ),
        "soft caps": ({"limits": CAPPED | {"soft": {"max_weight": huge}}}, {"limits": CAPPED}),
        "bound": (
            {"limits": {"min_weight": -huge, "max_weight": huge, "gross": 1.6}},
            {"limits": {"min_weight": -np.inf, "gross": 1.6}},
        ),
        "loading": (
            {"limits": CAPPED | factor(huge, name)},
            {"limits": banned | factor(1.0, name)},
        ),
    }[place]


def target(tables, model, table):
    strategy = pq.Strategy(model=model, **tables)
    return pq.rebalance(
        strategy, prices=table, holdings={"CASH": 1e6}, as_of=table.index[-1]
    ).target


@pytest.mark.parametrize(
    "place", ["trade", "borrow", "soft group", "soft caps", "bound", "loading"]
)
def test_against_the_hard_limit(place):
    for seed, huge in enumerate([1e9, 1e12, 1e15]):
        table = prices(seed)
        for model in OBJECTIVES:
            name = table.iloc[-1].sort_values().index[0 if place == "borrow" else -1]
            if place in ("trade", "borrow") and model["objective"] == "min-variance":
                continue  # it does not weigh costs
            extreme, hard = planted(place, name, huge)
            found, expected = target(extreme, model, table), target(hard, model, table)
            assert found.unique and np.abs(found.weights - expected.weights).max() < 1e-8


@pytest.mark.parametrize("model", [OBJECTIVES[1], OBJECTIVES[3]])
def test_a_borrow_cost_that_swallows_the_mean_is_refused(model):
    table = prices(0)
    extreme, _ = planted("borrow", table.iloc[-1].idxmax(), 1e15)
    extreme["limits"] = SHORT | {"max_weight": 1.0}
    with pytest.raises(pq.SolverError, match=r"The cost of .* hard limit"):
        target(extreme, model, table)


@pytest.mark.parametrize("huge", [1e9, 1e12, 1e15])
def test_a_frontier_under_a_huge_penalty_is_the_hard_one_or_refused(huge):
    hard = pq.frontier(pq.Strategy(limits=CAPPED), prices=prices(0))
    try:
        soft = pq.frontier(
            pq.Strategy(limits=CAPPED | {"soft": {"max_weight": huge}}), prices=prices(0)
        )
    except pq.SolverError as error:
        assert huge > 1e9 and "penalty of" in str(error)
        return
    gains = hard.corners["expected_return"].to_numpy()[1:-1]
    assert soft.risk_at(gains) == pytest.approx(hard.risk_at(gains), abs=1e-8)


@pytest.mark.parametrize("risk", ["variance", "semivariance", "cdar", "max-drawdown"])
@pytest.mark.parametrize("huge", [1e12, 1e15])
def test_one_huge_return_sets_no_scale_for_the_other_assets(risk, huge):
    """An asset more can only lower the least risk, and not to zero."""
    returns = prices(0).pct_change().iloc[1:100]
    returns.iloc[50, 3] = huge
    strategy = pq.Strategy(data={"return_units": "fraction"}, model={"risk": risk})
    without = pq.allocate(strategy, returns=returns.drop(columns="S3")).risk
    try:
        assert 0 < pq.allocate(strategy, returns=returns).risk <= without * (1 + 1e-7)
    except pq.SolverError as error:
        assert huge > 1e12 and "times the usual size" in str(error)
