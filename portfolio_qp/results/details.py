"""What reports read of a result beside its public members: each result's `for_report`.

This is the interface between `results/` and `reports/`. Unlike the rest of a result, it may change
from one release to the next.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import pandas as pd

from portfolio_qp.results.attribution import Attribution
from portfolio_qp.results.result import Result
from portfolio_qp.results.review import Review
from portfolio_qp.results.runs import Run
from portfolio_qp.results.trades import PairLog

if TYPE_CHECKING:
    from portfolio_qp.results.rebalance import Naming

# By name, what makes an account's or a household's own result.
Parts = Mapping[str, Callable[[], Result]]


@dataclass(frozen=True)
class AllocationDetails:
    review: Review
    among_equals: str  # a sentence on whether other portfolios are as good


@dataclass(frozen=True)
class FrontierDetails:
    """The names are columns of `corners`, and the labels are the same in words."""

    return_name: str
    return_label: str
    risk_name: str
    risk_label: str
    chosen_point: tuple[float, float] | None  # the risk and the return of the strategy's optimum


@dataclass(frozen=True)
class RebalanceDetails:
    naming: "Naming"
    accounts: Parts
    # The realised gain and the tax by client; no rows unless there are several clients.
    by_client: pd.DataFrame
    households: Parts = field(default_factory=dict)


@dataclass(frozen=True)
class RecordDetails:
    """Of a backtest or a real account."""

    leader: str  # the run that sections on a single one show
    references: list[str]
    runs: Mapping[str, Run]
    labels: Mapping[str, str]  # of the runs whose name says too little


@dataclass(frozen=True)
class BacktestDetails(RecordDetails):
    ranked: list[str]  # the strategies, the best first, and then the references
    attributions: Mapping[str, Attribution]
    logs: Mapping[str, PairLog]
    drawn: list[str]  # the runs that charts show
    margin_limits: Mapping[str, float]  # of the strategies that have one


@dataclass(frozen=True)
class PerformanceDetails(RecordDetails):
    has_a_year: bool  # the return of a shorter time is not stated as a yearly one
    accounts: Parts
