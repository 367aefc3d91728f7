"""When a dated target or list of assets changes in a backtest, and which entries no trade saw."""

from collections.abc import Iterator

import numpy as np

from portfolio_qp.qp.arrays import Indices, Mask
from portfolio_qp.strategy.dated import Dated
from portfolio_qp.workflows.backtest.job import BacktestJob
from portfolio_qp.workflows.preparing.schedule import TARGETS


def entry_rows(job: BacktestJob) -> Mask:
    """The rows of the prices on which another entry than on the row before is in force."""
    is_new = np.zeros(len(job.market.prices), dtype=bool)
    if job.study.strategy.backtest.drift is not None:
        for _, table in _tables(job):
            is_new[job.first + 1 :] |= np.diff(_in_force(job, table)) > 0
    return is_new


def passed_over(job: BacktestJob, decided: list[int]) -> Iterator[str]:
    """A warning for the entries that were in force on some date, but on none with a decision."""
    until = len(job.market.prices) - 1 - job.study.strategy.backtest.delay - job.first
    for key, table in _tables(job):
        in_force = _in_force(job, table)
        figures = np.nan_to_num(table.figures)
        seen = set(in_force[np.array(decided, dtype=np.intp) - job.first].tolist())
        missed = []
        for entry in sorted(set(in_force[:until].tolist()) - seen):
            beside = [max((s for s in seen if s < entry), default=entry)]
            beside += [min((s for s in seen if s > entry), default=entry)]
            if not any(s != entry and np.array_equal(figures[s], figures[entry]) for s in beside):
                missed.append(table.rows[entry])
        if missed:
            yield (
                f"{key}: the schedule passed over {len(missed):,} of its entries, the first of "
                f"{missed[0]}. To trade each, set backtest.drift, or backtest.every = "
                '"on-change".'
            )


def _tables(job: BacktestJob) -> list[tuple[str, Dated]]:
    tables = job.study.tables
    return [(key, tables[key]) for key in TARGETS if key in tables]


def _in_force(job: BacktestJob, table: Dated) -> Indices:
    """The table's row for each date from the first decision on."""
    return table.rows_on(job.market.prices.index[job.first :])
