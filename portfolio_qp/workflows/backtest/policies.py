"""What a walk-forward run holds: the strategy's optimum, another optimum, or fixed weights."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from portfolio_qp.accounts.decision import Decider, Request
from portfolio_qp.accounts.desk import band_center
from portfolio_qp.accounts.fewest_orders import with_fewest_orders
from portfolio_qp.accounts.filling import Instruction
from portfolio_qp.accounts.guard import Guard
from portfolio_qp.accounts.ledger import Layout, Target
from portfolio_qp.accounts.one_way import WAYS
from portfolio_qp.market import Market
from portfolio_qp.models.books.book import Book
from portfolio_qp.models.books.markowitz import markowitz
from portfolio_qp.models.explain.warnings import about_the_choice
from portfolio_qp.models.inputs import CurrentPortfolio
from portfolio_qp.models.objectives.objective import Outcome
from portfolio_qp.models.objectives.others import others_beside
from portfolio_qp.qp.arrays import Array, Mask
from portfolio_qp.workflows.backtest.schedule import scheduled
from portfolio_qp.workflows.backtest.timetable import Timetable
from portfolio_qp.workflows.preparing.study import Study

REFERENCES = ("equal weight", "cash", "benchmark")


@dataclass(frozen=True, eq=False)
class Job:
    name: str
    study: Study
    market: Market
    kind: Literal["optimum", "first answer", "vertex", "rule", "equal weight", "cash", "benchmark"]
    first: int  # the row of the first decision
    seed: int = 0
    timetable: Timetable | None = None

    @property
    def is_reference(self) -> bool:
        return self.kind in (*REFERENCES, "rule")

    def schedule(self) -> Mask:
        """Signals take the place of the usual calendar."""
        strategy, dates = self.study.strategy, self.market.prices.index
        if self.timetable is None or self.kind in REFERENCES:
            return scheduled(strategy.backtest, dates, self.first)
        usual = None if strategy.signals else "monthly"
        return scheduled(strategy.backtest, dates, self.first, usual) | self.timetable.news()

    def layout(self) -> Layout:
        assets: list[str] = self.market.prices.columns.tolist()
        kind = markowitz(assets, None) if self.kind in REFERENCES else self.study.mandate.kind
        return Layout.of(kind, assets)


class Policy:
    def __init__(self, job: Job, layout: Layout) -> None:
        self.job, self.ties = job, 0
        self.first_warning = ""
        self._place = {name: at for at, name in enumerate(layout.positions)}
        self._last: dict[str, float] = {}

    def instruction(self, row: int, current: CurrentPortfolio, flow: float) -> Instruction:
        if self.job.kind in REFERENCES:
            return Instruction(self._fixed(row))
        study, timetable = self.job.study.quoted(row), self.job.timetable
        if timetable:
            if timetable.is_flat(row):
                return Instruction(Target(np.zeros((2, len(self._place)))))
            study = study.at(timetable.states[row])
            # As in `rebalance`, what opens on a flat book is a first purchase.
            current = replace(current, limit_turnover=bool(current.weights))
        strategy = study.strategy
        length = row if strategy.backtest.expanding else strategy.data.window or row
        mandate, (sample, window) = study.mandate, study.sample(row, length)
        model = mandate.model(sample, current)
        names = model.book.names
        near = np.array([self._last.get(name, 0.0) for name in names]) if self._last else None
        way = WAYS[strategy.orders.trade] * current.limit_turnover  # the first purchase is free
        decider = Decider(mandate, model)
        outcome = decider.decide(Request(current, flow, way), near).outcome
        self._last = dict(zip(names, outcome.x.tolist(), strict=True))
        self.ties += not outcome.solution.unique
        if not self.first_warning:
            self.first_warning = " ".join(
                [*study.warnings_on(model, window), *about_the_choice(outcome)]
            )
        return self._instruction(decider, outcome, self._chosen(outcome, row), way)

    def _instruction(self, decider: Decider, outcome: Outcome, x: Array, way: float) -> Instruction:
        book, orders = outcome.model.book, self.job.study.strategy.orders
        target = self._placed(book, x)
        if not (orders.band or orders.relative_band or way or book.sides is not None):
            return Instruction(target)
        if len(target.legs) > 1:
            return Instruction(target, orders, signalled=book.sides is not None)
        names = list(self._place)
        guard = Guard.of(outcome, x, names, funded=True)
        center = band_center(decider, orders, names, guard.to_point.target)
        return Instruction(target, orders, guard, center, way)

    def _chosen(self, outcome: Outcome, row: int) -> Array:
        if self.job.kind in ("optimum", "rule") or outcome.solution.unique:
            return with_fewest_orders(outcome)
        others = others_beside(outcome)
        random = np.random.default_rng([self.job.seed, row])
        found = others.vertex(random) if self.job.kind == "vertex" else others.first()
        return outcome.program.decided(found.x)

    def _placed(self, book: Book, x: Array) -> Target:
        names, margin = book.names[book.decisions], book.margin
        if margin is not None:
            margin = margin.placed([self._place[name] for name in names], len(self._place))
        return Target(self._spread(names, x[book.decisions] * book.amounts), margin)

    def _fixed(self, row: int) -> Target:
        """Among the assets that are listed today."""
        known, benchmark = self.job.study.known(row), self.job.study.mandate.benchmark
        names = [name for name in known.names if name not in known.universe.references]
        shares = dict.fromkeys(names, 1 / max(len(names), 1))
        if self.job.kind == "cash":
            return Target(np.zeros((1, len(self._place))))
        if self.job.kind == "benchmark" and benchmark:
            shares = benchmark.weights(known, names)
        return Target(self._spread(list(shares), np.array([list(shares.values())])))

    def _spread(self, names: list[str], rows: Array) -> Array:
        whole = np.zeros((len(rows), len(self._place)))
        whole[:, [self._place[name] for name in names]] = rows
        return whole
