"""Independent truth for strategies: the manual's formulas in CVXPY, for Clarabel and HiGHS."""

import warnings

import cvxpy as cp
import numpy as np

import portfolio_qp as pq

TOLERANCE = 2e-6


class NoVerdictError(Exception):
    """The reference solver itself gave no clear answer."""


class Reference:
    def __init__(self, case):
        settings, names = case.settings, np.array(case.names)
        self.model, limits, pairs = settings["model"], settings["limits"], settings.get("pairs")
        self.x = w = cp.Variable(len(pairs or names))
        self.limits, margin, traded = {}, settings.get("margin"), np.ones(names.size, dtype=bool)
        if pairs:
            legs = np.array(
                [(names == p["long"]) - p["hedge"] * (names == p["short"]) for p in pairs]
            )
            w, traded = legs.T @ self.x, legs.any(axis=0)
            used = (margin or {"short": 0.5})["short"] * cp.norm1(w)
            if pairs[0]["margin"] is not None:
                used = np.array([pair["margin"] for pair in pairs]) @ cp.abs(self.x)
            self.limits["margin"] = used <= (margin or {"limit": 1.0})["limit"]
        elif margin:
            used = margin["long"] * cp.sum(cp.pos(w)) + margin["short"] * cp.sum(cp.neg(w))
            self.limits["margin"] = used <= margin["limit"]
        self.weights = w
        self._add_limits(limits, w, names, traded)
        benchmark = list(settings.get("benchmark", {"weights": {}})["weights"].values())
        self.exposure = case.factor @ (w - (np.array(benchmark) if benchmark else 0))
        fees = settings["costs"]["borrow"] * cp.sum(cp.neg(w))
        self.excess = (case.mean - self.model["risk_free"]) @ w - fees
        if "target_return" in self.model:
            floor = self.model["target_return"] - self.model["risk_free"]
            self.limits["target_return"] = self.excess >= floor
        if "target_volatility" in self.model:
            cap = self.model["target_volatility"]
            self.limits["target_volatility"] = cp.norm(self.exposure) <= cap

    def _add_limits(self, limits, w, names, traded):
        if limits["budget"] != "free":
            self.limits["budget"] = cp.sum(w) == limits["budget"]
        if limits["min_weight"] > -np.inf:
            self.limits["min_weight"] = w[traded] >= limits["min_weight"]
        sizes = {"max_weight": w[traded], "gross": cp.norm1(w), "short": cp.sum(cp.neg(w))}
        self.limits |= {key: size <= limits[key] for key, size in sizes.items() if key in limits}
        for group in limits["groups"]:
            total = np.isin(names, group["assets"]) @ w
            self.limits[group["name"]] = (
                total >= group["min"] if "min" in group else total <= group["max"]
            )
        for factor in limits.get("factors", ()):
            self.limits[factor["name"]] = np.array(list(factor["loadings"].values())) @ w == 0

    def most(self, objective, extra=(), names=None):
        """The maximum: −inf if infeasible, and inf if unbounded."""
        limits = [self.limits[name] for name in (self.limits if names is None else names)]
        problem = cp.Problem(cp.Maximize(objective + 0 * cp.sum(self.x)), [*limits, *extra])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                problem.solve(solver="HIGHS" if problem.is_lp() else "CLARABEL")
            except (cp.SolverError, ValueError):
                raise NoVerdictError from None
        if problem.status not in ("optimal", "infeasible", "unbounded"):
            raise NoVerdictError
        return problem.value

    def objective(self, sharpe):
        kind, variance = self.model["objective"], cp.sum_squares(self.exposure)
        if kind == "utility":
            return self.excess - self.model["risk_aversion"] / 2 * variance
        if kind == "max-sharpe":
            return self.excess / sharpe - cp.norm(self.exposure)
        return self.excess if kind in ("max-return", "target-volatility") else -variance


def check_allocation(case):
    """Assert that the product's answer is right, and return its kind."""
    truth = Reference(case)
    try:
        found = pq.allocate(pq.Strategy(**case.scaled()))
    except pq.InfeasibleError as error:
        _check_conflict(truth, error.conflict)
        return "infeasible"
    except pq.UnboundedError as error:
        _check_unbounded(truth, error.conflict)
        return "unbounded"
    x = (found.positions if "pairs" in case.settings else found.weights).to_numpy()
    truth.x.value, size = x, max(1.0, np.abs(x).max())
    assert all(np.max(limit.violation()) <= 1e-8 * size for limit in truth.limits.values())
    objective, exposure = truth.objective(found.sharpe), truth.exposure.value
    reached, excess = objective.value, truth.excess.value
    assert abs(found.expected_return / case.scale - truth.model["risk_free"] - excess) < 1e-9 * size
    boxed = [cp.abs(truth.x) <= 10 * size]
    assert truth.most(objective, boxed) <= reached + TOLERANCE * max(size, abs(reached))
    _check_tie_break(truth, found, x, exposure, excess, boxed)
    return "unique" if found.unique else "tied"


def _check_conflict(truth, names):
    if names == ("risk_free",):
        assert -np.inf < truth.most(truth.excess) <= TOLERANCE
        return
    assert truth.most(0, names=names) == -np.inf
    assert all(truth.most(0, names=set(names) - {name}) > -np.inf for name in names)


def _check_unbounded(truth, names):
    if truth.model["objective"] != "max-sharpe":
        small, large = (truth.most(truth.objective(1), [cp.abs(truth.x) <= r]) for r in (1e2, 1e3))
        assert large > small + TOLERANCE
    elif "gross" in names:  # no limit stops the return from growing
        assert truth.most(truth.excess, [cp.abs(truth.x) <= 1e3]) > truth.most(
            truth.excess, [cp.abs(truth.x) <= 1e2]
        )
    else:
        assert truth.most(truth.excess, [truth.exposure == 0, cp.abs(truth.x) <= 1e3]) > 1e-9


def _check_tie_break(truth, found, x, exposure, excess, boxed):
    """x is the least-norm optimum if and only if no optimum x' has x·x' < x·x."""
    kind, size = truth.model["objective"], max(1.0, np.abs(x).max())
    capped = truth.limits.pop("target_volatility", None) is not None
    if capped and not found.limits.loc["target_volatility", "binding"]:
        return
    optima = [*boxed] if kind == "max-return" else [*boxed, truth.exposure == exposure]
    if kind in ("utility", "max-return", "max-sharpe", "target-volatility"):
        optima.append(truth.excess >= excess)
    direction = np.random.default_rng(0).normal(size=x.size)
    least, *ends = (truth.most(d @ truth.x, optima) for d in (-x, direction, -direction))
    if not np.isfinite([least, *ends]).all():
        raise NoVerdictError
    assert -least >= x @ x - 1e-4 * size**2
    assert sum(ends) < 1e-3 * size if found.unique else sum(ends) > 1e-8 or kind == "max-sharpe"


def check_frontier(case):
    """Assert that corners, and mixes of neighbours, are efficient from end to end."""
    tracking = case.settings["model"]["objective"] == "min-tracking-error"
    model = {"risk_free": case.settings["model"]["risk_free"]}
    case.settings["model"] = model | {
        "objective": "min-tracking-error" if tracking else "min-variance"
    }
    truth = Reference(case)
    try:
        found = pq.frontier(pq.Strategy(**case.scaled()))
    except (pq.InfeasibleError, pq.UnboundedError):
        if truth.most(0) == 0:
            truth.model = {"objective": "utility", "risk_aversion": 1e4}
            _check_unbounded(truth, ())
        return "no frontier"
    gains = found.corners["expected_return"].to_numpy()
    excesses, variance = gains / case.scale - model["risk_free"], cp.sum_squares(truth.exposure)
    corners = (found.positions if "pairs" in case.settings else found.weights).to_numpy()
    size = max(1.0, np.abs(corners).max())
    highest = truth.most(truth.excess)
    assert highest == np.inf if found.endless else abs(highest - excesses[-1]) < TOLERANCE * size
    truth.x.value = corners[0]
    least, exposure = variance.value, truth.exposure.value
    assert -truth.most(-variance) >= least - TOLERANCE * size
    assert truth.most(truth.excess, [truth.exposure == exposure]) <= excesses[0] + 1e-5 * size
    for at in np.random.default_rng(0).permutation(gains.size - 1)[:3]:
        truth.x.value = corners[at : at + 2].mean(axis=0)
        mixed, risk = variance.value, found.risk_at(gains[at : at + 2].mean()) / case.scale
        assert abs(mixed - risk**2) <= 1e-9 * max(1.0, mixed)
        best = -truth.most(-variance, [truth.excess >= excesses[at : at + 2].mean()])
        assert abs(best - mixed) <= TOLERANCE * max(size, mixed)
    return "frontier"
