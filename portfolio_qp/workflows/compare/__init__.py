"""The min-norm portfolio beside others that are as good."""

from portfolio_qp.workflows.compare.workflow import compare

__all__ = ["compare"]
