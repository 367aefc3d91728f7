"""The dates of a run on which the benchmark has a price, and so a return of its own."""

import numpy as np
import pandas as pd

from portfolio_qp.qp.arrays import Indices
from portfolio_qp.workflows.backtest.job import BacktestJob
from portfolio_qp.workflows.backtest.record import Record

# A broad index has some member without a price on most days. Up to this weight, that is no gap.
_MOST_UNPRICED = 0.05


def valued_periods(job: BacktestJob, record: Record) -> Indices:
    """The positions, among a run's closes, of those that count. Only a benchmark's may not.

    Its members that the strategy may hold too are carried over their gaps as the strategy's are.
    """
    every = np.arange(len(job.market.prices) - job.first)
    if job.kind != "benchmark" or not record.targets:
        return every
    market, dates = job.market, job.market.prices.index[job.first :]
    targets = pd.DatetimeIndex(market.prices.index[list(record.targets)])
    weights = np.abs([job.table.by_asset(legs) for legs in record.targets.values()])
    held = weights[np.maximum(targets.searchsorted(dates) - 1, 0)]  # coming into each close
    is_missing = ~market.traded.to_numpy()[job.first :]
    if job.study.universe.index is None:  # a member whose prices have ended is sold
        is_missing &= market.prices.notna().to_numpy()[job.first :]
    is_missing &= market.prices.columns.isin(list(job.study.universe.names.references))
    start = dates.searchsorted(targets[0]) - job.study.strategy.backtest.delay
    valued = every[((held * is_missing).sum(axis=1) <= _MOST_UNPRICED) & (every >= start)]
    return valued if len(valued) > 1 else every
