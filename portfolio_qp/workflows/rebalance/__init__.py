"""From holdings to orders, for one account or for many."""

from portfolio_qp.workflows.rebalance.workflow import rebalance

__all__ = ["rebalance"]
