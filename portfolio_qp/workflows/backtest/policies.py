"""What a walk-forward run holds: the strategy's optimum, another optimum, or fixed weights."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from portfolio_qp.market import Market
from portfolio_qp.models import benchmark
from portfolio_qp.models.answer import answer
from portfolio_qp.models.book import are_fx
from portfolio_qp.models.limits import Current
from portfolio_qp.models.model import Model
from portfolio_qp.models.objectives import Outcome, within_risk_cap
from portfolio_qp.qp.arrays import Array, Mask
from portfolio_qp.solvers.ties.vertices import OtherOptima
from portfolio_qp.strategy.strategy import traded_pairs
from portfolio_qp.workflows.backtest.ledger import Layout, Target
from portfolio_qp.workflows.study import Study

REFERENCES = ("equal weight", "benchmark")


@dataclass(frozen=True, eq=False)
class Job:
    name: str
    study: Study
    market: Market
    kind: Literal["optimum", "first answer", "vertex", "equal weight", "benchmark"]
    first: int  # the row of the first decision
    seed: int = 0

    def layout(self) -> Layout:
        assets: list[str] = self.market.prices.columns.tolist()
        pairs = [] if self.kind in REFERENCES else traded_pairs(self.study.strategy)
        if not pairs:
            return Layout(assets, assets, np.arange(len(assets))[None], trades_pairs=False)
        place = {name: at for at, name in enumerate(assets)}
        where = [[place.get(leg, len(assets)) for leg in (p.long, p.short)] for p in pairs]
        is_fx = are_fx(pairs, self.study.universe.names)
        return Layout(assets, [pair.name for pair in pairs], np.array(where).T, is_fx)


class Policy:
    def __init__(self, job: Job, layout: Layout) -> None:
        self.job, self.ties = job, 0
        self.first_warning = ""
        self._place = {name: at for at, name in enumerate(layout.positions)}
        self._last: dict[str, float] = {}

    def target(self, row: int, current: Current, priced: Mask) -> Target:
        if self.job.kind in REFERENCES:
            return self._fixed(priced)
        strategy = self.job.study.strategy
        length = row if strategy.backtest.expanding else strategy.data.window or row
        model, window = self.job.study.model(current, row, length)
        names = model.book.names
        near = np.array([self._last.get(name, 0.0) for name in names]) if self._last else None
        outcome = answer(model, near)
        self._last = dict(zip(names, outcome.x.tolist(), strict=True))
        self.ties += not outcome.solution.unique
        warnings = [*(window.warnings if window else ()), *model.warnings]
        self.first_warning = self.first_warning or " ".join(warnings)
        return self._placed(model, self._chosen(outcome, row))

    def _chosen(self, outcome: Outcome, row: int) -> Array:
        if self.job.kind == "optimum" or outcome.solution.unique:
            return outcome.x
        others = OtherOptima(outcome.program.at(outcome.t))
        random = np.random.default_rng([self.job.seed, row])
        found = others.vertex(random) if self.job.kind == "vertex" else others.first()
        x = outcome.program.decided(found.x)
        return x if within_risk_cap(outcome.program, x) else outcome.x

    def _placed(self, model: Model, x: Array) -> Target:
        book, margin = model.book, model.margin
        names, sizes = book.names[book.decisions], x[book.decisions]
        legs = self._spread(names, [sizes, -book.hedges * sizes] if book.pairs else [sizes])
        if margin is None:
            return Target(legs)
        long, short = self._spread(names, [margin.long, margin.short])
        if book.pairs:
            sides = ([pair.long for pair in book.pairs], [pair.short for pair in book.pairs])
            is_leg = (np.array(book.assets)[:, None] == side for side in sides)
            long = short = self._spread(names, [(margin.on_legs * m).sum(axis=0) for m in is_leg])
        return Target(legs, long, short, margin.limit, margin.maintenance)

    def _fixed(self, priced: Mask) -> Target:
        """Among the assets that are listed today."""
        sample = self.job.study.universe.names
        listed = sample.of([name for name in sample.names if priced[self._place[name]]])
        names = [name for name in listed.names if name not in sample.references]
        shares = dict.fromkeys(names, 1 / max(len(names), 1))
        if self.job.kind == "benchmark":
            shares = benchmark.weights(self.job.study.strategy, listed, names)
        return Target(self._spread(list(shares), [np.array(list(shares.values()))]))

    def _spread(self, names: list[str], rows: list[Array]) -> Array:
        whole = np.zeros((len(rows), len(self._place)))
        whole[:, [self._place[name] for name in names]] = rows
        return whole
