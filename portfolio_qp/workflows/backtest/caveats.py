"""Warnings on what a run's figures leave out, and on the limit that prices moved it over."""

from collections.abc import Iterator

import numpy as np

from portfolio_qp.trading.breaches import DRIFTED_MARGIN
from portfolio_qp.workflows.backtest.job import BacktestJob
from portfolio_qp.workflows.backtest.record import Record


def drifted_margin(job: BacktestJob, record: Record) -> Iterator[str]:
    """A limit that binds is passed a little on many dates, which is no news."""
    settings, used = job.study.strategy.margin, record.series("margin")
    if settings is None or used.max() <= DRIFTED_MARGIN * settings.limit:
        return
    over = np.count_nonzero(used > settings.limit * (1 + 1e-6))
    yield (
        f"Margin reached {used.max():.1%} of the equity on {job.days[job.first + used.argmax()]}, "
        f"and was over its limit of {settings.limit:.1%} on {over:,} of {used.size:,} dates. The "
        "limit is restored only by a rebalance or a margin call."
    )


def missing_carry(job: BacktestJob) -> Iterator[str]:
    """Where only some pairs have swaps, each window warns of the others."""
    strategy = job.study.whole
    rates = strategy.estimate.rates, strategy.costs.swap_long, strategy.costs.swap_short
    if job.study.mandate.kind.in_contracts and all(rate is None for rate in rates):
        yield "Without estimate.rates, the interest that currencies earn or cost is left out."
