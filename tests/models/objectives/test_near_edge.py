"""The search along a penalty finds what the cutting planes do."""

import numpy as np
import pytest

import portfolio_qp as pq
from portfolio_qp.models.objectives import near
from tests.random_costs import random_cost_case
from tests.random_risks import random_risk_case

OBJECTIVES = ("min-risk", "target-return", "target-risk", "utility")


def quadratic_cases(seeds):
    for seed in seeds:
        case = (random_cost_case if seed % 3 == 0 else random_risk_case)(seed)
        model, limits = case.settings["model"], case.settings["limits"]
        if model["objective"] in OBJECTIVES:
            model |= {"risk": "variance", "within": (0.002, 0.02, 0.2)[seed // 3 % 3]}
            for key in ("volatility", "tracking_error", "semivariance", "mad", "cvar", "cdar"):
                limits.pop(key, None)
                limits.get("soft", {}).pop(key, None)
            yield seed, case


def compared(case, monkeypatch):
    """Whether the quick way served, after checking that its answer is the other's."""
    found, quick = [], near._on_the_edge
    with monkeypatch.context() as patch:
        patch.setattr(near, "_on_the_edge", lambda *given: found.append(quick(*given)) or found[-1])
        try:
            ours = case.allocation()
        except (pq.InfeasibleError, pq.UnboundedError, pq.InputError):
            return False
        if not any(found):
            return False
        patch.setattr(near, "_on_the_edge", lambda *_: None)
        theirs = case.allocation()
    size = max(1.0, np.abs(theirs.weights).max())
    assert ours.weights.to_numpy() == pytest.approx(theirs.weights.to_numpy(), abs=1e-6 * size)
    assert ours.positions.to_numpy() == pytest.approx(theirs.positions.to_numpy(), abs=1e-6 * size)
    assert ours.certificate.holds
    return True


def test_both_ways_choose_the_same_portfolio(monkeypatch):
    assert sum(compared(case, monkeypatch) for _, case in quadratic_cases(range(30))) >= 3
