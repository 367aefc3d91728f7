"""`performance`: what real accounts have earned, from their transactions and closing prices."""

from portfolio_qp.workflows.performance.workflow import performance

__all__ = ["performance"]
