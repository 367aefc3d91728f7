"""Certified minimum-norm portfolios under margin and pair limits, on its own QP solvers."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from portfolio_qp.errors import (
    InfeasibleError,
    InputError,
    PortfolioError,
    SolverError,
    UnavailableError,
    UnboundedError,
)
from portfolio_qp.version import VERSION

if TYPE_CHECKING:
    from portfolio_qp.estimates.history import History
    from portfolio_qp.learning import PortfolioEstimator as PortfolioEstimator
    from portfolio_qp.market import Holdings, fetch_prices, read_holdings, read_prices
    from portfolio_qp.reports import order_folder, write_report
    from portfolio_qp.results import (
        Allocation,
        Backtest,
        Comparison,
        Frontier,
        Performance,
        Rebalance,
        Screen,
    )
    from portfolio_qp.results.saved import load_result
    from portfolio_qp.strategy.strategy import Strategy
    from portfolio_qp.workflows.allocate import allocate
    from portfolio_qp.workflows.backtest import backtest, compare_backtest
    from portfolio_qp.workflows.compare import compare
    from portfolio_qp.workflows.frontier import frontier
    from portfolio_qp.workflows.history.transactions import Transactions, read_transactions
    from portfolio_qp.workflows.pairs import pairs
    from portfolio_qp.workflows.performance import performance
    from portfolio_qp.workflows.rebalance import rebalance

__version__ = VERSION
__all__ = [
    "Allocation",
    "Backtest",
    "Comparison",
    "Frontier",
    "History",
    "Holdings",
    "InfeasibleError",
    "InputError",
    "Performance",
    "PortfolioError",
    "Rebalance",
    "Screen",
    "SolverError",
    "Strategy",
    "Transactions",
    "UnavailableError",
    "UnboundedError",
    "allocate",
    "backtest",
    "compare",
    "compare_backtest",
    "fetch_prices",
    "frontier",
    "load_result",
    "order_folder",
    "pairs",
    "performance",
    "read_holdings",
    "read_prices",
    "read_transactions",
    "rebalance",
    "write_report",
]

# Imported on first use, so that `--help` and the solvers alone start without pandas.
_HOMES = {
    "market": ("Holdings", "fetch_prices", "read_holdings", "read_prices"),
    "estimates.history": ("History",),
    "strategy.strategy": ("Strategy",),
    "reports": ("order_folder", "write_report"),
    "results": (
        "Allocation",
        "Backtest",
        "Comparison",
        "Frontier",
        "Performance",
        "Rebalance",
        "Screen",
    ),
    "results.saved": ("load_result",),
    "learning": ("PortfolioEstimator",),  # not in __all__, as it needs an extra
    "workflows.allocate": ("allocate",),
    "workflows.backtest": ("backtest", "compare_backtest"),
    "workflows.compare": ("compare",),
    "workflows.frontier": ("frontier",),
    "workflows.history.transactions": ("Transactions", "read_transactions"),
    "workflows.pairs": ("pairs",),
    "workflows.performance": ("performance",),
    "workflows.rebalance": ("rebalance",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
