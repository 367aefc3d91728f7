"""What a run decides on a date: the rebalancer's plan for a strategy, or fixed weights."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np

from portfolio_qp.accounts.account import Account
from portfolio_qp.accounts.events import Fill
from portfolio_qp.accounts.prices import Prices, in_order
from portfolio_qp.estimates.history import PresentWeights
from portfolio_qp.models.books.book import Book
from portfolio_qp.models.explain.warnings import about_the_choice
from portfolio_qp.models.objectives.others import others_beside
from portfolio_qp.qp.arrays import Array, Mask
from portfolio_qp.qp.tolerances import CERTIFIED
from portfolio_qp.trading.blotter import Blotter
from portfolio_qp.trading.breaches import passed_participation
from portfolio_qp.trading.compliance import turnover_of
from portfolio_qp.trading.fractions import towards_weights
from portfolio_qp.trading.plan import TradingState, fill_of
from portfolio_qp.trading.rebalancer import Rebalancer
from portfolio_qp.trading.restrictions import Restrictions
from portfolio_qp.trading.rules import OrderRules
from portfolio_qp.trading.target import Optimiser, TargetPortfolio
from portfolio_qp.workflows.backtest.job import ARBITRARY, REFERENCES, BacktestJob
from portfolio_qp.workflows.backtest.timeline import CHARGES
from portfolio_qp.workflows.preparing.functions import without_functions
from portfolio_qp.workflows.preparing.study import Study

# Warnings are of one kind if they open with so many equal words, names and figures apart.
_WORDS_OF_A_KIND = 6


class Orders(NamedTuple):
    """What a decision comes to on the date that it is traded."""

    fill: Fill
    blotter: Blotter
    target: Array  # the legs of each position, as shares of equity
    model: Callable[[], Array]  # the same of the model portfolio, which may cost a solve
    turnover_excused: float = 0.0
    book: Book | None = None  # whose margin rates apply from now on
    rest: "Decision | None" = None  # for what a halt holds up


@dataclass(frozen=True, eq=False)
class FixedWeights:
    """A reference's, or a book of pairs that signals have closed."""

    job: BacktestJob
    legs: Array

    @property
    def assets(self) -> list[str]:
        """Those that it needs prices of."""
        table = self.job.table
        return list(compress(table.assets, (table.by_asset(self.legs) != 0).tolist()))

    @property
    def positions(self) -> Mask:
        return np.asarray(self.legs.any(axis=0))

    def decided_on(self, account: Account, prices: Prices, state: TradingState) -> "FixedWeights":
        return self

    def model(self, account: Account, prices: Prices) -> Array:
        return self.legs

    def orders(self, row: int, account: Account, prices: Prices, state: TradingState) -> Orders:
        table, weights = self.job.table, self.job.table.by_instrument(self.legs)
        wanted = list(compress(table.instruments, (weights != 0).tolist()))
        names = list(dict.fromkeys([*wanted, *account.positions]))
        weights = np.append(weights[weights != 0], np.zeros(len(names) - len(wanted)))
        blotter = Blotter.free(account, prices, names, self.job.fees(row, names))
        if (least := blotter.fees.break_even()).any():
            blotter = replace(blotter, least_order=least * (weights != 0))
        blotter = blotter.with_frozen(state.halted)
        orders = towards_weights(blotter, weights) - blotter.held
        tax = self.job.tax(row)
        fill = fill_of(account, blotter, orders, prices, tax)
        return Orders(fill, blotter, self.legs, lambda: self.legs, rest=self)


@dataclass(frozen=True, eq=False)
class Optimised:
    """One date's estimates. Unless it has a target already, it is solved when it is traded."""

    policy: "Policy"
    optimiser: Optimiser
    row: int
    warnings: Callable[[], list[str]]  # about that date's data
    target: TargetPortfolio | None = None
    is_counted: bool = False  # whether a part of it has been traded

    @property
    def assets(self) -> list[str]:
        return self._book.assets

    @property
    def positions(self) -> Mask:
        book = self._book
        may_hold = np.ones(book.decisions.stop) if book.sides is None else book.sides != 0
        return np.asarray(self._legs(book.spread(book.decisions, 1.0 * may_hold)).any(axis=0))

    def decided_on(self, account: Account, prices: Prices, state: TradingState) -> "Optimised":
        """With the target for today's holdings. A cap on trading holds for those of the trade."""
        if self.policy.rules.cap_trading:
            return self
        return replace(self, target=self._target(account, prices, state))

    def model(self, account: Account, prices: Prices) -> Array:
        unrestricted = Restrictions(weights=account.weights(prices), equity=account.equity(prices))
        return self._legs(self.optimiser.target(unrestricted).x)

    def orders(self, row: int, account: Account, prices: Prices, state: TradingState) -> Orders:
        target = self.target
        if target is None and self.policy.job.kind in ARBITRARY:
            target = self._target(account, prices, state)
        state = replace(state, pending=target, near=self.policy.warm_start(self._book))
        rebalancer = Rebalancer(self._at_costs_of(row), self.policy.rules, self.policy.job.tax(row))
        plan = rebalancer.plan({account.name: account}, prices, state)
        target = plan.target
        if not self.is_counted:
            self.policy.count(target, self.warnings)
        if passed := passed_participation(plan):
            self.policy.warnings.setdefault("participation", passed)
        is_excused = target.turnover_excused or not account.positions
        is_capped = target.restrictions.cap_trading and not self._book.pairs
        return Orders(
            plan.fill(account.name),
            plan.blotter,
            target=self._legs(target.x),
            model=lambda: self._legs(target.model_x),
            turnover_excused=turnover_of(plan).excused if is_excused else 0.0,
            book=self._book,
            rest=None
            if is_capped or not state.halted
            else replace(self, target=target, is_counted=True),
        )

    @property
    def _book(self) -> Book:
        return self.optimiser.model.book

    def _at_costs_of(self, row: int) -> Optimiser:
        """Trading costs what it does on the date of the trade, also after a delay."""
        job = self.policy.job
        if row == self.row or (quoted := job.timeline.charges(row).quoted(row)) is job.study:
            return self.optimiser
        mandate = replace(self.optimiser.mandate, costs=quoted.mandate.costs)
        return Optimiser(mandate, self.optimiser.model)

    def _legs(self, x: Array) -> Array:
        book = self._book
        positions = x[book.decisions] * (np.abs(x[book.decisions]) > CERTIFIED)
        return self.policy.job.table.legs_of(book.names[book.decisions], positions * book.amounts)

    def _target(self, account: Account, prices: Prices, state: TradingState) -> TargetPortfolio:
        """For a comparison of tie-breaks, it is another of the optima."""
        job, state = self.policy.job, replace(state, near=self.policy.warm_start(self._book))
        rebalancer = Rebalancer(self.optimiser, self.policy.rules, job.tax(self.row))
        target = rebalancer.for_taxpayer({account.name: account}).target(account, prices, state)
        outcome = target.outcome
        if job.kind not in ARBITRARY or outcome.solution.unique:
            return target
        others = others_beside(outcome)
        if job.kind == "vertex":
            found = others.vertex(np.random.default_rng([job.seed, self.row]))
        elif job.kind == "fixed vertex":  # by name, so that it outlasts a change of assets
            direction = np.random.default_rng(job.seed).standard_normal(len(job.table.positions))
            book = self._book
            found = others.towards(direction[job.table.places_of(book.names[book.decisions])])
        else:
            found = others.first()
        return replace(target, x=outcome.program.decided(found.x))


Decision = FixedWeights | Optimised


class Policy:
    """One run's decisions. Each sees only the prices up to its row."""

    def __init__(self, job: BacktestJob) -> None:
        self.job = job
        self.ties = 0  # the rebalances with several optima
        self.shares: list[float] = []  # that `within = "auto"` came to
        self.warnings: dict[str, str] = {}  # the first of each kind, by its wording
        self.rules = self._rules_of(job.study)
        self._last: dict[str, float] = {}  # the last optimum
        self._timeless: Optimiser | None = None  # of a model that only new assets would change

    @property
    def needs_lots(self) -> bool:
        job = self.job
        weighs_tax = job.tax(job.first).settings.weight > 0 and job.kind not in REFERENCES
        return self.rules.cap_gains or (weighs_tax and job.instruments.funded)

    def decision(self, row: int, account: Account, weights: PresentWeights) -> Decision:
        job = self.job
        if job.kind in REFERENCES:
            keys = ("benchmark.", *CHARGES) if job.kind == "benchmark" else CHARGES
            study = job.timeline.decided(row, weights, keys)
            return FixedWeights(job, self._reference(row, study))
        if job.signals:
            has_rules = self.rules.lots is not None or self.rules.cap_trading
            may_hold = account.positions or job.study.strategy.backtest.delay  # by then
            if job.signals.is_flat(row) and not (has_rules and may_hold):
                # Closing all needs no estimates.
                job.timeline.decided(row, weights, CHARGES)
                return FixedWeights(job, np.zeros(job.table.where.shape))
        state = job.signals.states[row] if job.signals else None
        study = job.timeline.decided(row, weights, state=state).quoted(row)
        if "orders.lot" in study.varying:
            self.rules = self._rules_of(study)
        sample, window = study.sample(row)
        optimiser = self._timeless
        if optimiser is None or optimiser.model.inputs.sample.names != sample.names:
            optimiser = Optimiser(study.mandate, study.mandate.model(sample, None))
        changes_by_date = study.needs_history or study.tables or job.market.volumes is not None
        if study is job.study and not changes_by_date:
            self._timeless = optimiser
        return Optimised(self, optimiser, row, partial(study.warnings_on, optimiser.model, window))

    def _rules_of(self, study: Study) -> OrderRules:
        strategy = without_functions(study.strategy)  # before the first decision
        rules = OrderRules.of(strategy.orders, strategy.limits, study.universe.names)
        in_lots = strategy.backtest.whole_lots and self.job.kind not in REFERENCES
        return rules if in_lots else rules.in_exact_fractions()

    def warm_start(self, book: Book) -> Array | None:
        return in_order(self._last, book.names) if self._last else None

    def count(self, target: TargetPortfolio, warnings: Callable[[], list[str]]) -> None:
        outcome = target.outcome
        self._last = dict(zip(outcome.model.book.names, outcome.x.tolist(), strict=True))
        self.ties += not outcome.solution.unique
        if outcome.nearness and outcome.nearness.is_standard_error:
            self.shares.append(outcome.nearness.share)
        names = self.job.study.universe.names.place
        for warning in (*warnings(), *about_the_choice(outcome)):
            words = [word for word in re.split(r"[\s,.:;()/]+", warning) if word not in names]
            wording = [word for word in words if word.isalpha() and word not in ("and", "more")]
            self.warnings.setdefault(" ".join(wording[:_WORDS_OF_A_KIND]), warning)

    def _reference(self, row: int, study: Study) -> Array:
        """Among the assets that are listed today."""
        job = self.job
        if job.kind == "cash":
            return np.zeros(job.table.where.shape)
        known, benchmark = study.known(row), study.mandate.benchmark
        names = [name for name in known.names if name not in known.universe.references]
        shares = dict.fromkeys(names, 1 / max(len(names), 1))
        if job.kind == "benchmark" and benchmark:
            shares = benchmark.weights(known, names)
        return job.table.legs_of(list(shares), np.array([list(shares.values())]))
