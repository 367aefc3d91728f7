"""Seeded accounts with tax lots, and the best of all choices of sides by CVXPY."""

from dataclasses import dataclass
from itertools import pairwise, product

import cvxpy as cp
import numpy as np
import pandas as pd

import portfolio_qp as pq
from tests.reference_model import NoVerdictError

EQUITY, TODAY = 1e6, pd.Timestamp("2024-06-03")
RATES = {"short_term": 0.4, "long_term": 0.2}
TOLERANCE = 1e-6


@dataclass
class TaxCase:
    """Every price is one, so a quantity is an amount of money."""

    names: list
    factor: np.ndarray  # of the covariance
    mean: np.ndarray
    lots: pd.DataFrame
    settings: dict

    @property
    def held(self):
        return self.lots.groupby("symbol")["quantity"].sum()[self.names].to_numpy() / EQUITY

    def rebalance(self):
        covariance = pd.DataFrame(self.factor.T @ self.factor, self.names, self.names)
        estimate = {"mean": dict(zip(self.names, self.mean, strict=True)), "covariance": covariance}
        cash = {"symbol": "CASH", "quantity": EQUITY * (1 - self.held.sum())}
        holdings = pd.concat([self.lots, pd.DataFrame([cash])], ignore_index=True)
        prices = pd.DataFrame(1.0, pd.bdate_range(end=TODAY, periods=2), self.names)
        strategy = pq.Strategy(**self.settings, estimate=estimate)
        return pq.rebalance(strategy, holdings, prices=prices, as_of=TODAY)

    def tax_curve(self, name):
        """The weights at which each lot is used up, falling, and the tax up to there."""
        lots = self.lots[self.lots["symbol"] == name]
        is_long_term = (TODAY - lots["acquired"]).dt.days > 366
        rates = np.where(is_long_term, RATES["long_term"], RATES["short_term"])
        lots = lots.assign(tax=rates * (1 - lots["cost"]), gain=1 - lots["cost"])
        order = {"least-tax": "tax", "fifo": "acquired", "hifo": "gain"}
        lots = lots.sort_values(order[self.settings["tax"]["lots"]])
        sold = np.append(0, lots["quantity"].cumsum()) / EQUITY
        paid = np.append(0, (lots["quantity"] * lots["tax"]).cumsum()) / EQUITY
        return sold[-1] - sold, self.settings["tax"]["weight"] * paid


def random_tax_case(seed, count=None):
    random = np.random.default_rng([seed, 3])

    def pick(*options):
        return options[random.integers(len(options))]

    count = count or pick(2, 3, 4)
    names = [f"A{number}" for number in range(count)]
    rows = []
    for name, weight in zip(names, random.dirichlet(np.full(count, 3.0)), strict=True):
        for share in random.dirichlet(np.ones(pick(1, 2, 3))):
            acquired = TODAY - pd.Timedelta(days=int(random.integers(40, 900)))
            rows.append((name, EQUITY * weight * share, random.uniform(0.6, 1.4), acquired))
    lots = pd.DataFrame(rows, columns=["symbol", "quantity", "cost", "acquired"])
    factor = np.vstack([random.normal(0.15, 0.05, count), np.diag(random.uniform(0.1, 0.3, count))])
    mean = random.normal(0.07, 0.02, count)

    risk = pick("variance", "tracking-error", "tracking-error")
    cap = 0.04 if risk == "tracking-error" else 1.05 * np.linalg.norm(factor.mean(axis=1))
    model = {"risk": risk} | pick(
        {"objective": "utility", "risk_aversion": pick(3, 30)},
        {"objective": "utility", "risk_aversion": 100},
        {"objective": "target-risk", "target_risk": cap},
        {"objective": "max-return"},
        {"objective": "target-return", "target_return": 0.075},
    )
    limits = {"min_weight": pick(0, 0, 0, -0.2), "max_weight": pick(1, 0.6)}
    if model["objective"] == "max-return":
        limits["tracking_error" if risk == "tracking-error" else "volatility"] = cap
    if random.random() < 0.2:
        limits["turnover"] = 0.4
    if random.random() < 0.15 and count > 2:
        limits["max_holdings"] = count - 1
    settings = {
        "model": model,
        "limits": limits,
        "benchmark": {"weights": "equal"},
        "costs": {"trade": pick(0.0, 0.002), "holding_period": pick(1.0, 1.0, 3.0)},
        "tax": RATES | {"weight": pick(1, 1, 0.5), "lots": pick("least-tax", "fifo", "hifo")},
        "orders": {"lot": 0},
    }
    return TaxCase(names, factor, mean, lots, settings)


def convex_parts(case, name):
    """The stretches of the weight on which the tax is convex, as their knots and values."""
    weights, paid = (each[::-1] for each in case.tax_curve(name))
    weights, paid = np.r_[-1.0, weights, 2.0], np.r_[paid[0], paid, 0.0]
    slopes = np.diff(paid) / np.diff(weights)
    cuts = [0, *(np.flatnonzero(np.diff(slopes) < -1e-12) + 1), weights.size - 1]
    parts = [(weights[a : b + 1], paid[a : b + 1]) for a, b in pairwise(cuts)]
    return [part for part in parts if part[0][-1] > case.settings["limits"]["min_weight"] + 1e-12]


def stated(case, w, tax):
    """What is made most, and the limits, for CVXPY expressions of the weights and the tax."""
    model, limits, costs = (case.settings[table] for table in ("model", "limits", "costs"))
    traded = cp.norm1(w - case.held)
    gain = case.mean @ w - (tax + costs["trade"] * traded) / costs["holding_period"]
    risks = {"volatility": cp.norm(case.factor @ w)}
    risks["tracking_error"] = cp.norm(case.factor @ (w - 1 / len(case.names)))
    risk = risks["volatility" if model["risk"] == "variance" else "tracking_error"]
    rows = [cp.sum(w) == 1, w >= limits["min_weight"], w <= limits["max_weight"]]
    rows += [
        value <= limits[key]
        for key, value in (risks | {"turnover": traded}).items()
        if key in limits
    ]
    if model["objective"] == "target-return":
        return -risk, [*rows, gain >= model["target_return"]]
    if model["objective"] == "utility":
        return gain - model["risk_aversion"] / 2 * cp.square(risk), rows
    return gain, rows + ([risk <= model["target_risk"]] if "target_risk" in model else [])


def best_of_all_sides(case):
    count, best = len(case.names), -np.inf
    w, taxes = cp.Variable(count), cp.Variable(count)
    objective, rows = stated(case, w, cp.sum(taxes))
    left_out = range(count) if "max_holdings" in case.settings["limits"] else [None]
    for parts, zero in product(product(*(convex_parts(case, n) for n in case.names)), left_out):
        own = [] if zero is None else [w[zero] == 0]
        for at, (knots, values) in enumerate(parts):
            slopes = np.diff(values) / np.diff(knots)
            own += [w[at] >= knots[0], w[at] <= knots[-1]]
            own.append(taxes[at] >= values[:-1] + cp.multiply(slopes, w[at] - knots[:-1]))
        problem = cp.Problem(cp.Maximize(objective), rows + own)
        problem.solve(cp.CLARABEL)
        if problem.status not in (cp.OPTIMAL, cp.INFEASIBLE):
            raise NoVerdictError
        best = max(best, problem.value)
    return best


def check_tax_case(case):
    """Assert that no choice of sides betters the product's answer, and return its kind."""
    best = best_of_all_sides(case)
    try:
        result = case.rebalance()
    except pq.InfeasibleError:
        assert best == -np.inf
        return "infeasible"
    if best == -np.inf:  # only harvests reach the target, so it yields to the cap, and is named
        assert result.limits.index[~result.limits["met"]].tolist() == ["target_return"]
        return "eased"
    found = result.target
    weights = found.weights[case.names].to_numpy()
    curves = (case.tax_curve(name) for name in case.names)
    tax = sum(
        np.interp(w, at[::-1], paid[::-1]) for w, (at, paid) in zip(weights, curves, strict=True)
    )
    objective, rows = stated(case, cp.Constant(weights), tax)
    assert all(np.max(row.violation()) <= 1e-8 for row in rows)
    assert abs(objective.value - best) <= TOLERANCE
    assert found.gap <= 1e-6
    return "solved"
