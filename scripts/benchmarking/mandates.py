"""A seeded family of mandates: the shapes of problem that funds run."""

from dataclasses import dataclass

import numpy as np

from benchmarking.common import moments
from portfolio_qp.qp import AbsCost, AbsRows, Factored, Problem


@dataclass(frozen=True)
class Mandate:
    """Bounds are multiples of the equal weight. Groups stay within half a point of the holdings."""

    assets: int
    returns: int
    objective: str = "variance"  # or "utility" or "return"
    cap: float = 20.0
    short: bool = False
    shrunk: bool = False
    groups: int = 0
    factors: int = 0
    turnover: bool = False
    costs: bool = False
    margin: bool = False
    pairs: bool = False

    def __str__(self):
        words = [self.objective, f"{'±' * self.short}{self.cap:g}/n"]
        words += [f"{n} {name}" for name in ("groups", "factors") if (n := getattr(self, name))]
        flags = ("shrunk", "turnover", "costs", "margin", "pairs")
        words += [name for name in flags if getattr(self, name)]
        return f"{self.assets:,} × {self.returns:,}: {', '.join(words)}"

    def arguments(self, daily, weekly, seed):
        """What `problem_of` takes, from the daily prices if they have enough assets."""
        random = np.random.default_rng(seed)
        prices, per_year = (daily, 252) if self.assets <= daily.shape[1] else (weekly, 52)
        chosen = np.sort(random.permutation(prices.shape[1])[: self.assets])
        periods = min(self.returns, len(prices) - 1)
        shift = int(random.integers(len(prices) - periods))  # so that no tuning fits one window
        mean, F = moments(prices.iloc[:, chosen], periods, shift)
        mean, F = per_year * mean, np.sqrt(per_year) * F
        legs = _pair_legs(random, mean.size) if self.pairs else None
        held = random.dirichlet(np.full(mean.size, 5.0)) * (not self.pairs)
        given = self._exposures(random, held)
        if legs is not None:
            mean, F = mean @ legs, F @ legs
            given |= {"A": given["A"][1:] @ legs, "b": given["b"][1:], "G": given["G"] @ legs}
        cap = self.cap / mean.size
        given |= {"lb": -cap * self.short, "ub": cap} | self._absolute_values(random, held)
        if self.objective == "return":
            return given | {"F": F[:0], "diagonal": 0.0, "q": -mean}
        diagonal = 0.2 * self.shrunk * (F**2).sum() / mean.size
        q = -mean / 20 * (self.objective == "utility")
        return given | {"F": F * np.sqrt(1 - 0.2 * self.shrunk), "diagonal": diagonal, "q": q}

    def _exposures(self, random, held):
        members = random.integers(0, max(self.groups, 1), held.size)
        groups = 1.0 * (members == np.arange(self.groups)[:, None])
        A = np.vstack([np.ones(held.size), random.normal(size=(self.factors, held.size))])
        G = np.vstack([groups, -groups])
        return {"A": A, "b": A @ held, "G": G, "h": G @ held + 0.005}

    def _absolute_values(self, random, held):
        ones = np.ones(held.size)
        rows = [(0.5 * ones, 1.0, 0 * held)] * self.margin + [(ones, 0.5, held)] * self.turnover
        weights, limits, centers = zip(*rows, strict=True) if rows else ((), (), ())
        costs = random.uniform(5e-4, 3e-3, held.size) / (1 if self.objective == "return" else 20)
        return {
            "abs_rows": AbsRows(weights, limits, center=centers) if rows else None,
            "abs_cost": AbsCost(costs, held) if self.costs else None,
        }


def _pair_legs(random, assets):
    """As many pairs as assets, drawn at random, so that some are redundant."""
    legs, pairs = np.zeros((assets, assets)), np.arange(assets)
    long = random.integers(0, assets, assets)
    legs[long, pairs], legs[(long + random.integers(1, 9, assets)) % assets, pairs] = 1.0, -1.0
    return legs


def problem_of(arguments):
    given = dict(arguments)
    return Problem(Factored(given.pop("F"), given.pop("diagonal")), **given)


_FULL = {"groups": 60, "factors": 10, "turnover": True, "costs": True}
FAMILY = [
    Mandate(20, 252, cap=4),
    Mandate(20, 1250, "utility", 4, short=True, groups=4, margin=True),
    Mandate(50, 252, "utility", 5, groups=10, factors=3, turnover=True, costs=True),
    Mandate(50, 252, "return", 5, groups=10),
    Mandate(100, 60, cap=10),
    Mandate(100, 1250, "utility", 50, short=True),
    Mandate(100, 252, "utility", 5, short=True, margin=True, pairs=True),
    Mandate(200, 504, "utility", 10, groups=30, factors=5, turnover=True, costs=True),
    Mandate(300, 104, shrunk=True, groups=11),
    Mandate(300, 756, cap=3),
    Mandate(300, 756, "utility", 10, short=True, groups=30, factors=5, margin=True),
    Mandate(300, 252, "utility", 10, short=True, groups=11, margin=True, pairs=True),
    Mandate(300, 1250, "utility", 6, turnover=True, costs=True),
    Mandate(300, 252, "return", 6, groups=30, factors=5),
    Mandate(300, 1250, cap=3, groups=60),
    Mandate(300, 1250, "utility", 50, short=True, shrunk=True, groups=30),
    Mandate(471, 252),
    Mandate(471, 1250),
    Mandate(471, 252, cap=2),
    Mandate(471, 60, cap=500, short=True),
    Mandate(471, 252, "utility", short=True, margin=True),
    Mandate(471, 252, "utility", 50, short=True),
    Mandate(471, 1250, "utility", 50, short=True),
    Mandate(471, 1250, cap=10, short=True),
    Mandate(471, 252, "utility", 50, short=True, shrunk=True),
    Mandate(471, 252, "utility", 5, short=True, groups=11, factors=10),
    Mandate(471, 252, groups=100),
    Mandate(471, 252, "utility", **_FULL),
    Mandate(471, 1250, "utility", **_FULL),
    Mandate(471, 252, "utility", shrunk=True, **_FULL),
    Mandate(471, 504, "utility", 10, short=True, margin=True, **_FULL),
    Mandate(471, 252, "utility", short=True, costs=True, margin=True, pairs=True),
    Mandate(471, 252, "return", 2.4),
    Mandate(471, 252, "return", 10, short=True, margin=True),
    Mandate(471, 252, "return", 10, groups=60, factors=10),
    Mandate(471, 252, "return", **_FULL),
    Mandate(700, 264, "return", short=True, groups=100, costs=True),
    Mandate(1000, 104, cap=10, groups=20),
    Mandate(1000, 264, "utility", 10, short=True, shrunk=True, factors=10, margin=True),
    Mandate(1000, 104, "utility", groups=100, turnover=True),
    Mandate(1000, 104, "utility", 10, short=True, margin=True, pairs=True),
    Mandate(1000, 104, "return", 10, short=True, groups=100, factors=10, margin=True),
    Mandate(2000, 52, cap=2000),
    Mandate(2000, 104, "utility", 10, short=True),
    Mandate(2000, 104, "utility", **_FULL),
    Mandate(2000, 264, shrunk=True, groups=100, factors=10),
    Mandate(2000, 104, "return", 10),
    Mandate(2000, 104, "return", **_FULL),
]
