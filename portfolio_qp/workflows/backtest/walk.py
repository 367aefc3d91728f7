"""One run through history. On each date it sees only the prices up to that date."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from portfolio_qp.accounts.bands import due
from portfolio_qp.accounts.fees import Fees
from portfolio_qp.accounts.filling import Instruction
from portfolio_qp.accounts.flows import Units
from portfolio_qp.accounts.journal import Journal
from portfolio_qp.accounts.ledger import Layout, Ledger, Target, Terms
from portfolio_qp.errors import InputError, NoAnswerError, PortfolioError, SolverError, listing
from portfolio_qp.models.inputs import CurrentPortfolio
from portfolio_qp.qp.arrays import Array, Mask
from portfolio_qp.workflows.backtest.policies import Job, Policy
from portfolio_qp.workflows.backtest.schedule import flow_rows


@dataclass
class Record:
    """What a run leaves behind. Amounts are shares of the starting capital."""

    equity: list[float] = field(default_factory=list)  # a unit's price, which flows leave alone
    value: list[float] = field(default_factory=list)
    flows: dict[int, float] = field(default_factory=dict)  # by period since the start
    margin: list[float] = field(default_factory=list)
    # By date: the turnover without the first purchase, and the costs and the financing so far.
    trading: list[tuple[float, float, float]] = field(default_factory=list)
    targets: dict[pd.Timestamp, Array] = field(default_factory=dict)  # their legs
    events: list[tuple[pd.Timestamp, str, str]] = field(default_factory=list)
    gains: Array = field(default_factory=lambda: np.zeros(0))  # by asset
    orders: int = 0
    periods: int = 0  # until the end, or until withdrawals left nothing
    ties: int = 0
    first_warning: str = ""
    journal: Journal | None = None


class Walk:
    def __init__(self, job: Job) -> None:
        self.job, self.record, self.layout = job, Record(), job.layout()
        self.settings, self.dates = job.study.strategy.backtest, job.market.prices.index
        self.prices, self.traded = job.market.prices.to_numpy(), job.market.traded.to_numpy()
        self.ledger = Ledger(
            self.layout, _terms(job, self.layout, job.first), self.settings.capital
        )
        self.years = job.market.year_fractions(job.first, len(self.dates) - 1)
        self.policy = Policy(job, self.layout)
        self.pending: list[tuple[int, Instruction]] = []  # with the row from which each is due
        self.units, self.turnover = Units(self.settings.capital), 0.0
        # What was held of an asset when its prices ended, by asset: its units and that price.
        self.halted: dict[int, tuple[float, float]] = {}

    def run(self, tick: Callable[[], None]) -> Record:
        record, ledger, first, last = self.record, self.ledger, self.job.first, len(self.dates) - 1
        planned, capital = self.job.schedule(), self.settings.capital
        paid = flow_rows(self.settings, self.dates, first)
        for row in range(first, last + 1):
            tick()
            self.turnover = 0.0
            if ledger.journal:
                ledger.journal.row = row
            if row > first and ledger.equity > 0:
                self._advance(row)
            if row + self.settings.delay < last:
                flow = self._flow(row) if paid[row] and ledger.equity > 0 else 0.0
                if ledger.equity > 0 and (planned[row] or flow or self._drifted()):
                    self._decide(row, flow)
            if self.pending and ledger.equity > 0 and row < last:
                self._trade(row)
            # The first figure is the capital, so that the first trade's fees count as a loss.
            equity = ledger.equity
            record.equity.append(1.0 if row == first else self.units.price(equity))
            record.value.append(equity / capital)
            record.margin.append(ledger.margin()[0] / equity if equity > 0 else 0.0)
            record.trading.append(
                (self.turnover, ledger.costs / capital, ledger.financing / capital)
            )
        record.flows = {period: amount / capital for period, amount in self.units.flows.items()}
        record.periods = last - first if self.units.count else max(record.flows)
        record.gains, record.orders = ledger.gains / capital, ledger.orders
        record.ties, record.first_warning = self.policy.ties, self.policy.first_warning
        record.journal = ledger.journal
        return record

    def _advance(self, row: int) -> None:
        ledger, returns = self.ledger, self.prices[row] / self.prices[row - 1] - 1
        if (unknown := np.isnan(returns)).any():
            returns[unknown] = 0.0
            self._halt(row, unknown & (ledger.values != 0))
            self._resume(row)
        if self.job.study.mandate.estimator.has_dated_rates:
            ledger.terms = _terms(self.job, self.layout, row - 1)
        ledger.advance(returns, self.years[row - 1 - self.job.first])
        if ledger.equity <= 0:
            self._note(row, "ruin", "The equity is used up, and trading stops.")
        elif (share := ledger.margin()[1] / ledger.equity) > 1 + 1e-12:
            self._note(row, "margin call", f"Maintenance margin is {share:.1%} of equity.")
            self.turnover += self._traded(Instruction(ledger.shrunk_to_margin()), row)

    def _flow(self, row: int) -> float:
        """Pay in or out at this close. Returns the amount as a share of the equity after it."""
        ledger, amount = self.ledger, self.settings.cash_flow
        if ledger.equity + amount <= 0:
            self.turnover += self._traded(Instruction(Target(0 * ledger.legs)), row)
            amount = -ledger.equity
            self._note(row, "depletion", f"Only {-amount:,.2f} is left to withdraw; the run ends.")
        if amount:
            self.units.add(row - self.job.first, amount, ledger.equity)
            ledger.cash += amount
        return amount / ledger.equity if ledger.equity > 0 else 0.0

    def _halt(self, row: int, ended: Mask) -> None:
        if not ended.any():
            return
        for at in np.flatnonzero(ended).tolist():
            price = self.prices[row - 1, at]
            self.halted[at] = (self.ledger.values[at] / price, price)
        self.ledger.close(self.layout.touching(ended))
        names = listing(np.array(self.layout.assets)[ended])
        self._note(row, "delisting", f"{names}: prices end, so it is closed at the last.")

    def _resume(self, row: int) -> None:
        """Nobody could really have sold during a halt, so the move across it is booked."""
        for at in [at for at in self.halted if self.traded[row, at]]:
            units, price = self.halted.pop(at)
            gain = units * (self.prices[row, at] - price)
            self.ledger.cash += gain
            self.ledger.gains[at] += gain
            if self.ledger.journal:
                self.ledger.journal.resumed(at, self.prices[row, at] / price - 1)
            move = f"{self.prices[row, at] / price - 1:+.1%}"
            self._note(
                row, "resumption", f"{self.layout.assets[at]} trades again; {move} is booked."
            )

    def _drifted(self) -> bool:
        if self.settings.drift is None or self.pending:
            return False
        legs = (self.ledger.legs / self.ledger.equity, self.ledger.aim.legs)
        held, wanted = map(self.layout.by_instrument, legs)
        return not self.record.targets or bool(due(held, wanted, self.settings.drift).any())

    def _decide(self, row: int, flow: float = 0.0) -> None:
        shares = (self.layout.by_instrument(self.ledger.legs) / self.ledger.equity).tolist()
        held = {n: share for n, share in zip(self.layout.instruments, shares, strict=True) if share}
        current = CurrentPortfolio(held, limit_turnover=bool(self.record.targets))
        try:
            instruction = self.policy.instruction(row, current, flow)
        except PortfolioError as error:
            if self.settings.on_failure == "stop" and not self.job.is_reference:
                raise _dated(error, self.job.name, self.dates[row]) from None
            self._note(row, "failed rebalance", str(error))
        else:
            self.pending.append((row + self.settings.delay, instruction))

    def _trade(self, row: int) -> None:
        """The latest target that is due, as far as what it trades has prices of its own."""
        ready = [instruction for first, instruction in self.pending if first <= row]
        if not ready:
            return
        target = ready[-1].target
        if target.legs[:, self.layout.touching(np.isnan(self.prices[row]))].any():
            self.pending.clear()  # it wants an asset that has gone since
            self._decide(row)
            self._trade(row)
            return
        now, later = ready[-1].split(self.ledger, self.layout.touching(~self.traded[row]))
        if now is None:
            return
        for _ in ready[1:]:
            self._note(row, "skipped rebalance", "The markets were never all open before the next.")
        self.pending[: len(ready)] = [(row, later)] if later else []
        turnover = self._traded(now, row)
        self.turnover += turnover if self.record.targets else 0.0
        self.record.targets[self.dates[row]] = target.legs

    def _traded(self, instruction: Instruction, row: int) -> float:
        # Terms change with a pip's worth, with dated rates, and when a currency gets a price.
        study, is_late = self.job.study, not self.traded[self.job.first].all()
        if is_late or study.mandate.estimator.has_dated_rates or study.quoted(row) is not study:
            self.ledger.terms = _terms(self.job, self.layout, row)
        return self.ledger.trade(instruction.target, instruction.legs(self.ledger))

    def _note(self, row: int, kind: str, text: str) -> None:
        self.record.events.append((self.dates[row], kind, text))


def _terms(job: Job, layout: Layout, row: int) -> Terms:
    mandate, names = job.study.quoted(row).mandate, job.study.universe.names
    costs, assets = mandate.costs, names.places(layout.assets)
    estimator = mandate.estimator.on(job.market.prices.index[row].date())
    cash, debt = (
        estimator.risk_free if rate is None else rate
        for rate in (costs.settings.cash_rate, costs.settings.debt_rate)
    )
    fees = Fees() if job.kind == "benchmark" else Fees.of(costs, names.places(layout.instruments))
    # A currency needs no rate before it has a price.
    carry = estimator.carry.at(assets, np.where(job.market.traded.to_numpy()[row], np.nan, 0.0))
    swaps = costs.contracts.swaps_of(layout.positions) if layout.has_pairs else None
    return Terms(carry, costs.borrow.at(assets, 0.0), cash, debt, fees, swaps)


def _dated(error: PortfolioError, name: str, date: pd.Timestamp) -> PortfolioError:
    message = (
        f"{name}: the rebalance on {date:%Y-%m-%d} failed. {error} "
        'To hold the book instead, set on_failure = "hold" in [backtest].'
    )
    if isinstance(error, NoAnswerError):
        return type(error)(message, error.conflict)
    return InputError(message) if isinstance(error, InputError) else SolverError(message)
