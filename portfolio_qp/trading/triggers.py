"""What makes a trade due: the calendar, a flow, drift or a margin call.

Signals are a trigger too; `spreads/engine.py` says when they have changed.
"""

import numpy as np
import pandas as pd

from portfolio_qp.qp.arrays import Array, Mask
from portfolio_qp.strategy.backtest import PERIOD_ENDS, PERIOD_STARTS, BacktestSettings, Schedule

_PERIODS = PERIOD_STARTS | PERIOD_ENDS


def scheduled(
    settings: BacktestSettings, dates: pd.Index, first: int, usual: str | None = "monthly"
) -> Mask:
    """The rows that are due, from `first` on. A date without a close waits for the next.

    With a drift threshold and no calendar, only the first row.
    """
    due = _each(settings.every or (None if settings.drift else usual), dates, first)
    due[first] = True
    return due


def has_drifted(weights: Array, model: Array, threshold: float | None) -> bool:
    """Whether any position is at least the threshold away from its model weight."""
    return threshold is not None and bool((np.abs(weights - model) >= threshold).any())


def is_margin_call(maintenance: float) -> bool:
    """For the maintenance margin as a share of equity."""
    return maintenance > 1 + 1e-12


def flow_rows(settings: BacktestSettings, dates: pd.Index, first: int) -> Mask:
    """Those of deposits or withdrawals, which begin one period after the start."""
    return _each(settings.cash_flow_every if settings.cash_flow else None, dates, first)


def missed_flows(settings: BacktestSettings, dates: pd.Index) -> int:
    """How many of the calendar's periods of `cash_flow_every` hold none of these dates."""
    if not settings.cash_flow or isinstance(settings.cash_flow_every, int):
        return 0
    periods = pd.DatetimeIndex(dates).to_period(_PERIODS[settings.cash_flow_every])
    return len(pd.period_range(periods[0], periods[-1])) - periods.nunique()


def _each(every: Schedule | None, dates: pd.Index, first: int) -> Mask:
    due = np.zeros(len(dates), dtype=bool)
    if isinstance(every, int):
        due[first + every :: every] = True
    elif isinstance(every, tuple):
        days = dates.to_numpy().astype("datetime64[D]")
        rows = days.searchsorted(np.array(every, dtype=days.dtype))
        due[rows[(first < rows) & (rows < len(dates))]] = True
    elif every in PERIOD_STARTS:
        periods = pd.DatetimeIndex(dates).to_period(_PERIODS[every])
        due[first + 1 :] = periods[first + 1 :] != periods[first:-1]
    elif every in PERIOD_ENDS:
        # The last close ends its period if that has no weekday left.
        closes = pd.DatetimeIndex([*dates, dates[-1] + pd.offsets.BDay()])
        periods = closes.to_period(_PERIODS[every])
        due[first + 1 :] = periods[first + 1 : -1] != periods[first + 2 :]
    return due
