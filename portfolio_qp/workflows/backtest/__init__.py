"""Walking a strategy forward through history."""

from portfolio_qp.workflows.backtest.workflow import backtest, compare_backtest

__all__ = ["backtest", "compare_backtest"]
