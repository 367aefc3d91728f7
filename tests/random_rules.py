"""The seeded strategies of `random_risks` under rules, and under limits on holdings."""

from itertools import combinations, count

import cvxpy as cp
import numpy as np
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.optimize import root
from scipy.spatial.distance import squareform

import portfolio_qp as pq
from tests.random_risks import RiskReference, check_conflict, random_risk_case
from tests.reference_model import TOLERANCE, NoVerdictError

RULES = ("equal-weight", "inverse-volatility", "risk-parity", "hrp", "max-diversification")


def _first_case(seed, suits):
    cases = (random_risk_case(1_000_000 + 101 * seed + step) for step in count())
    return next(case for case in cases if "pairs" not in case.settings and suits(case))


def random_rule_case(seed):
    def suits(case):
        is_plain = np.linalg.cond(case.factor) < 1e3 and len(case.returns) > len(case.names)
        return is_plain and case.settings["limits"]["budget"] == 1

    case = _first_case(seed, suits)
    settings = case.settings
    model = {"objective": RULES[seed % len(RULES)], "risk_free": 0.0}
    settings["model"] = model | {"confidence": settings["model"]["confidence"]}
    if seed % 3 == 0:
        settings["benchmark"], settings["limits"]["active_weight"] = {"weights": "equal"}, 0.1
    return case


def rule_weights(rule, covariance):
    sigma = np.sqrt(covariance.diagonal())
    if rule == "risk-parity":
        logs = root(lambda v: np.exp(v) * (covariance @ np.exp(v)) - 1, -np.log(sigma), tol=1e-13)
        if np.abs(logs.fun).max() > 1e-10:
            raise NoVerdictError
        return np.exp(logs.x)
    if rule == "hrp":
        distances = np.sqrt(np.maximum(1 - covariance / np.outer(sigma, sigma), 0) / 2)
        condensed = squareform(distances, checks=False)
        if np.unique(condensed.round(9)).size < condensed.size:
            raise NoVerdictError  # the tree depends on how ties are broken
        return _halved(leaves_list(linkage(condensed, "single")), covariance)
    return 1 / sigma if rule == "inverse-volatility" else np.ones(sigma.size)


def _halved(order, covariance):
    if order.size == 1:
        return 1.0 * (np.arange(len(covariance)) == order[0])
    halves, precisions = (order[: order.size // 2], order[order.size // 2 :]), []
    for half in halves:
        mix = np.isin(np.arange(len(covariance)), half) / covariance.diagonal()
        precisions.append(mix.sum() ** 2 / (mix @ covariance @ mix))
    parts = (p * _halved(half, covariance) for p, half in zip(precisions, halves, strict=True))
    return sum(parts) / sum(precisions)


def check_rule_case(case):
    truth, rule = RiskReference(case), case.settings["model"]["objective"]
    if "active_weight" in case.settings["limits"]:
        truth.limits["active_weight"] = cp.abs(truth.x - 1 / len(case.names)) <= 0.1
    try:
        x = case.allocation().weights.to_numpy()
    except pq.InfeasibleError as error:
        check_conflict(truth, error.conflict)
        return "infeasible"
    except pq.UnboundedError:  # only short sales without limit can raise the ratio for ever
        assert rule == "max-diversification" and case.settings["limits"]["min_weight"] == -np.inf
        return "unbounded"
    truth.x.value, covariance = x, case.factor.T @ case.factor
    assert all(np.max(limit.violation()) <= 1e-8 for limit in truth.limits.values())
    if rule == "max-diversification":
        sigma = np.sqrt(covariance.diagonal())
        ratio = sigma @ x / truth.risk.value
        assert truth.most(sigma @ truth.x / ratio - truth.risk) <= TOLERANCE * np.abs(x).sum()
    else:
        wanted = rule_weights(rule, covariance)
        towards = wanted / wanted.sum() - x
        assert truth.most(towards @ truth.x) <= towards @ x + TOLERANCE
    return "rule"


def random_few_case(seed):
    def suits(case):
        model, limits = case.settings["model"], case.settings["limits"]
        is_bounded = -np.inf < limits["min_weight"] <= 0 and limits["budget"] != "free"
        return 3 <= len(case.names) <= 5 and is_bounded and model["objective"] != "max-ratio"

    case = _first_case(seed, suits)
    limits = case.settings["limits"]
    case.settings["model"].pop("within", None)
    limits["max_holdings"] = 2 + seed % 2
    if limits["min_weight"] == 0 and seed % 3:
        limits["min_holding"] = 0.2
    return case


def check_few_case(case):
    """Against the best of all sets of holdings."""
    truth, limits, every = RiskReference(case), case.settings["limits"], range(len(case.names))
    most, least, objective = (
        limits["max_holdings"],
        limits.get("min_holding"),
        truth.objective(None),
    )
    best = -np.inf
    for size in range(most + 1) if least else [most]:
        for held in combinations(every, size):
            rows = [truth.x[at] == 0 for at in every if at not in held]
            rows += [truth.x[at] >= least for at in held if least]
            best = max(best, truth.most(objective, rows))
    try:
        found = case.allocation()
    except pq.InfeasibleError as error:
        if "cash" in error.conflict:
            raise NoVerdictError from None
        assert best == -np.inf
        return "infeasible"
    truth.x.value = x = found.weights.to_numpy()
    sizes = np.abs(x[np.abs(x) > 1e-9])
    assert sizes.size <= most and (sizes >= (least or 0) - 1e-9).all() and found.gap == 0
    assert all(np.max(limit.violation()) <= 1e-8 for limit in truth.limits.values())
    assert abs(objective.value - best) <= TOLERANCE * max(1.0, abs(best))
    return "few"
