"""Seeded strategies with impact, financing, uncertainty and linear penalties, over every risk."""

import cvxpy as cp
import numpy as np

import portfolio_qp as pq
from tests.random_risks import (
    EQUITY,
    RiskReference,
    check_risk_case,
    key_of,
    measured,
    random_risk_case,
)

MAXIMISING = ("utility", "target-risk", "max-ratio", "max-return")
SOFTENED = ("gross", "short", "max_weight", "turnover", "volatility", "cvar", "g0", "budget")


def random_cost_case(seed):
    """The risk, the limits, margin and pairs are those of `random_risk_case`."""
    case, random = random_risk_case(seed), np.random.default_rng([seed, 2])
    model, limits, costs = (case.settings[table] for table in ("model", "limits", "costs"))
    count = len(case.names)

    def pick(*options):
        return options[random.integers(len(options))]

    def chance(probability):
        return random.random() < probability

    def by_asset(values):
        return dict(zip(case.names, values.tolist(), strict=True))

    if chance(0.4):
        model["risk"] = "variance"
        if "target_risk" in model:
            typical = np.linalg.norm(case.factor, axis=0).mean()
            model["target_risk"] = float(typical * pick(0.7, 1.0, 1.5))
    if chance(0.4):
        case.estimate["mean_uncertainty"] = pick(0.01, by_asset(random.uniform(0, 0.05, count)))
    if chance(0.4):
        case.estimate["covariance_uncertainty"] = pick(0.02, 0.3)
    if chance(0.35):
        cash_rate = model["risk_free"] - pick(0.0, 0.01)
        costs |= {"financing": True, "cash_rate": cash_rate, "debt_rate": pick(0.03, 0.06, 0.3)}
    if chance(0.65):
        if case.held is None:
            is_from_cash = "pairs" in case.settings or chance(0.15)
            case.held = np.zeros(count) if is_from_cash else random.dirichlet(np.ones(count))
        case.settings["orders"] = {"lot": 0}
        size = pick(0.01, 1.0, 1.0, 100.0, 1e5)
        costs["daily_volume"] = by_asset(EQUITY * size * 10 ** random.uniform(-1, 1, count))
        costs["impact"] = pick(1.0, 1.0, 0.3, by_asset(random.integers(0, 2, count) * 1.0))
        costs |= {"trade": pick(0.0, 0.001), "holding_period": pick(0.02, 0.25, 1.0)}
        has_no_flow = case.held.any() and limits["budget"] in (1, "free")
        if has_no_flow and "margin" not in case.settings and chance(0.25):
            limits["participation"] = pick(0.05, 0.3) / size
        if chance(0.15):
            limits["liquidity"] = pick(0.5, 2.0) / size
    if model["objective"] in MAXIMISING and "within" not in model:
        named = {*limits, *(group["name"] for group in limits["groups"])}
        named -= {"budget"} if limits["budget"] == "free" or "turnover" in limits else set()
        named -= {"budget"} if "participation" in limits else set()
        names = [name for name in SOFTENED if name in named and chance(0.4)]
        limits["soft"] = {name: {"linear": pick(0.005, 0.05, 2.0)} for name in names}
    return case


class CostReference(RiskReference):
    """The manual's formulas. The objective sees `excess`: the worst case, less penalties."""

    def __init__(self, case):
        super().__init__(case)
        w, costs, limits = self.weights, case.settings["costs"], case.settings["limits"]
        self.uncertain = self._by_asset(case.estimate.get("mean_uncertainty", 0.0)) @ cp.abs(w)
        self.excess = self.excess - self.uncertain
        if costs.get("financing"):
            cash = 1 - cp.sum(w)
            interest = cp.minimum(costs["cash_rate"] * cash, costs["debt_rate"] * cash)
            self.excess = self.excess + interest - self.model["risk_free"] * cash
        if "daily_volume" in costs:
            volumes, traded = self._by_asset(costs["daily_volume"]), cp.abs(w - case.held)
            daily = np.linalg.norm(case.factor, axis=0) / np.sqrt(252)
            steepness = self._by_asset(costs["impact"]) * daily * np.sqrt(EQUITY / volumes)
            self.excess = self.excess - steepness @ cp.power(traded, 1.5) / costs["holding_period"]
            sizes = {"participation": traded, "liquidity": cp.abs(w)}
            for key in sizes.keys() & limits.keys():
                self.limits[key] = sizes[key] <= limits[key] * volumes / EQUITY
        if "target_return" in self.model:
            floor = self.model["target_return"] - self.model["risk_free"]
            self.limits["target_return"] = self.excess >= floor
        self.worst_case = self.excess + self.model["risk_free"]
        for name, penalty in limits.get("soft", {}).items():
            limit = self.limits.pop(name)
            beyond = cp.abs(limit.expr) if name == "budget" else cp.pos(limit.expr)
            self.excess = self.excess - penalty["linear"] * cp.sum(beyond)

    def measured(self, key):
        nominal, uncertainty = (
            super().measured(key),
            self.case.estimate.get("covariance_uncertainty"),
        )
        if not uncertainty or key not in ("volatility", "tracking_error"):
            return nominal
        active = self.weights - (key == "tracking_error") / len(self.case.names)
        undiversified = np.linalg.norm(self.case.factor, axis=0) @ cp.abs(active)
        return cp.norm(cp.hstack([nominal, np.sqrt(uncertainty) * undiversified]))

    def check_figures(self, found, size):
        nominal = measured(key_of(self.model["risk"]), self.case, self.weights)
        figures = [
            (found.risk, nominal),
            (found.worst_case_volatility, self.measured("volatility")),
            (found.worst_case_return, self.worst_case),
            (found.expected_return, self.worst_case + self.uncertain),
        ]
        assert all(abs(own - truth.value) <= 1e-9 * max(size, abs(own)) for own, truth in figures)

    def _by_asset(self, given):
        return (
            np.array(list(given.values()))
            if isinstance(given, dict)
            else np.full(len(self.case.names), given)
        )


def soft_limits(case):
    return case.settings["limits"].get("soft", {})


def check_cost_case(case):
    try:
        return check_risk_case(case, CostReference)
    except pq.InputError as error:
        assert "ever smaller book" in str(error)
        assert case.settings["model"]["objective"] == "max-ratio"
        assert case.settings["limits"]["budget"] in ("free", 0) or "budget" in soft_limits(case)
        assert not case.held.any()
        return "refused"
