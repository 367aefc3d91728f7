"""What one run of a backtest leaves behind."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from portfolio_qp.accounts.attribution import PairAttribution
from portfolio_qp.qp.arrays import Array
from portfolio_qp.results.attribution import Attribution
from portfolio_qp.workflows.backtest.broker import FilledOrders
from portfolio_qp.workflows.backtest.earnings import Earnings
from portfolio_qp.workflows.backtest.taxes import TaxRecord


class ClosingFigures(NamedTuple):
    """One date's figures. Amounts are shares of the starting capital."""

    equity: float  # a unit's price, which flows leave alone
    value: float
    margin: float  # initial, as a share of equity; on a margin call, before the cut
    turnover: float  # a share of equity, without the first purchase
    excused: float  # the part of it that the cap on turnover does not count
    costs: float  # so far
    financing: float  # so far
    risk_free: float  # the yearly rate until the next close


@dataclass
class Record:
    closes: list[ClosingFigures] = field(default_factory=list)
    flows: dict[int, float] = field(default_factory=dict)  # by period since the start
    targets: dict[int, Array] = field(default_factory=dict)  # their legs, by row
    fills: list[FilledOrders] = field(default_factory=list)
    events: list[tuple[pd.Timestamp, str, str]] = field(default_factory=list)
    decided: list[int] = field(default_factory=list)  # the rows that looked at the model
    gains: Array = field(default_factory=lambda: np.zeros(0))  # by asset
    paid: dict[str, float] = field(default_factory=dict)  # by kind of cost
    orders: int = 0
    periods: int = 0  # until the end, or until withdrawals left nothing
    ties: int = 0
    shares: list[float] = field(default_factory=list)  # that `within = "auto"` came to
    warnings: list[str] = field(default_factory=list)  # the first of each kind about a window
    tax: TaxRecord | None = None  # under `backtest.taxes`
    attribution: PairAttribution | None = None
    earnings: Earnings | None = None  # kept only of the benchmark, for the strategies' runs
    parts: Attribution | None = None  # of a strategy's return, by factor and group

    def series(self, figure: str) -> Array:
        at = ClosingFigures._fields.index(figure)
        return np.array([close[at] for close in self.closes])
