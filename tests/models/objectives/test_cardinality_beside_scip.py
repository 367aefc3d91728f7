import numpy as np
import pandas as pd
import pyscipopt as scip
import pytest

import portfolio_qp as pq
from tests.books import seeded_prices


def least_by_scip(returns, held, limits, risk):
    """In percent. The first asset is locked, and the next four are a group."""
    model, (periods, count) = scip.Model(), returns.shape
    model.hideOutput()
    model.setParam("numerics/feastol", 1e-7)
    w, traded = model.addMatrixVar(count, lb=limits["min_weight"], ub=1), model.addMatrixVar(count)
    long, short = (model.addMatrixVar(count, vtype="B") for _ in range(2))
    least = limits["min_holding"] * (np.arange(count) > 0)
    for row in (w <= long - least * short, w >= least * long - short, long + short <= 1):
        model.addMatrixCons(row)
    model.addMatrixCons(traded >= w - held)
    model.addMatrixCons(traded >= held - w)
    model.addCons((long + short).sum() <= limits["max_holdings"])
    model.addConss([w.sum() == 1, w[0] == held[0], w[1:5].sum() >= 0.3])
    model.addCons(traded.sum() <= limits["turnover"])
    if risk == "cvar":
        level, beyond = model.addVar(lb=None), model.addMatrixVar(periods)
        model.addMatrixCons(beyond >= -100 * returns @ w - level)
        model.setObjective(level + beyond.sum() / (0.05 * periods))
    else:
        exposures, variance = model.addMatrixVar(count, lb=None), model.addVar()
        model.addMatrixCons(exposures == np.linalg.cholesky(np.cov(100 * returns.T)).T @ w)
        model.addCons((exposures * exposures).sum() <= variance)
        model.setObjective(variance)
    model.optimize()
    return model.getObjVal() if risk == "cvar" else np.sqrt(model.getObjVal())


@pytest.mark.parametrize(("risk", "floor"), [("variance", -0.5), ("cvar", 0.0)])
def test_a_rebalance_with_a_lock_a_group_and_turnover(risk, floor):
    prices = seeded_prices(10, 80, seed=7)
    held = np.array([0.04, 0.05, 0.05, 0, 0, 0.3, 0.2, 0.16, 0.1, 0.1])
    limits = {"max_holdings": 5, "min_holding": 0.12, "turnover": 0.9, "min_weight": floor}
    strategy = pq.Strategy(
        model={"risk": risk},
        limits=limits | {"groups": [{"assets": list("BCDE"), "min": 0.3}]},
        orders={"locked": ["A"], "lot": 0},
    )
    quantities = (1e6 * pd.Series(held, prices.columns) / prices.iloc[-1]).to_dict()
    target = pq.rebalance(strategy, quantities, prices=prices, as_of=prices.index[-1]).target
    truth = least_by_scip(prices.pct_change().to_numpy()[1:], held, limits, risk)
    truth *= 1 if risk == "cvar" else np.sqrt(target.provenance.periods_per_year)
    assert (100 * target.risk, target.gap) == (pytest.approx(truth, rel=1e-5), 0.0)
