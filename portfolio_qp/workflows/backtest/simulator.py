"""One run through history. On each date: accrue, look at the triggers, plan, apply the fills."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from portfolio_qp.accounts.events import CashFlow
from portfolio_qp.accounts.returns import Units
from portfolio_qp.errors import InputError, NoAnswerError, PortfolioError, SolverError, listing
from portfolio_qp.estimates.functions import users_fault
from portfolio_qp.models.asset_classes import AssetClasses
from portfolio_qp.qp.arrays import Array, Mask
from portfolio_qp.qp.tolerances import CERTIFIED
from portfolio_qp.trading.blotter import Blotter
from portfolio_qp.trading.fractions import cut_in_proportion
from portfolio_qp.trading.plan import TradingState, fill_of
from portfolio_qp.trading.rules import Direction
from portfolio_qp.trading.triggers import flow_rows, has_drifted, is_margin_call
from portfolio_qp.workflows.backtest.attribution import Attributor
from portfolio_qp.workflows.backtest.broker import SimulatedBroker
from portfolio_qp.workflows.backtest.earnings import Earnings, EarningsLog
from portfolio_qp.workflows.backtest.entries import entry_rows
from portfolio_qp.workflows.backtest.job import REFERENCES, BacktestJob
from portfolio_qp.workflows.backtest.policies import Decision, Orders, Policy
from portfolio_qp.workflows.backtest.record import ClosingFigures, Record
from portfolio_qp.workflows.backtest.risk_views import RiskView, risk_view
from portfolio_qp.workflows.backtest.taxes import TaxAssessor, TaxRecord

# A position that keeps less than this share of its value is lost, and may be replaced.
_WORTHLESS = 1e-6


@dataclass(frozen=True, eq=False)
class _Pending:
    """A decision that is traded on a later close."""

    row: int
    decision: Decision
    flow: float


@dataclass(frozen=True, eq=False)
class _HeldUp:
    """The rest of a decision, which waits for these positions to have prices again."""

    decision: Decision
    positions: Mask


class Simulator:
    def __init__(self, job: BacktestJob, benchmark: Earnings | None = None) -> None:
        job = replace(job)  # with a timeline of its own
        self.job, self.settings = job, job.study.strategy.backtest
        self.dates = job.market.prices.index
        self.policy = Policy(job)
        self.broker = SimulatedBroker(job, keeps_lots=job.pays_taxes or self.policy.needs_lots)
        self.record = Record()
        self.units = Units(self.settings.capital)
        self.assessor = TaxAssessor.starting(job.days[job.first], self.settings.capital)

        self._log = EarningsLog(self.dates[job.first :], job.table.assets)
        self._benchmark = benchmark.within(self.dates[job.first :]) if benchmark else None
        self._views: dict[int, RiskView] = {}  # by the row of a rebalance
        self._pending: list[_Pending] = []
        self._held_up: _HeldUp | None = None
        self._model: Array | None = None  # its legs, where drift is measured from them
        self._has_new_entry = False  # of a dated target or list, since the model was found
        self._closed_without_prices = 0.0
        self._after_liquidation = 0.0  # a unit's price
        self._turnover = self._excused = 0.0  # of the present date

    def run(self, tick: Callable[[], None]) -> Record:
        job, broker, last = self.job, self.broker, len(self.dates) - 1
        years = job.market.year_fractions(job.first, last)
        is_scheduled, is_paid = job.schedule(), flow_rows(self.settings, self.dates, job.first)
        is_new_entry = entry_rows(job)
        for row in range(job.first, last + 1):
            tick()
            self._turnover = self._excused = 0.0
            self._has_new_entry |= bool(is_new_entry[row])
            if row > job.first and broker.equity > 0:
                self._advance(years[row - 1 - job.first])
            called_at = None
            if broker.equity > 0:
                may_decide = row + self.settings.delay < last
                called_at = self._trade(
                    is_scheduled=may_decide and is_scheduled[row],
                    is_paid=may_decide and is_paid[row],
                    may_decide=may_decide,
                )
            if row == last and job.pays_taxes:
                self._settle_tax()
            self._record_close(row, called_at)
        return self._finished()

    def _advance(self, years: float) -> None:
        broker, table = self.broker, self.job.table
        if (ending := broker.ending_assets()).any():
            self._closed_without_prices += float(np.abs(broker.values[ending]).sum())
            closed = broker.close_at_last_prices(ending)
            if self._model is not None:
                self._model = self._model * ~closed
        before = broker.values
        broker.advance(years)
        if self.policy.rules.turnover_cap < np.inf:
            is_bankrupt = np.abs(broker.values) < _WORTHLESS * np.abs(before)
            self._closed_without_prices += float(np.abs(before[is_bankrupt]).sum())
        if ending.any():
            names = listing(compress(table.assets, ending))
            self._note("delisting", f"{names}: prices end, so it is closed at the last.")
        for name, move in broker.resumed().items():
            self._note("resumption", f"{name} trades again; {move:+.1%} is booked.")
        period = broker.row - self.job.first - 1
        self._log.earn(period, before, broker.price_gains, broker.net_interest, self.units.count)
        if broker.equity <= 0:
            self._note("ruin", "The equity is used up, so all is closed and trading stops.")
            broker.close(np.ones(len(table.positions), dtype=bool), "ruin", broker.row)

    def _trade(self, *, is_scheduled: bool, is_paid: bool, may_decide: bool) -> float | None:
        """One close's flow, decision and orders. On a margin call, returns the margin before it."""
        broker, called_at = self.broker, None
        if is_called := self._is_called():
            called_at = self._note_margin_call()
            # Under signals it triggers a rebalance, as in `rebalance`. The broker waits for none.
            is_scheduled |= may_decide and self.job.has_signals and not self.settings.delay
            if self.settings.delay or not (is_scheduled or is_paid):
                self._cut_to_margin()
        flow = self._pay_due_tax(is_trading=is_scheduled or is_paid) if may_decide else 0.0
        if is_paid and broker.equity > 0:
            flow += self._pay_flow()
        if broker.equity <= 0:
            return called_at
        if is_scheduled or flow or (may_decide and self._has_drifted()):
            self._decide(flow)
        if broker.row < len(self.dates) - 1:
            self._execute()
            if flow < 0 and not is_called and (is_called := self._is_called()):
                called_at = self._note_margin_call()  # the sales for the withdrawal come too late
        if is_called and self._is_called():
            self._cut_to_margin()
        return called_at

    def _note_margin_call(self) -> float:
        """Returns the initial margin as a share of equity."""
        broker = self.broker
        share = broker.maintenance_margin() / broker.equity
        self._note("margin call", f"Maintenance margin is {share:.1%} of equity.")
        return broker.initial_margin() / broker.equity

    def _is_called(self) -> bool:
        return is_margin_call(self.broker.maintenance_margin() / self.broker.equity)

    def _has_drifted(self) -> bool:
        """From the model portfolio, which is found again when a dated target or list changes."""
        broker, table = self.broker, self.job.table
        if self.settings.drift is None or self._pending:
            return False
        if self._model is None:
            return True
        if self._has_new_entry:
            try:
                decision = self._decision()
                self._model = decision.model(broker.account, broker.prices())
            except Exception as error:
                if not (isinstance(error, PortfolioError) or users_fault(error)):
                    raise
                return True  # the rebalance will fail too, and say why
            self._has_new_entry = False
            self.record.decided.append(broker.row)
        is_traded = table.by_instrument(1.0 * broker.halted_positions() + 0 * self._model) == 0
        classes = AssetClasses.among(self.job.study.strategy.model.asset_classes, table.instruments)
        weights, model = map(classes.totals, (broker.weights(), table.by_instrument(self._model)))
        return has_drifted(weights[is_traded], model[is_traded], self.settings.drift)

    def _pay_flow(self) -> float:
        broker, amount = self.broker, self.settings.cash_flow
        if broker.equity + amount <= 0:
            self._cut(0.0, "depletion", frozenset())
            self._pay_tax(until=self.job.days[broker.row].year)
            amount = -max(broker.equity, 0.0)
            self._note("depletion", f"Only {-amount:,.2f} is left to withdraw; the run ends.")
        if amount:
            self._log.pay(broker.fees, self.units.count)
            self.units.add(broker.row - self.job.first, amount, broker.equity)
            self.assessor.units.add(broker.row - self.job.first, amount, broker.equity)
            broker.apply(CashFlow(amount))
        return amount

    def _pay_due_tax(self, *, is_trading: bool) -> float:
        """Returns the withdrawal that orders are to raise. Buy-only orders wait for a deposit."""
        broker, day = self.broker, self.job.days[self.broker.row]
        if not self.job.pays_taxes or not self.assessor.is_due(day, is_trading=is_trading):
            return 0.0
        amount = self._pay_tax(until=day.year - 1)
        if broker.equity <= 0:
            self._note("ruin", "The tax uses up the equity, so all is closed and trading stops.")
            broker.close(np.ones(len(self.job.table.positions), dtype=bool), "ruin", broker.row)
        buys_only = self.policy.rules.direction is Direction.BUY_ONLY
        return 0.0 if buys_only and self.job.kind not in REFERENCES else -amount

    def _pay_tax(self, until: int) -> float:
        """That of the years up to this one. It lowers the return, unlike a withdrawal."""
        if not self.job.pays_taxes:
            return 0.0
        broker = self.broker
        years = self.assessor.owed(broker.account, self.job.tax(broker.row), until)
        if amount := self.assessor.pay(years, broker.row - self.job.first, broker.equity):
            self._log.pay_tax(amount, self.units.count)
            broker.apply(CashFlow(-amount))
        return amount

    def _settle_tax(self) -> None:
        """At the last close, what is owed is paid. What a sale of all would leave is noted."""
        broker, rules = self.broker, self.job.tax(self.broker.row)
        sold = broker.liquidated()
        tax = sum(year.tax for year in self.assessor.owed(sold, rules, rules.today.year))
        self._after_liquidation = self.units.price(max(sold.cash - tax, 0.0))
        self._pay_tax(until=rules.today.year)

    def _decide(self, flow: float) -> None:
        """Behind pending orders it is solved when it is traded, from the book that they leave."""
        broker, delay = self.broker, self.settings.delay
        self.record.decided.append(broker.row)
        self._has_new_entry = False
        with self._failures_handled():
            decision = self._decision()
            if delay and not self._pending:
                decision = decision.decided_on(broker.account, broker.prices(), self._state(flow))
            self._pending.append(_Pending(broker.row + delay, decision, flow))

    def _decision(self) -> Decision:
        """A `History` that is kept still has this date's weights when they are asked for later."""
        broker, account, row = self.broker, self.broker.account, self.broker.row
        return self.policy.decision(row, account, lambda: account.weights(broker.prices(row)))

    def _execute(self) -> None:
        """Today's decision, or else what a halt has held up of an earlier one."""
        broker = self.broker
        if self._pending and self._pending[0].row <= broker.row:
            due = self._pending.pop(0)
            with self._failures_handled():
                self._rebalance(self._with_prices(due.decision), due.flow)
        elif held_up := self._held_up:
            halted = broker.halted_positions(held_up.positions)
            if (held_up.positions & ~halted).any() or not broker.has_prices(
                held_up.decision.assets
            ):
                self._held_up = None
                if self.job.table.has_pairs:  # the other pairs have been traded
                    halted |= ~held_up.positions & broker.legs.any(axis=0)
                with self._failures_handled():
                    decision = self._with_prices(held_up.decision)
                    self._fill(self._orders(decision, 0.0, halted), halted)

    def _with_prices(self, decision: Decision) -> Decision:
        """A decision that wants an asset whose prices have ended since is made again."""
        if not self.broker.has_halts or self.broker.has_prices(decision.assets):
            return decision
        return self._decision()

    def _rebalance(self, decision: Decision, flow: float) -> None:
        halted = self.broker.halted_positions(self.broker.has_halts and decision.positions)
        orders = self._orders(decision, flow, halted)
        is_first = not self.record.targets
        self.record.targets[self.broker.row] = orders.target
        self._closed_without_prices = 0.0
        if self.settings.drift is not None:
            self._model = orders.model()
        if (
            halted.any()
            and (
                waiting := halted & (orders.target.any(axis=0) | self.broker.legs.any(axis=0))
            ).any()
        ):
            names = listing(compress(self.job.table.positions, waiting))
            self._note(
                "partial rebalance", f"{names} cannot be traded for lack of a price; the rest is."
            )
        self._fill(orders, halted)
        if not self.job.is_reference and self.broker.equity > 0:
            row, weights = self.broker.row, self.broker.values / self.broker.equity
            self._views[row] = risk_view(self.job, row, decision, weights, self._benchmark)
        if is_first:
            self._turnover = self._excused = 0.0

    def _orders(self, decision: Decision, flow: float, halted: Mask) -> Orders:
        broker = self.broker
        state = replace(self._state(flow), halted=broker.instruments_of(halted))
        return decision.orders(broker.row, broker.account, broker.prices(), state)

    def _state(self, flow: float) -> TradingState:
        return TradingState(
            flows={self.broker.account.name: flow},
            closed_without_prices=self._closed_without_prices,
            is_first_trade=not self.record.targets,
        )

    def _fill(self, orders: Orders, halted: Mask) -> None:
        broker = self.broker
        self._turnover += broker.execute(orders.fill, orders.blotter, orders.target, "rebalance")
        self._excused += orders.turnover_excused
        self.record.orders += len(orders.fill.orders)
        if orders.book:
            broker.charge_margin_of(orders.book)
        self._held_up = None
        if orders.rest and halted.any() and broker.equity > 0:
            is_off = np.abs(broker.legs / broker.equity - orders.target).max(axis=0) > CERTIFIED
            if (waiting := is_off & broker.halted_positions(is_off)).any():
                self._held_up = _HeldUp(orders.rest, waiting)

    def _cut_to_margin(self) -> None:
        """All that can be traded is cut in proportion, until the initial margin fits its limit."""
        broker = self.broker
        halted = broker.halted_positions()
        room = min(broker.margin_limit, 1.0) * broker.equity - broker.initial_margin(halted)
        if needed := broker.initial_margin(~halted):
            self._cut(max(room, 0.0) / needed, "margin call", broker.instruments_of(halted))

    def _cut(self, kept: float, cause: str, halted: frozenset[str]) -> None:
        """Keep this share of each position. No cap on trading holds it up."""
        broker, account, prices = self.broker, self.broker.account, self.broker.prices()
        names = list(account.positions)
        blotter = Blotter.free(account, prices, names, self.job.fees(broker.row, names))
        blotter = replace(blotter, lot=self.policy.rules.lot_sizes(names, account.instruments))
        orders = cut_in_proportion(blotter.with_frozen(halted), kept) - blotter.held
        tax = self.job.tax(broker.row)
        fill = fill_of(account, blotter, orders, prices, tax)
        turnover = broker.execute(fill, blotter, kept * broker.legs / broker.equity, cause)
        self._turnover += turnover
        self._excused += turnover
        self.record.orders += len(fill.orders)

    def _record_close(self, row: int, called_at: float | None) -> None:
        """The first figure of equity is the capital, so that the first fees count as a loss."""
        broker, equity, capital = self.broker, self.broker.equity, self.settings.capital
        self._log.pay(broker.fees, self.units.count)
        margin = broker.initial_margin() / equity if equity > 0 else 0.0
        close = ClosingFigures(
            equity=1.0 if row == self.job.first else self.units.price(equity),
            value=equity / capital,
            margin=margin if called_at is None else called_at,
            turnover=self._turnover,
            excused=self._excused,
            costs=broker.fees / capital,
            financing=broker.financing / capital,
            risk_free=self.job.timeline.charges(row).mandate.estimator.risk_free,
        )
        self.record.closes.append(close)

    def _finished(self) -> Record:
        record, broker, capital = self.record, self.broker, self.settings.capital
        record.flows = {period: amount / capital for period, amount in self.units.flows.items()}
        record.periods = len(record.closes) - 1 if self.units.count else max(record.flows)
        record.gains = broker.gains / capital
        record.paid = {kind: amount / capital for kind, amount in broker.paid.items()}
        record.fills = broker.fills
        record.attribution = broker.attribution
        record.ties = self.policy.ties
        record.shares = self.policy.shares
        record.warnings = list(self.policy.warnings.values())
        if self.job.pays_taxes:
            record.tax = TaxRecord(
                years=self.assessor.years[1:],
                paid=self.assessor.paid / capital,
                growth_before_tax=self.assessor.units.price(broker.equity),
                growth_after_liquidation=self._after_liquidation,
            )
        earnings = self._log.closed(record.series("equity"))
        if self.job.kind == "benchmark":
            record.earnings = earnings
        elif not self.job.is_reference:
            solvent = np.count_nonzero(record.series("value")[:-1] > 0)
            attributor = Attributor(self.job, self._views, earnings, self._benchmark)
            record.parts = attributor.attribution(int(solvent))
        return record

    @contextmanager
    def _failures_handled(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            stops = self.settings.on_failure == "stop"
            if (fault := users_fault(error)) and not stops:
                self._note("failed rebalance", fault)
            elif fault or not isinstance(error, PortfolioError):
                raise
            elif stops and not self.job.is_reference:
                raise self._dated(error) from None
            else:
                self._note("failed rebalance", self._cause(error))

    def _cause(self, error: PortfolioError) -> str:
        """The planner takes the tax for a withdrawal, but nobody can choose to pay less of it."""
        conflict = error.conflict if isinstance(error, NoAnswerError) else ()
        cap = next((key for key in ("realised_gain", "yearly_gain") if key in conflict), None)
        pays_only_tax = self.job.pays_taxes and self.settings.cash_flow >= 0
        if not (cap and "cash" in conflict and pays_only_tax):
            return str(error)
        return (
            f"The sales that pay last year's tax would pass limits.{cap}. Remove that cap, or set "
            "backtest.taxes = false."
        )

    def _dated(self, error: PortfolioError) -> PortfolioError:
        message = (
            f"{self.job.name}: the rebalance on {self.dates[self.broker.row]:%Y-%m-%d} failed. "
            f'{self._cause(error)} To hold the book instead, set on_failure = "hold" in [backtest].'
        )
        if isinstance(error, NoAnswerError):
            return type(error)(message, error.conflict)
        return InputError(message) if isinstance(error, InputError) else SolverError(message)

    def _note(self, kind: str, text: str) -> None:
        self.record.events.append((self.dates[self.broker.row], kind, text))
