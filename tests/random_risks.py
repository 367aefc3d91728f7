"""Seeded strategies over every risk, cap and `within`, and their truth from CVXPY."""

from dataclasses import dataclass, field

import cvxpy as cp
import numpy as np
import pandas as pd
from sklearn.covariance import ledoit_wolf

import portfolio_qp as pq
from tests.random_strategies import Case, random_case
from tests.reference_model import TOLERANCE, NoVerdictError, Reference

RISKS = ("variance", "semivariance", "mad", "cvar", "worst-loss", "max-drawdown", "cdar")
CAPS = ("volatility", "tracking_error", *(name.replace("-", "_") for name in RISKS[1:]))
OBJECTIVES = ("min-risk", "target-return", "target-risk", "max-ratio", "max-return", "utility")
PER_YEAR, EQUITY = 52, 1e9


@dataclass
class RiskCase(Case):
    returns: np.ndarray
    held: np.ndarray | None
    covariance: str
    estimate: dict = field(default_factory=dict)  # its further keys

    def prices(self):
        levels = np.cumprod(np.vstack([np.ones(len(self.names)), 1 + self.returns]), axis=0)
        dates = pd.date_range(end="2024-01-05", periods=len(levels), freq="W-FRI")
        return pd.DataFrame(levels / levels[-1], dates, self.names)

    def strategy(self):
        mean = dict(zip(self.names, self.mean, strict=True))
        estimate = {"mean": mean, "covariance": self.covariance, **self.estimate}
        return pq.Strategy(**self.settings, estimate=estimate)

    def allocation(self):
        if self.held is None:
            return pq.allocate(self.strategy(), prices=self.prices())
        holdings = dict(zip(self.names, EQUITY * self.held, strict=True))
        holdings = {name: quantity for name, quantity in holdings.items() if quantity}
        holdings["CASH"] = EQUITY * (1 - self.held.sum())
        return pq.rebalance(
            self.strategy(), holdings, prices=self.prices(), as_of="2024-01-05"
        ).target


def measured(key, case, w):
    """The manual's definition of a risk, for a CVXPY expression of the weights."""
    r, count = case.returns @ w, len(case.returns)
    tail = max((1 - case.settings["model"]["confidence"]) * count, 1.0)
    centred = (case.returns - case.returns.mean(axis=0)) @ w
    sums = cp.hstack([np.zeros(1), cp.cumsum(r)])
    falls = (cp.cummax(sums) - sums)[1:]
    if key == "tracking_error":
        return cp.norm(case.factor @ (w - 1 / len(case.names)))
    return {
        "volatility": lambda: cp.norm(case.factor @ w),
        "semivariance": lambda: cp.norm(cp.neg(centred)) * np.sqrt(PER_YEAR / (count - 1)),
        "mad": lambda: cp.norm1(centred) / count,
        "cvar": lambda: _tail_mean(-r, tail),
        "worst_loss": lambda: cp.max(-r),
        "max_drawdown": lambda: cp.max(falls),
        "cdar": lambda: _tail_mean(falls, tail),
    }[key]()


def _tail_mean(losses, tail):
    whole, part = int(tail), tail % 1
    sums = (cp.sum_largest(losses, count) for count in (whole, whole + 1))
    return ((1 - part) * next(sums) + part * next(sums)) / tail


def key_of(risk):
    return "volatility" if risk == "variance" else risk.replace("-", "_")


def random_risk_case(seed):
    """The limits, margin and pairs are those of `random_case`."""
    plain, random = random_case(seed // 3), np.random.default_rng([seed, 1])
    n, settings = len(plain.names), plain.settings

    def pick(*options):
        return options[random.integers(len(options))]

    shape = (pick(4, 12, 40, 40, 90, 90), n)
    draws = random.integers(-2, 3, shape) / 2 if seed % 4 == 0 else random.standard_t(5, shape)
    returns = np.clip(0.002 + 0.02 * (draws + pick(0, 1) * draws[:, :1]), -0.3, 0.3)
    if random.random() < 0.2:
        returns[:, 0] = returns[:, 1]
    factor = (returns - returns.mean(axis=0)) * np.sqrt(PER_YEAR / (len(returns) - 1))
    # Pairs are shrunk among their own legs, which the reference does not do.
    covariance = pick("sample", "sample", "sample" if "pairs" in settings else "ledoit-wolf")
    if covariance == "ledoit-wolf":
        values, vectors = np.linalg.eigh(PER_YEAR * ledoit_wolf(returns)[0])
        factor = (vectors * np.sqrt(np.maximum(values, 0.0))).T
    case = RiskCase(plain.names, plain.mean, factor, settings, 1.0, returns, None, covariance)

    model = {"objective": pick(*OBJECTIVES), "risk": pick(*RISKS), "risk_free": pick(0.0, 0.02)}
    settings["model"] = model | {"confidence": pick(0.95, 0.8, 0.5)}
    model, limits = settings["model"], settings["limits"]
    settings.pop("benchmark", None)

    def typical(key):
        weights = cp.Constant(random.dirichlet(np.ones(n)))
        return float(max(measured(key, case, weights).value, 1e-3) * pick(0.8, 1.2, 1.2, 2.0))

    model |= {
        "target-return": {"target_return": pick(0.03, 0.06, 0.08)},
        "target-risk": {"target_risk": typical(key_of(model["risk"]))},
        "utility": {"risk_aversion": pick(0.5, 3.0, 20.0)},
    }.get(model["objective"], {})
    has_pairs = "pairs" in settings
    for key in random.choice(CAPS, pick(0, 0, 1, 1, 2), replace=False).tolist():
        if key != "tracking_error" or not has_pairs:
            limits[key] = typical(key)
    if "tracking_error" in limits:
        settings["benchmark"] = {"weights": "equal"}
    if random.random() < 0.4:
        model["within"] = pick(0.001, 0.01, 0.1)
        if seed % 5 < 2:
            model["within"] = "auto"
            if model["objective"] not in ("min-risk", "target-return"):
                case.mean = PER_YEAR * returns.mean(axis=0)
                case.estimate["mean"] = "sample"
    if random.random() < 0.25 and not has_pairs:
        case.held = random.dirichlet(np.ones(n))
        settings["costs"]["trade"] = pick(0.0, 0.005)
        settings["orders"] = {"lot": 0}
        if limits["budget"] == 1 and random.random() < 0.5:
            limits["turnover"] = pick(0.3, 0.8)
    model["tie_break"] = pick("min-norm", "min-norm", "min-margin", "min-turnover")
    return case


class RiskReference(Reference):
    def __init__(self, case):
        settings = {key: table for key, table in case.settings.items() if key != "benchmark"}
        super().__init__(Case(case.names, case.mean, case.factor, settings, 1.0))
        self.case, limits, w = case, settings["limits"], self.weights
        self.risk = self.measured(key_of(self.model.get("risk", "variance")))
        self.limits |= {key: self.measured(key) <= limits[key] for key in CAPS if key in limits}
        if "target_risk" in self.model:
            self.limits["target_risk"] = self.risk <= self.model["target_risk"]
        if case.held is not None:
            traded = cp.norm1(w - case.held)
            rate = settings["costs"]["trade"] / settings["costs"].get("holding_period", 1.0)
            self.excess = self.excess - rate * traded
            if "turnover" in limits:
                self.limits["turnover"] = traded <= limits["turnover"]
            if "target_return" in self.model:
                floor = self.model["target_return"] - self.model["risk_free"]
                self.limits["target_return"] = self.excess >= floor

    def measured(self, key):
        """A risk as the objective and the limits see it."""
        return measured(key, self.case, self.weights)

    def check_figures(self, found, size):
        assert abs(found.risk - self.risk.value) <= 1e-9 * size

    def objective(self, ratio):
        """In its reported unit, but for a ratio, whose best value makes this zero."""
        kind, gain = self.model["objective"], self.excess + self.model["risk_free"]
        if kind == "utility":
            is_deviation = self.model["risk"].endswith("variance")
            charge = cp.square(self.risk) / 2 if is_deviation else self.risk
            return gain - self.model["risk_aversion"] * charge
        if kind == "max-ratio":
            return self.excess / ratio - self.risk
        return gain if kind in ("max-return", "target-risk") else -self.risk

    def preference(self, x):
        """What the tie-break makes least first, and the center of its norm."""
        name, held = self.model["tie_break"], self.case.held
        if name == "min-turnover" and held is not None:
            held = held if held.any() else 0 * x  # pairs start from cash
            return cp.norm1(self.x - held), held
        if name == "min-margin":
            return self.limits["margin"].args[0] if "margin" in self.limits else cp.norm1(
                self.x
            ), 0 * x
        return None, 0 * x


def check_risk_case(case, reference=RiskReference):
    """Assert that the product's answer is right, and return its kind."""
    truth = reference(case)
    try:
        found = case.allocation()
    except pq.InfeasibleError as error:
        check_conflict(truth, error.conflict)
        return "infeasible"
    except pq.UnboundedError as error:
        _check_unbounded(truth, error.conflict)
        return "unbounded"
    x = (found.positions if "pairs" in case.settings else found.weights).to_numpy()
    truth.x.value, size = x, max(1.0, np.abs(x).max())
    assert all(np.max(limit.violation()) <= 1e-8 * size for limit in truth.limits.values())
    truth.check_figures(found, size)
    boxed, is_ratio = [cp.abs(truth.x) <= 10 * size], truth.model["objective"] == "max-ratio"
    if is_ratio and (excess := truth.excess.value) < -TOLERANCE * size:
        # Caps on trading let nothing beat cash, so the most return stands in for the ratio.
        top = truth.most(truth.excess, boxed)
        allowed = found.within.share * abs(found.within.best) if found.within else 0.0
        assert top < 0 and top <= excess + allowed + TOLERANCE * size
        return "below cash"
    ratio = truth.excess.value / (truth.risk.value or np.nan) if is_ratio else None
    if found.within is None:
        objective = truth.objective(ratio)
        reached = objective.value
        assert truth.most(objective, boxed) <= reached + TOLERANCE * max(size, abs(reached))
        if (
            not is_ratio
            and objective.is_pwl()
            and all(c.expr.is_pwl() for c in truth.limits.values())
        ):
            _check_preferred(truth, x, [*boxed, objective >= reached - 1e-11], found.unique)
        return "unique" if found.unique else "tied"

    share, best = found.within.share, found.within.best
    if is_ratio:
        assert abs(truth.most(truth.objective(best), boxed)) <= TOLERANCE * size
        if share >= 1:
            truth.x.value = x
            assert truth.excess.value >= -1e-9 * size
            near = [truth.excess >= 0]
        else:
            assert ratio >= (1 - share) * best * (1 - 1e-7)
            near = [truth.objective((1 - share) * best) >= 0]
        if _holds_cash(truth):
            return "near"
    else:
        objective = truth.objective(None)
        # The optimum can be far larger than the portfolio of least norm near it.
        reached, top = objective.value, truth.most(objective, [cp.abs(truth.x) <= 100 * size])
        assert abs(abs(top) - abs(best)) <= TOLERANCE * max(size, abs(best))
        floor = np.sign(top) * abs(best) - share * abs(best)
        assert reached >= floor - 1e-8 * size
        near = [objective >= floor]
    _check_preferred(truth, x, [*boxed, *near], None)
    return "near"


def _holds_cash(truth):
    truth.x.value = np.zeros(truth.x.shape)
    return all(np.max(limit.violation()) <= 0 for limit in truth.limits.values())


def _check_preferred(truth, x, region, unique):
    """x is nearest to c in a convex set if and only if no x' in it has (x − c)·(x' − x) < 0."""
    size, (first, center) = max(1.0, np.abs(x).max()), truth.preference(x)
    if unique is not None:
        direction = np.random.default_rng(0).normal(size=x.size)
        width = sum(truth.most(d @ truth.x, region) for d in (direction, -direction))
        assert width < 1e-3 * size if unique else width > 1e-8
    if first is not None:
        truth.x.value = x
        reached = first.value
        assert -truth.most(-first, region) >= reached - 1e-4 * size
        region = [*region, first <= reached]
    least = -truth.most((center - x) @ truth.x, region)
    if not np.isfinite(least):
        raise NoVerdictError
    assert least >= (x - center) @ x - (1e-4 if first is None else 2e-3) * size**2


def check_conflict(truth, names):
    if "cash" in names:  # of the orders, which are not the subject here
        raise NoVerdictError
    if names == ("risk_free",):
        of_the_model = set(truth.limits) - {"participation", "turnover"}
        top = truth.most(truth.excess)
        top = top if top > -np.inf else truth.most(truth.excess, names=of_the_model)
        assert -np.inf < top <= TOLERANCE
        return
    assert truth.most(0, names=names) == -np.inf
    assert all(truth.most(0, names=set(names) - {name}) > -np.inf for name in names)


def _check_unbounded(truth, names):
    def boxed(radius):
        return [cp.abs(truth.x) <= radius]

    if truth.model["objective"] != "max-ratio":
        small, large = (truth.most(truth.objective(1), boxed(radius)) for radius in (1e2, 1e3))
        assert large > small + TOLERANCE
    elif "risk_free" in names:
        assert truth.most(truth.excess, [truth.risk <= 1e-9, *boxed(1e3)]) > 1e-9
    else:
        assert truth.most(truth.excess, boxed(1e3)) > truth.most(truth.excess, boxed(1e2))
