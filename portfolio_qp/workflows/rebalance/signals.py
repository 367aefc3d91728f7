"""`rebalance` under signals: it trades when the backtest would, and saves where it stands."""

import hashlib
import json
import math
from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from portfolio_qp.accounts.account import Account
from portfolio_qp.accounts.instruments import Positions
from portfolio_qp.accounts.prices import Prices, in_order
from portfolio_qp.spreads.saved_state import LastOrders, SavedState
from portfolio_qp.spreads.signals import Entry
from portfolio_qp.trading.plan import TradePlan
from portfolio_qp.trading.point_map import PointMap, PortfolioMargin
from portfolio_qp.trading.rebalancer import Rebalancer
from portfolio_qp.trading.triggers import has_drifted, is_margin_call, scheduled
from portfolio_qp.workflows.preparing.signals import Replay
from portfolio_qp.workflows.preparing.study import Study
from portfolio_qp.workflows.rebalance.contracts import in_base_currency

# Holdings within this share of what was ordered count as filled.
_FILLED = 0.01
# A change to these tables of the strategy is no reason to trade.
_NOT_FOR_ORDERS = ("name", "data")
_COLUMNS = ["pair", "status", "side", "entry", "entry_z", "z_score", "hedge", "mean", "deviation"]


@dataclass(frozen=True, eq=False)
class SignalRun:
    study: Study  # as of the last close
    replay: Replay

    def is_triggered(self, rebalancer: Rebalancer, account: Account, prices: Prices) -> bool:
        """Whether a trade has come due since the last run, or its orders were not filled."""
        replay, saved = self.replay, self.replay.saved
        if saved is None or saved.sizing.strategy != self._digest or account.equity(prices) <= 0:
            return True
        if any(map(replay.engine.is_news, replay.steps)) or self._is_scheduled(saved):
            return True
        held = account.positions
        if not self._is_filled(saved.sizing, held, prices):
            return True
        names, by_name = list({**held, **saved.sizing.weights}), account.weights(prices)
        weights = in_order(by_name, names)
        model = in_order(saved.sizing.weights, names)
        if has_drifted(weights, model, self.study.strategy.backtest.drift):
            return True
        mandate, today = rebalancer.optimiser.mandate, rebalancer.optimiser.model
        margin = PortfolioMargin.of(
            mandate.kind, today.book, PointMap.of_holdings(today, names), names
        )
        return margin is not None and is_margin_call(float(margin.maintenance(weights)))

    def warnings(self) -> Iterator[str]:
        if self.replay.engine.levels and self.replay.path is None:
            yield (
                "Without signals.file every run starts flat, so a pair is closed as soon as its "
                'spread is back inside the entry level. Set file = "open-pairs.json" in [signals].'
            )
        elif self.replay.path and self.replay.saved is None:
            yield f"{self.replay.path} is new, so this run starts with no pair open."

    def save(self, plan: TradePlan) -> None:
        """Advance the file of open pairs to this run."""
        replay, saved = self.replay, self.replay.saved
        if replay.path is None:
            return
        if saved and not plan.state.is_triggered:
            orders = saved.sizing
        else:
            quantities, model = (
                {
                    name: value
                    for name, value in zip(plan.blotter.names, values, strict=True)
                    if value
                }
                for values in (plan.quantities.tolist(), plan.sizing.model_weights.tolist())
            )
            contracts = in_base_currency(quantities, plan.prices.unit, self.study)
            orders = LastOrders(
                quantities=quantities, weights=model, strategy=self._digest, contracts=contracts
            )
        periods = saved.periods + len(replay.steps) if saved else 0
        SavedState.of(replay.state, replay.engine, periods, orders).write(replay.path)

    def rows(self) -> list[tuple[object, ...]]:
        """The pairs that are open, that closed since the last run, and that are shut."""
        signals = self.replay.state.signals
        today = {signal.pair.name: signal.spread.z_score for signal in self.study.pair_signals}
        rows = [
            self._row(closing.entry, closing.reason, closing.z_score)
            for step in self.replay.steps
            for closing in step.signals.closed
        ]
        rows += [self._row(entry, "open", today.get(n)) for n, entry in signals.open.items()]
        listed = {row[0] for row in rows}
        rows += [
            self._row(entry, "shut", signals.z_scores.get(name))
            for name, entry in signals.shut.items()
            if name not in listed
        ]
        return rows

    def _row(self, entry: Entry, status: str, z_score: float | None) -> tuple[object, ...]:
        spread, side = entry.spread, "long" if entry.side > 0 else "short"
        figures = spread.z_score, z_score, spread.hedge, spread.mean, spread.deviation
        return entry.pair.name, status, side, self.replay.engine.dates[entry.row], *figures

    def _is_filled(self, ordered: LastOrders, held: Positions, prices: Prices) -> bool:
        """Whether each position is what was ordered, as a balance or as a contract."""
        contracts = in_base_currency(held, prices.unit, self.study)
        return held.keys() == ordered.quantities.keys() and all(
            math.isclose(quantity, ordered.quantities[name], rel_tol=_FILLED)
            or math.isclose(
                contracts.get(name, 0.0), ordered.contracts.get(name, math.nan), rel_tol=_FILLED
            )
            for name, quantity in held.items()
        )

    def _is_scheduled(self, saved: SavedState) -> bool:
        settings, steps = self.study.strategy.backtest, len(self.replay.steps)
        if not settings.every or not steps:
            return False
        if isinstance(settings.every, int):
            return (saved.periods + steps) // settings.every > saved.periods // settings.every
        last_run = self.replay.state.row - steps
        return bool(scheduled(settings, self.replay.engine.dates, last_run)[last_run + 1 :].any())

    @property
    def _digest(self) -> str:
        written = self.study.written.to_dict()
        settings = {key: value for key, value in written.items() if key not in _NOT_FOR_ORDERS}
        text = json.dumps(settings, sort_keys=True, default=str)
        return hashlib.sha256(text.encode()).hexdigest()[:16]


def signal_table(run: SignalRun | None) -> pd.DataFrame:
    return pd.DataFrame(run.rows() if run else [], columns=_COLUMNS).set_index("pair")
