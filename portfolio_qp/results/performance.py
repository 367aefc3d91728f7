"""The result of `performance`."""

import datetime as dt
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from portfolio_qp import charts
from portfolio_qp.errors import InputError, listing, suggestion
from portfolio_qp.results.curves import curves
from portfolio_qp.results.details import PerformanceDetails
from portfolio_qp.results.result import Result, records
from portfolio_qp.results.runs import Run
from portfolio_qp.results.words import counted, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The columns of `equity`.
ACCOUNT = "account"
BENCHMARK = "benchmark"
_FIGURES = """
    start end currency total_return time_weighted_return money_weighted_return benchmark_return
    opening_value final_value net_flows deposits withdrawals transfers gain income dividends
    interest fees taxes realised_gain unrealised_gain
"""


@dataclass(frozen=True, eq=False, repr=False)
class Performance(Result):
    """What real accounts earned together in one period. Money is in the deposit currency.

    A gain is NaN where a cost is not known.
    """

    start: dt.date
    end: dt.date
    currency: str | None
    total_return: float  # time-weighted, over the whole period
    time_weighted_return: float  # these two are yearly, by calendar days
    money_weighted_return: float
    benchmark_return: float | None  # over the whole period
    opening_value: float
    final_value: float
    net_flows: float  # deposits less withdrawals, and the transfers
    deposits: float
    withdrawals: float
    transfers: float  # shares that came, less those that went, at their day's close
    gain: float  # the change in value, less the net flows
    dividends: float
    interest: float  # less that which was paid
    fees: float  # those of trades too
    taxes: float
    realised_gain: float
    periods: pd.DataFrame  # their returns are cumulative
    trailing: pd.DataFrame  # returns up to `end`, which over more than a year are yearly
    holdings: pd.DataFrame  # at the end, with a row CASH
    sales: pd.DataFrame  # a row for each lot that was closed
    income_by_symbol: pd.DataFrame
    transactions: pd.DataFrame  # as a plain table
    equity: pd.DataFrame  # the growth of one, by date
    value: pd.DataFrame  # by date, beside the net flows since the account opened
    _runs: dict[str, Run]
    accounts: pd.DataFrame = field(default_factory=pd.DataFrame)  # empty for one account
    _parts: dict[str, Callable[[], "Performance"]] = field(default_factory=dict)

    @property
    def income(self) -> float:
        """Dividends and interest, before tax."""
        return self.dividends + self.interest

    @property
    def unrealised_gain(self) -> float:
        """The value of what is held at the end, less its cost."""
        return float(self.holdings["unrealised_gain"].sum(skipna=False))

    def account(self, name: str) -> "Performance":
        """One account's own statement, of several."""
        parts = {str(own): part for own, part in self._parts.items()}
        name = str(name)
        if name in parts:
            return parts[name]()
        if name in (table := self.accounts.rename(index=str)).index:
            raise InputError(f"{name} has no statement: {table['error'][name]}")
        if name == self.name and not parts:
            return self
        names = list(parts) or [self.name]
        hint = suggestion(name, names) or f" The accounts are {listing(names)}."
        raise InputError(f"No account is named '{name}'.{hint}")

    @property
    def for_report(self) -> PerformanceDetails:
        return PerformanceDetails(
            leader=ACCOUNT,
            references=[name for name in self._runs if name != ACCOUNT],
            runs=self._runs,
            labels={},
            has_a_year=self._has_a_year,
            accounts=self._parts,
        )

    def summary(self) -> str:
        return " ".join(self._sentences())

    def plot_equity(self, ax: "Axes | None" = None) -> "Axes":
        return charts.lines(100 * self.equity, "Growth without flows (start = 100)", ax)

    def plot_value(self, ax: "Axes | None" = None) -> "Axes":
        table = self.value.set_axis(["value", "paid in, less taken out"], axis=1)
        return charts.lines(table, f"Value ({self.currency})" if self.currency else "Value", ax)

    def plot_weights(self, ax: "Axes | None" = None) -> "Axes":
        return charts.bars(self.holdings["weight"].fillna(0.0), "Position (% of the value)", ax)

    @property
    def _has_a_year(self) -> bool:
        """The return of a shorter time is not stated as a yearly one."""
        return (self.end - self.start).days >= 364

    def _sentences(self) -> Iterator[str]:
        several = len(self._parts) > 1
        subject = f"the {counted(len(self._parts), 'account')}" if several else "the account"
        beside = ""
        if self.benchmark_return is not None and not pd.isna(self.benchmark_return):
            beside = f", and the benchmark {percent(self.benchmark_return)}"
        yield (
            f"From {self.start} to {self.end}, {subject} returned {percent(self.total_return)} "
            f"after fees{beside}."
        )
        final = f"{self.final_value:,.2f} {self.currency or ''}".strip()
        flows = "deposits" if self.net_flows >= 0 else "withdrawals"
        yield (
            f"With net {flows} of {abs(self.net_flows):,.2f} and a "
            f"{'gain' if self.gain >= 0 else 'loss'} of {abs(self.gain):,.2f}, the value went from "
            f"{self.opening_value:,.2f} to {final}."
        )
        if self._has_a_year and not pd.isna(self.money_weighted_return):
            yield (
                f"That is {percent(self.time_weighted_return)} a year time-weighted, and "
                f"{percent(self.money_weighted_return)} money-weighted, which counts when money "
                "came and went."
            )
        if failed := len(self.accounts) - len(self._parts):
            yield f"{counted(failed, 'account')} could not be valued."

    def _contents(self) -> dict[str, Any]:
        tables = ("periods", "trailing", "holdings", "income_by_symbol")
        return {
            **{name: getattr(self, name) for name in _FIGURES.split()},
            **{name: records(getattr(self, name)) for name in tables},
            "curves": curves(equity=self.equity, value=self.value),
            "sales": self.sales.to_dict("records"),
            "accounts": records(self.accounts) if len(self.accounts) else [],
        }

    def _main_table(self) -> pd.DataFrame:
        return self.periods
