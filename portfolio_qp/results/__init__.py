"""Labelled, frozen results that can state themselves in words, as JSON and as plots."""

from portfolio_qp.results.allocation import Allocation
from portfolio_qp.results.backtest import Backtest
from portfolio_qp.results.comparison import Comparison
from portfolio_qp.results.frontier import Frontier
from portfolio_qp.results.performance import Performance
from portfolio_qp.results.rebalance import Rebalance
from portfolio_qp.results.result import Result
from portfolio_qp.results.screen import Screen

__all__ = [
    "Allocation",
    "Backtest",
    "Comparison",
    "Frontier",
    "Performance",
    "Rebalance",
    "Result",
    "Screen",
]
