"""A pair book's journal as a log of round trips, with the profit and the z-scores of each pair."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from portfolio_qp.accounts.journal import PARTS, Journal, Trip
from portfolio_qp.qp.arrays import Array
from portfolio_qp.results.trades import AMOUNTS, PairLog
from portfolio_qp.workflows.backtest.policies import Job


def pair_log(job: Job, journal: Journal) -> PairLog:
    """Amounts are shares of the starting capital."""
    names, capital = job.layout().positions, job.study.strategy.backtest.capital
    z_scores = _signalled(job) if job.study.strategy.signals else _rolling(job, journal.trips)
    story = _Story(job, z_scores)
    rows = [story.row(names[t.position], t, journal.amounts(t) / capital) for t in journal.trips]
    trades = pd.DataFrame(rows, columns=["pair", *_TRIP, *AMOUNTS]).astype(_TRIP)
    trades = trades.astype(dict.fromkeys(AMOUNTS, float))
    return PairLog(
        trades,
        cash=job.study.universe.names.deposit,
        interest=journal.interest / capital,
        z_scores=z_scores.reindex(columns=trades["pair"].unique()),
        levels=job.study.strategy.signals,
        on_spreads=job.layout().funded
        or job.study.strategy.estimate.mean == "mean-reversion"
        or job.timetable is not None,
    )


_TRIP: dict[str, Any] = {
    "side": str,
    "entry": "datetime64[ns]",
    "exit": "datetime64[ns]",
    "periods": int,
    "reason": str,
    **dict.fromkeys(["entry_z", "exit_z", "hedge", "size"], float),
}


@dataclass(frozen=True, eq=False)
class _Story:
    job: Job
    z_scores: pd.DataFrame

    def row(self, name: str, trip: Trip, amounts: Array) -> dict[str, Any]:
        """Z-scores are those of the closes that were decided on."""
        dates, delay = self.job.market.prices.index, self.job.study.strategy.backtest.delay
        parts = dict(zip(PARTS, amounts, strict=True))
        reason, decided = self._reason(name, trip)
        series = self.z_scores[name].to_numpy()
        return parts | {
            "pair": name,
            "side": "long" if trip.side > 0 else "short",
            "entry": dates[trip.entry],
            "exit": None if trip.exit is None else dates[trip.exit],
            "periods": (trip.exit or len(dates) - 1) - trip.entry,
            "reason": reason,
            "entry_z": series[self._opened(name, trip.entry - delay) - self.job.first],
            "exit_z": series[decided - self.job.first],
            "hedge": trip.hedge,
            "size": trip.size,
            "profit": parts["gain"] + parts["carry"] - parts["costs"] - parts["borrow"],
        }

    def _opened(self, name: str, row: int) -> int:
        """A trade may have waited for its markets to open, until after the signal had gone."""
        if self.job.timetable and self.job.timetable.engine.levels:
            states = self.job.timetable.states
            return next(at for at in range(row, -1, -1) if name in states[at].signals.open)
        return row

    def _reason(self, name: str, trip: Trip) -> tuple[str, int]:
        """Why it closed, and the row at which that was decided."""
        timetable, delay = self.job.timetable, self.job.study.strategy.backtest.delay
        if trip.exit is None:
            return "open", len(self.job.market.prices) - 1
        if trip.cause:
            return trip.cause, trip.exit - 1
        decided = max(trip.exit - delay, trip.entry - delay)
        if timetable is None:
            return "optimiser", decided
        for row in range(trip.entry - delay + 1, decided + 1):
            for closing in timetable.states[row].signals.closed:
                if closing.entry.pair.name == name:
                    return closing.reason, row
        state = timetable.states[decided]
        listed = state.passed and name in [pair.name for pair in state.pairs]
        return "optimiser" if listed or timetable.engine.levels else "screen", decided


def _signalled(job: Job) -> pd.DataFrame:
    """Without the shut pairs that the screen has dropped, which may run away for years."""
    assert job.timetable is not None
    rows = []
    for state in job.timetable.states.values():
        signals = state.signals
        followed = {p.name for p in (*state.pairs, *(c.entry.pair for c in signals.closed))}
        rows.append({name: z for name, z in signals.z_scores.items() if name in followed})
    return pd.DataFrame(rows, job.market.prices.index[job.first :], dtype=float)


def _rolling(job: Job, trips: list[Trip]) -> pd.DataFrame:
    """Over the window that ends on each date, with the hedge of the pair's latest entry."""
    layout, strategy = job.layout(), job.study.strategy
    logs = np.log(np.pad(job.market.prices.to_numpy(), [(0, 0), (0, 1)], constant_values=1.0))
    length = len(logs) if strategy.backtest.expanding else (strategy.data.window or len(logs)) + 1
    columns: dict[str, Any] = {}
    for trip in trips:
        long, short = logs[:, layout.where[:, trip.position]].T
        spread = pd.Series(long - trip.hedge * short)
        window = spread.rolling(length, min_periods=3)
        z_scores = ((spread - window.mean()) / window.std()).to_numpy()
        start = trip.entry - strategy.backtest.delay
        column = columns.setdefault(layout.positions[trip.position], z_scores.copy())
        column[start:] = z_scores[start:]
    return pd.DataFrame(columns, job.market.prices.index, dtype=float).iloc[job.first :]
