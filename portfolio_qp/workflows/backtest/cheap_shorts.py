"""Cheap shorts in a backtest. Its prices are adjusted, so it cannot charge a margin per share."""

from collections.abc import Iterator

import numpy as np

from portfolio_qp.models.books.cheap_shorts import uncharged_warning
from portfolio_qp.workflows.backtest.broker import FilledOrders
from portfolio_qp.workflows.backtest.job import BacktestJob
from portfolio_qp.workflows.preparing.cheap_shorts import cheap_among, dollar_rates

_NOTHING = 1e-6  # a quantity that is the rounding of a sum of fills


def cheap_short_warning(job: BacktestJob, fills: list[FilledOrders]) -> Iterator[str]:
    """Names what was short on any close at a price that would need more margin."""
    kind, market, assets = job.study.mandate.kind, job.market, job.table.assets
    if kind.has_least_short_rate is None or not fills:
        return
    closes = market.prices.to_numpy()
    held, lowest = np.zeros(len(assets)), np.full(len(assets), np.inf)
    for fill, end in zip(fills, [*(later.row for later in fills[1:]), len(closes)], strict=True):
        held[fill.instruments] += fill.quantities
        short = held < -_NOTHING
        while_held = closes[fill.row : end + 1, short]
        lowest[short] = np.fmin(lowest[short], np.fmin.reduce(while_held, axis=0))
    rates = dollar_rates(market) if market.currency else dict.fromkeys(assets, 1.0)
    dollars = {n: low / rates[n] for n, low in zip(assets, lowest, strict=True) if n in rates}
    cause = "a backtest's prices may be adjusted for later splits and dividends"
    yield from uncharged_warning(cheap_among(kind, dollars), cause)
