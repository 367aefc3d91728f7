"""From holdings to orders."""

from portfolio_qp.workflows.rebalance.workflow import rebalance

__all__ = ["rebalance"]
