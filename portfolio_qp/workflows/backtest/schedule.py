"""When a walk-forward run decides."""

import numpy as np
import pandas as pd

from portfolio_qp.qp.arrays import Mask
from portfolio_qp.strategy.backtest import BacktestSettings

_PERIODS = {"weekly": "W", "monthly": "M", "quarterly": "Q", "yearly": "Y"}


def scheduled(
    settings: BacktestSettings, dates: pd.Index, first: int, usual: str | None = "monthly"
) -> Mask:
    """The rows that are due: the first of each period, since that needs no foresight.

    With a drift threshold and no calendar, only the first row.
    """
    every = settings.every or (None if settings.drift else usual)
    due = np.zeros(len(dates), dtype=bool)
    if isinstance(every, int):
        due[first::every] = True
    elif every:
        periods = pd.DatetimeIndex(dates).to_period(_PERIODS[every])
        due[first + 1 :] = periods[first + 1 :] != periods[first:-1]
    due[first] = True
    return due
