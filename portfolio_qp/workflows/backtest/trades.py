"""A pair book's attribution as a log of round trips, with each pair's profit and z-scores."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from portfolio_qp.accounts.attribution import PARTS, PairAttribution, RoundTrip
from portfolio_qp.qp.arrays import Array
from portfolio_qp.results.trades import AMOUNTS, PairLog
from portfolio_qp.workflows.backtest.job import BacktestJob


def pair_log(job: BacktestJob, attribution: PairAttribution) -> PairLog:
    """Amounts are shares of the starting capital."""
    names, capital = job.table.positions, job.study.strategy.backtest.capital
    z_scores = _signalled(job) if job.study.strategy.signals else _rolling(job, attribution.trips)
    log = _TripRows(job, z_scores)
    rows = [log.row(names[t.pair], t, attribution.amounts(t) / capital) for t in attribution.trips]
    trades = pd.DataFrame(rows, columns=["pair", *_TRIP, *AMOUNTS]).astype(_TRIP)
    trades = trades.astype(dict.fromkeys(AMOUNTS, float))
    return PairLog(
        trades,
        cash=job.study.universe.names.deposit,
        interest=attribution.interest / capital,
        z_scores=z_scores.reindex(columns=trades["pair"].unique()),
        levels=job.study.strategy.signals,
        on_spreads=job.table.in_legs
        or job.study.strategy.estimate.mean == "mean-reversion"
        or job.signals is not None,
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
class _TripRows:
    job: BacktestJob
    z_scores: pd.DataFrame

    def row(self, name: str, trip: RoundTrip, amounts: Array) -> dict[str, Any]:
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
        if self.job.signals and self.job.signals.engine.levels:
            states = self.job.signals.states
            return next(at for at in range(row, -1, -1) if name in states[at].signals.open)
        return row

    def _reason(self, name: str, trip: RoundTrip) -> tuple[str, int]:
        """Why it closed, and the row at which that was decided."""
        signals, delay = self.job.signals, self.job.study.strategy.backtest.delay
        if trip.exit is None:
            return "open", len(self.job.market.prices) - 1
        if trip.cause:
            return trip.cause, trip.exit - (trip.cause == "no prices")
        decided = max(trip.exit - delay, trip.entry - delay)
        if signals is None:
            return "optimiser", decided
        for row in range(trip.entry - delay + 1, decided + 1):
            for closing in signals.states[row].signals.closed:
                if closing.entry.pair.name == name:
                    return closing.reason, row
        state = signals.states[decided]
        listed = state.passed and name in [pair.name for pair in state.pairs]
        return "optimiser" if listed or signals.engine.levels else "screen", decided


def _signalled(job: BacktestJob) -> pd.DataFrame:
    """Without the shut pairs that the screen has dropped, which may run away for years."""
    assert job.signals is not None
    rows = []
    for state in job.signals.states.values():
        signals = state.signals
        followed = {p.name for p in (*state.pairs, *(c.entry.pair for c in signals.closed))}
        rows.append({name: z for name, z in signals.z_scores.items() if name in followed})
    return pd.DataFrame(rows, job.market.prices.index[job.first :], dtype=float)


def _rolling(job: BacktestJob, trips: list[RoundTrip]) -> pd.DataFrame:
    """Over the window that ends on each date, with the hedge of the pair's latest entry."""
    table, strategy = job.table, job.study.strategy
    logs = np.log(np.pad(job.market.prices.to_numpy(), [(0, 0), (0, 1)], constant_values=1.0))
    length = len(logs) if strategy.backtest.expanding else (strategy.data.window or len(logs)) + 1
    columns: dict[str, Any] = {}
    for trip in trips:
        long, short = logs[:, table.where[:, trip.pair]].T
        spread = pd.Series(long - trip.hedge * short)
        window = spread.rolling(length, min_periods=3)
        z_scores = ((spread - window.mean()) / window.std()).to_numpy()
        start = trip.entry - strategy.backtest.delay
        column = columns.setdefault(table.positions[trip.pair], z_scores.copy())
        column[start:] = z_scores[start:]
    return pd.DataFrame(columns, job.market.prices.index, dtype=float).iloc[job.first :]
