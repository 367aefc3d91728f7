"""One run through history. On each date it sees only the prices up to that date."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError, NoAnswerError, PortfolioError, SolverError, listing
from portfolio_qp.estimates.estimates import carry
from portfolio_qp.estimates.given import by_name
from portfolio_qp.market import Market
from portfolio_qp.models.book import is_fx_pair
from portfolio_qp.models.model import Current, cash_rate, trading_costs
from portfolio_qp.models.strategy import traded_pairs
from portfolio_qp.qp.arrays import Array, Mask, peak
from portfolio_qp.workflows.backtest.ledger import Ledger, Target, Terms
from portfolio_qp.workflows.backtest.policies import Kind, Policy
from portfolio_qp.workflows.backtest.schedule import scheduled
from portfolio_qp.workflows.study import Study


@dataclass(frozen=True, eq=False)
class Job:
    name: str
    study: Study
    market: Market
    kind: Kind
    first: int  # the row of the first decision
    seed: int = 0


@dataclass
class Record:
    """What a run leaves behind. Amounts are shares of the starting capital."""

    equity: list[float] = field(default_factory=list)
    margin: list[float] = field(default_factory=list)
    turnover: list[float] = field(default_factory=list)  # of each trade after the first
    targets: dict[pd.Timestamp, Target] = field(default_factory=dict)
    events: list[tuple[pd.Timestamp, str, str]] = field(default_factory=list)
    costs: float = 0.0
    financing: float = 0.0
    ties: int = 0
    warnings: list[str] = field(default_factory=list)


class Walk:
    def __init__(self, job: Job) -> None:
        self.job, self.record, strategy = job, Record(), job.study.strategy
        self.settings, self.dates = strategy.backtest, job.market.prices.index
        self.prices, self.traded = job.market.prices.to_numpy(), job.market.traded.to_numpy()
        self.assets: list[str] = job.market.prices.columns.tolist()
        self.pairs = [] if job.kind in ("equal weight", "benchmark") else traded_pairs(strategy)
        is_fx = bool(self.pairs) and all(map(is_fx_pair, self.pairs))
        self.instruments = [pair.name for pair in self.pairs] if is_fx else self.assets
        assets = np.array(self.assets)
        long = np.array([assets == pair.long for pair in self.pairs]).reshape(-1, assets.size)
        short = np.array([assets == pair.short for pair in self.pairs]).reshape(-1, assets.size)
        self.legs = (long + short) > 0
        self.ledger = self._opening_ledger(long * 1.0, is_fx)
        places = (
            {n: at for at, n in enumerate(names)}
            for names in (self.assets, [p.name for p in self.pairs])
        )
        self.policy = Policy(job.study, job.kind, next(places), next(places), job.seed)
        self.pending: dict[int, Target] = {}
        self.aim: Array | None = None

    def run(self, tick: Callable[[], None]) -> Record:
        record, ledger, first, last = self.record, self.ledger, self.job.first, len(self.dates) - 1
        due, capital = scheduled(self.settings, self.dates, first), self.settings.capital
        for row in range(first, last + 1):
            tick()
            if row > first and ledger.equity > 0:
                self._advance(row)
            if (
                ledger.equity > 0
                and row + self.settings.delay < last
                and (due[row] or self._drifted())
            ):
                self._decide(row)
            if ledger.equity > 0 and row in self.pending:
                self._trade(row, self.pending.pop(row))
            # The first figure is the capital, so that the first trade's fees count as a loss.
            record.equity.append(1.0 if row == first else ledger.equity / capital)
            record.margin.append(ledger.margin()[0] / ledger.equity if ledger.equity > 0 else 0.0)
        record.costs, record.financing = ledger.costs / capital, ledger.financing / capital
        record.ties, record.warnings = self.policy.ties, list(self.policy.warnings)
        return record

    def _opening_ledger(self, long_legs: Array, is_fx: bool) -> Ledger:
        study, per_year = self.job.study, self.job.market.periods_per_year
        strategy, known, costs = study.strategy, study.universe.names.known, study.strategy.costs
        base = cash_rate(strategy, study.universe.deposit)
        charged = self.job.kind != "benchmark"
        terms = Terms(
            carry=carry(strategy.estimate, self.assets, known) / per_year,
            borrow=by_name(costs.borrow, self.assets, known, "costs.borrow", 0.0) / per_year,
            cash_rate=(base if costs.cash_rate is None else costs.cash_rate) / per_year,
            debt_rate=(base if costs.debt_rate is None else costs.debt_rate) / per_year,
            fixed_fee=costs.fixed * charged,
        )
        rates = trading_costs(strategy, self.instruments, known) * charged
        values, positions = np.zeros(len(self.assets)), np.zeros(len(self.pairs))
        return Ledger(terms, strategy.backtest.capital, values, positions, long_legs, rates, is_fx)

    def _advance(self, row: int) -> None:
        ledger, returns = self.ledger, self.prices[row] / self.prices[row - 1] - 1
        if (gone := np.isnan(returns)).any():
            returns[gone] = 0.0
            if (held := gone & (ledger.values != 0)).any():
                names = listing(np.array(self.assets)[held])
                self._note(row, "delisting", f"{names}: prices end, so it is closed at the last.")
                ledger.close(held, self.legs @ held)
        ledger.advance(returns)
        if ledger.equity <= 0:
            self._note(row, "ruin", "The equity is used up, and trading stops.")
        elif (needed := ledger.margin()[1]) > ledger.equity * (1 + 1e-12):
            share = needed / ledger.equity
            self._note(
                row, "margin call", f"Maintenance margin is {share:.1%} of equity; the book is cut."
            )
            self.record.turnover.append(
                ledger.trade(self._tradable(row, ledger.shrunk_to_margin()))
            )

    def _drifted(self) -> bool:
        if self.settings.drift is None or self.pending:
            return False
        shares = self.ledger.instruments / self.ledger.equity
        return self.aim is None or peak(shares - self.aim) > self.settings.drift

    def _closed(self, row: int) -> Mask:
        """The instruments that have no price of their own on this date."""
        closed: Mask = ~self.traded[row]
        return np.asarray(self.legs @ closed) if self.ledger.trades_pairs else closed

    def _decide(self, row: int) -> None:
        shares = (self.ledger.instruments / self.ledger.equity).tolist()
        current = Current(
            {name: share for name, share in zip(self.instruments, shares, strict=True) if share},
            {self.instruments[at] for at in np.flatnonzero(self._closed(row))},
            limit_turnover=bool(self.record.targets),
        )
        length = row if self.settings.expanding else self.job.study.strategy.data.window or row
        try:
            target = self.policy.target(row, length, current, self.traded[row])
        except PortfolioError as error:
            if self.settings.on_failure == "hold":
                self._note(row, "failed rebalance", str(error))
                return
            raise _dated(error, self.job.name, self.dates[row]) from None
        self.pending[row + self.settings.delay] = target

    def _tradable(self, row: int, target: Target) -> Target:
        closed = self._closed(row)
        return replace(target, untraded=closed) if closed.any() else target

    def _trade(self, row: int, target: Target) -> None:
        turnover = self.ledger.trade(self._tradable(row, target))
        if self.record.targets:
            self.record.turnover.append(turnover)
        self.record.targets[self.dates[row]] = target
        self.aim = target.positions if self.ledger.trades_pairs else target.weights

    def _note(self, row: int, kind: str, text: str) -> None:
        self.record.events.append((self.dates[row], kind, text))


def _dated(error: PortfolioError, name: str, date: pd.Timestamp) -> PortfolioError:
    message = (
        f"{name}: the rebalance on {date:%Y-%m-%d} failed. {error} "
        'To hold the book instead, set on_failure = "hold" in [backtest].'
    )
    if isinstance(error, NoAnswerError):
        return type(error)(message, error.conflict)
    return InputError(message) if isinstance(error, InputError) else SolverError(message)
