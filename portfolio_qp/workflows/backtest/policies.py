"""What a walk-forward run holds: the strategy's optimum, another optimum, or fixed weights."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from portfolio_qp.models import benchmark
from portfolio_qp.models.answer import answer
from portfolio_qp.models.model import Current, Model
from portfolio_qp.models.objectives import Outcome, within_risk_cap
from portfolio_qp.qp.arrays import Array, Mask
from portfolio_qp.solvers.alternatives import Alternatives
from portfolio_qp.workflows.backtest.ledger import Target
from portfolio_qp.workflows.study import Study

Kind = Literal["optimum", "first answer", "vertex", "equal weight", "benchmark"]


@dataclass
class Policy:
    """`assets` and `pairs` give the place of each name in a Target."""

    study: Study
    kind: Kind
    assets: dict[str, int]
    pairs: dict[str, int]
    seed: int
    ties: int = 0
    warnings: dict[str, None] = field(default_factory=dict)
    _last: dict[str, float] = field(default_factory=dict)

    def target(self, row: int, length: int, current: Current, priced: Mask) -> Target:
        if self.kind in ("equal weight", "benchmark"):
            return self._fixed(priced)
        model, window = self.study.model(current, row, length)
        names = model.book.names
        near = np.array([self._last.get(name, 0.0) for name in names]) if self._last else None
        outcome = answer(model, near)
        self._last = dict(zip(names, outcome.x.tolist(), strict=True))
        self.ties += not outcome.solution.unique
        if (window is not None and window.warnings) or model.warnings:
            self.warnings.setdefault(
                " ".join([*(window.warnings if window else ()), *model.warnings])
            )
        return self._placed(model, self._chosen(outcome, row))

    def _chosen(self, outcome: Outcome, row: int) -> Array:
        if self.kind == "optimum" or outcome.solution.unique:
            return outcome.x
        others = Alternatives(outcome.program.at(outcome.t))
        random = np.random.default_rng([self.seed, row])
        found = others.vertex(random) if self.kind == "vertex" else others.first()
        x = outcome.program.decided(found.x)
        return x if within_risk_cap(outcome.program, x) else outcome.x

    def _placed(self, model: Model, x: Array) -> Target:
        book, margin = model.book, model.margin
        weights = _spread(self.assets, book.assets, x[book.weights])
        positions = _spread(self.pairs, book.pair_names, x[: len(book.pairs)])
        places, names = self.pairs or self.assets, book.names[book.decisions]
        if margin is None:
            return Target(weights, positions, np.zeros(len(places)), np.zeros(len(places)))
        long, short = (_spread(places, names, rates) for rates in (margin.long, margin.short))
        return Target(weights, positions, long, short, margin.limit, margin.maintenance)

    def _fixed(self, priced: Mask) -> Target:
        """Among the assets that have a price today."""
        sample = self.study.universe.names
        listed = sample.of([name for name in sample.names if priced[self.assets[name]]])
        names = [name for name in listed.names if name not in sample.references]
        shares = dict.fromkeys(names, 1 / max(len(names), 1))
        if self.kind == "benchmark":
            shares = benchmark.weights(self.study.strategy, listed, names)
        weights = _spread(self.assets, list(shares), np.array(list(shares.values())))
        return Target(weights, np.zeros(0), 0 * weights, 0 * weights)


def _spread(places: dict[str, int], names: list[str], values: Array) -> Array:
    whole = np.zeros(len(places))
    whole[[places[name] for name in names]] = values
    return whole
