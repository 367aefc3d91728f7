"""How the return of a strategy falls with its size, from runs that differ only in their capital."""

import re
from collections import defaultdict

import numpy as np
import pandas as pd

from portfolio_qp.workflows.backtest.job import BacktestJob
from portfolio_qp.workflows.backtest.record import Record

_COLUMNS = ["name", "capital", "yearly_return", "return_before_costs", "turnover"]
_CAPITAL_IN_NAME = re.compile(r"capital=[^,]*, |,? ?capital=[^,]*$")


def capacity(runs: list[tuple[BacktestJob, Record]], figures: pd.DataFrame) -> pd.DataFrame:
    """A row for each run of a strategy that was tried at several sizes, by rising capital."""
    alike: dict[str, list[tuple[BacktestJob, Record]]] = defaultdict(list)
    for job, record in runs:
        alike[_CAPITAL_IN_NAME.sub("", job.name)].append((job, record))
    rows = []
    for name, tries in alike.items():
        by_capital = {job.study.strategy.backtest.capital: (job, record) for job, record in tries}
        for capital in sorted(by_capital) if len(by_capital) > 1 else ():
            job, record = by_capital[capital]
            own = figures.loc[job.name].to_dict()
            before = _before_costs(job, record)
            rows.append((name, capital, own["yearly_return"], before, own["turnover"]))
    return pd.DataFrame(rows, columns=_COLUMNS).set_index("name")


def _before_costs(job: BacktestJob, record: Record) -> float:
    """The yearly return of the same positions, had no trade cost anything."""
    value, costs = record.series("value"), np.diff(record.series("costs"), prepend=0.0)
    is_alive = value > 0
    growth = record.closes[-1].equity * np.prod(1 + costs[is_alive] / value[is_alive])
    steps = job.market.year_fractions(job.first, len(job.market.prices) - 1)
    return float(max(growth, 0.0) ** (1 / steps[: record.periods].sum()) - 1)
