"""Seeded strategies that are hard on purpose: twins, ties, low rank, odd units, conflicts."""

from dataclasses import dataclass
from itertools import permutations

import numpy as np

OBJECTIVES = (
    "min-variance",
    "utility",
    "target-return",
    "target-volatility",
    "max-sharpe",
    "max-return",
    "min-tracking-error",
)


@dataclass
class Case:
    """`settings` are in ordinary units. The product gets them times `scale`."""

    names: list
    mean: np.ndarray
    factor: np.ndarray
    settings: dict
    scale: float

    def scaled(self):
        """Returns in another unit, which changes no optimal weight."""
        k, model = self.scale, dict(self.settings["model"])
        for key in model.keys() & {"target_return", "target_volatility", "risk_free"}:
            model[key] *= k
        if "risk_aversion" in model:
            model["risk_aversion"] /= k
        covariance = k**2 * self.factor.T @ self.factor
        rows = [dict(zip(self.names, row, strict=True)) for row in covariance]
        estimate = {
            "mean": dict(zip(self.names, k * self.mean, strict=True)),
            "covariance": dict(zip(self.names, rows, strict=True)),
        }
        costs = {key: k * rate for key, rate in self.settings["costs"].items()}
        return {**self.settings, "model": model, "estimate": estimate, "costs": costs}


def random_case(seed):
    random = np.random.default_rng(seed)
    n = int(random.integers(2, 11))
    names = [f"A{number}" for number in range(n)]

    def draw(*shape):
        return random.integers(-2, 3, shape) / 2 if seed % 2 else random.normal(size=shape)

    def chance(probability):
        return random.random() < probability

    def pick(*options):
        return options[random.integers(len(options))]

    rank = int(random.integers(1, n + 4))
    factor = 0.2 * (draw(rank, n) + pick(0, 1) * draw(rank, 1)) / np.sqrt(rank)
    mean = 0.06 + pick(0, 0.05, 0.05, 0.1) * draw(n)
    if chance(0.3):
        factor[:, 0], mean[0] = factor[:, 1], mean[1] + pick(0, 0, 0.01)
    if chance(0.1):
        factor[:, -1], mean[-1] = 0.0, pick(0.0, 0.02)
    if chance(0.15):
        factor *= 10.0 ** random.uniform(-1.5, 0.5, n)

    objective = OBJECTIVES[seed // 2 % len(OBJECTIVES)]
    model = {"objective": objective, "risk_free": pick(0.0, 0.0, 0.02)}
    model |= {
        "utility": {"risk_aversion": pick(0.5, 3.0, 40.0)},
        "target-return": {"target_return": pick(0.03, 0.06, 0.08, 0.15)},
        "target-volatility": {"target_volatility": pick(0.03, 0.1, 0.2, 0.5)},
    }.get(objective, {})
    limits = {"min_weight": pick(0, 0, -np.inf, -0.25, 0.05), "budget": pick(1, 1, 1, 0, "free")}
    options = {"max_weight": pick(0.25, 0.5, 1 / n), "gross": pick(1, 1.6, 3), "short": 0.3}
    limits |= {key: value for key, value in options.items() if chance(0.3)}
    limits["groups"] = [
        {
            "name": f"g{number}",
            "assets": [str(a) for a in random.choice(names, random.integers(1, n + 1), False)],
            pick("min", "max", "max"): pick(0.0, 0.25, 0.5),
        }
        for number in range(pick(0, 0, 1, 3))
    ]
    if chance(0.15):
        limits["factors"] = [{"name": "f", "loadings": dict(zip(names, draw(n), strict=True))}]
    settings = {"model": model, "limits": limits, "costs": {"borrow": pick(0, 0, 0, 0.02)}}
    if chance(0.4):
        settings["margin"] = {"long": 0.5, "short": pick(0.5, 0.75), "limit": pick(0.5, 1.0, 1.0)}
    if objective == "min-tracking-error":
        shares = random.integers(1, 4, n)
        settings["benchmark"] = {"weights": dict(zip(names, shares / shares.sum(), strict=True))}
    elif chance(0.25):
        legs = list(permutations([*names, "CASH"], 2))
        chosen = random.choice(len(legs), min(len(legs), random.integers(1, 2 * n)), False)
        settings["pairs"] = [
            {"long": legs[at][0], "short": legs[at][1], "margin": pick(0.1, 0.1, 0.5)}
            | {"hedge": pick(1.0, 1.0, 0.8)}
            for at in chosen
        ]
        if len(chosen) % 2 == 0:  # these are charged on their net shares
            settings["pairs"] = [pair | {"margin": None} for pair in settings["pairs"]]
        limits |= {"budget": "free", "min_weight": pick(-np.inf, -0.5)}
    return Case(names, mean, factor, settings, pick(1.0, 1.0, 1e-4, 1 / 252, 100.0))
