"""`rebalance` under signals: it trades when the backtest would, and writes down where it stands."""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from portfolio_qp.accounts.plan import Plan
from portfolio_qp.spreads.saved_state import SavedState, Sizing
from portfolio_qp.spreads.signals import Entry, Signals
from portfolio_qp.strategy.strategy import folder_of
from portfolio_qp.workflows.backtest.schedule import scheduled
from portfolio_qp.workflows.preparing.signals import Replay, catch_up
from portfolio_qp.workflows.preparing.study import Study

# Holdings within this share of what was ordered count as filled.
_FILLED = 0.01
_UNSIZED = ("name", "data")
_COLUMNS = "pair status side entry entry_z z_score hedge mean deviation"


@dataclass(frozen=True, eq=False)
class Session:
    """Without signals it never holds, and remembers nothing."""

    study: Study  # as of the last close
    replay: Replay | None

    def holds(self, plan: Plan) -> bool:
        """Whether the last orders were filled, and nothing has come due since."""
        replay, settings = self.replay, self.study.strategy.backtest
        if not replay or not (saved := replay.saved) or saved.sizing.strategy != self._digest:
            return False
        if any(map(replay.engine.is_news, replay.steps)) or self._is_scheduled(replay, saved):
            return False
        held, ordered = plan.account.quantities, saved.sizing.quantities
        if held.keys() != ordered.keys() or not all(
            math.isclose(held[name], ordered[name], rel_tol=_FILLED) for name in held
        ):
            return False
        weights = plan.account.weights()
        drift = max((abs(weights[n] - saved.sizing.weights.get(n, 0)) for n in held), default=0)
        return drift < (settings.drift or math.inf) and not _is_called(plan, weights)

    def notes(self) -> list[str]:
        if self.replay is None:
            return []
        if self.replay.engine.levels and self.replay.path is None:
            return [
                "Without signals.file every run starts flat, so a pair is closed as soon as its "
                'spread is back inside the entry level. Set file = "open-pairs.json" in [signals].'
            ]
        if self.replay.path and self.replay.saved is None:
            return [f"{self.replay.path} is new, so this run starts with no pair open."]
        return []

    def remember(self, plan: Plan, holding: bool) -> None:
        if self.replay is None or (path := self.replay.path) is None:
            return
        saved, weights = self.replay.saved, plan.weights().tolist()
        sizing = Sizing(
            quantities=plan.after().quantities,
            weights={name: w for name, w in zip(plan.names, weights, strict=True) if w},
            strategy=self._digest,
        )
        periods = saved.periods + len(self.replay.steps) if saved else 0
        sizing = saved.sizing if saved and holding else sizing
        SavedState.of(self.replay.state, self.replay.engine, periods, sizing).write(path)

    def table(self) -> pd.DataFrame:
        """The pairs that are open, that closed since the last run, and that are shut."""
        signals = self.replay.state.signals if self.replay else Signals()
        today = {signal.pair.name: signal.spread.z_score for signal in self.study.pair_signals}
        rows = [
            self._row(closing.entry, closing.reason, closing.z_score)
            for step in (self.replay.steps if self.replay else ())
            for closing in step.signals.closed
        ]
        rows += [self._row(entry, "open", today.get(n)) for n, entry in signals.open.items()]
        listed = {row[0] for row in rows}
        rows += [
            self._row(entry, "shut", signals.z_scores.get(name))
            for name, entry in signals.shut.items()
            if name not in listed
        ]
        return pd.DataFrame(rows, columns=_COLUMNS.split()).set_index("pair")

    def _row(self, entry: Entry, status: str, z_score: float | None) -> tuple[object, ...]:
        assert self.replay is not None
        spread, side = entry.spread, "long" if entry.side > 0 else "short"
        figures = spread.z_score, z_score, spread.hedge, spread.mean, spread.deviation
        return entry.pair.name, status, side, self.replay.engine.dates[entry.row], *figures

    def _is_scheduled(self, replay: Replay, saved: SavedState) -> bool:
        every, steps = self.study.strategy.backtest.every, len(replay.steps)
        if not every or not steps:
            return False
        if isinstance(every, int):
            return (saved.periods + steps) // every > saved.periods // every
        last_run = replay.state.row - steps
        due = scheduled(self.study.strategy.backtest, replay.engine.dates, last_run)
        return bool(due[last_run + 1 :].any())

    @property
    def _digest(self) -> str:
        settings = {k: v for k, v in self.study.written.to_dict().items() if k not in _UNSIZED}
        text = json.dumps(settings, sort_keys=True, default=str)
        return hashlib.sha256(text.encode()).hexdigest()[:16]


def open_session(study: Study, progress: bool) -> Session:
    if study.engine is None:
        return Session(study, None)
    replay = catch_up(study.engine, folder_of(study.written), progress)
    return Session(study.at(replay.state), replay)


def _is_called(plan: Plan, weights: Mapping[str, float]) -> bool:
    """Whether the maintenance margin of the holdings passes the equity."""
    book = plan.outcome.model.book
    x = book.point(np.array([weights.get(name, 0.0) for name in book.names[book.instruments]]))
    return book.margin is not None and bool(book.margin.kept(book.leg_values(x)).sum() > 1)
