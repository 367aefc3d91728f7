"""The result of `rebalance`."""

import datetime as dt
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from portfolio_qp import charts
from portfolio_qp.models.books.book import Dealing
from portfolio_qp.results.allocation import Allocation
from portfolio_qp.results.result import Result, records
from portfolio_qp.results.words import counted, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Rebalance(Result):
    """Orders, sells first, and the book that they leave. Money is in the deposit currency."""

    as_of: dt.date
    orders: pd.DataFrame
    book: pd.DataFrame
    equity: float  # before fees, and without the holdings that are kept outside
    cash_before: float  # after any deposit or withdrawal
    cash_after: float
    expected_return: float
    volatility: float
    margin_used: float | None
    limits: pd.DataFrame
    target: Allocation
    signals: pd.DataFrame  # the pairs that are open, just closed or shut; empty without signals
    _holds: bool  # whether no signal was due
    _currencies: dict[str, str | None]
    _dealing: Dealing

    @property
    def fees(self) -> float:
        return float(self.orders["fee"].sum())

    @property
    def turnover(self) -> float:
        """The value bought and sold, as a share of equity."""
        return float(self.orders["value"].abs().sum() / self.equity)

    def summary(self) -> str:
        sells = int((self.orders["quantity"] < 0).sum())
        opening = "No orders are needed: no allowed trade brings the book nearer to its target."
        if self._holds:
            opening = "No orders are needed: no signal has changed since the last were filled."
        if len(self.orders):
            opening = (
                f"Place {counted(len(self.orders), 'order')} ({sells} to sell, "
                f"{len(self.orders) - sells} to buy), which trade {percent(self.turnover)} of an "
                f"equity of {self.equity:,.2f} and cost {self.fees:,.2f} in fees."
            )
        margin = "" if self.margin_used is None else f", uses {percent(self.margin_used)} as margin"
        return (
            f"{opening} The book then has {self.cash_after:,.2f} in cash{margin}, and on these "
            f"estimates returns {percent(self.expected_return)} a year at a volatility of "
            f"{percent(self.volatility)}. Nothing has been sent to a broker."
        )

    def plot_weights(self, ax: "Axes | None" = None) -> "Axes":
        names = {"weight_after": "After", "weight_before": "Before", "weight_target": "Target"}
        table = self.book[list(names)].rename(columns=names)
        return charts.dots(table, "Position (% of equity)", ax)

    def plot_orders(self, ax: "Axes | None" = None) -> "Axes":
        return charts.bars(self.orders["value"] / self.equity, "Order (% of equity)", ax)

    def _contents(self) -> dict[str, Any]:
        money = ("as_of", "equity", "cash_before", "cash_after", "fees", "turnover")
        figures = (*money, "expected_return", "volatility", "margin_used")
        orders = [
            order | {"quantity": int(size) if (size := order["quantity"]).is_integer() else size}
            for order in records(self.orders)
        ]
        return {
            "orders": orders,
            **{key: getattr(self, key) for key in figures},
            "book": records(self.book),
            "signals": records(self.signals),
            "limits": records(self.limits),
            "target": self.target._contents(),
        }

    def _main_table(self) -> pd.DataFrame:
        return self.orders
