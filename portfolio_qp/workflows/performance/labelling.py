"""Valued accounts as the labelled statement of a period."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from portfolio_qp.accounts.ledger.ledger import Ledger
from portfolio_qp.errors import InputError, listing
from portfolio_qp.market.transactions.plain import plain_table
from portfolio_qp.results.performance import ACCOUNT, BENCHMARK, Performance
from portfolio_qp.results.result import Provenance
from portfolio_qp.results.runs import Run
from portfolio_qp.workflows.history.books import Books
from portfolio_qp.workflows.history.transactions import sales_table
from portfolio_qp.workflows.performance.closes import Closes
from portfolio_qp.workflows.performance.returns import (
    DAYS_A_YEAR,
    figures_of,
    growth_factors,
    net_flows,
    yearly,
)
from portfolio_qp.workflows.performance.valuation import Valuation

PERIODS = {"month": "M", "quarter": "Q", "year": "Y"}
_BY_PERIOD = ["opening_value", "net_flows", "gain", "final_value", "total_return", "money_weighted"]
_DAY = pd.Timedelta(days=1)


@dataclass(frozen=True, eq=False, kw_only=True)
class Statements:
    """What the statements of one run share. That of some accounts names no others."""

    books: Books
    closes: Closes
    valuations: dict[str, Valuation]
    benchmark: pd.Series | None  # one plus its return, by date
    first: dt.date | None
    every: str
    provenance: Provenance

    def of(self, names: list[str]) -> Performance:
        ledgers = [self.books.ledgers[name] for name in names]
        whole = self._days(names)
        days = whole.loc[pd.Timestamp(self.first or whole.index[0]) :]
        figures: dict[str, Any] = _figures(whole, days)
        start = _start(whole, days)
        length = (days.index[-1] - start).days
        equity = _equity(days, start)
        per_year = (len(equity) - 1) * DAYS_A_YEAR / max(length, 1)
        holdings = _holdings([self.valuations[name].holdings for name in names])
        since = days.index[0].date()
        postings = [each for own in ledgers for each in own.postings if each.date >= since]
        sales = sales_table(ledgers, self.closes.rate)
        sales = sales[sales["date"] >= days.index[0]].reset_index(drop=True)
        warnings = [*self.closes.warnings, *_unknown_gains(sales, holdings)]
        for ledger in ledgers:
            warnings += [*ledger.warnings, *self.valuations[ledger.name].warnings]
        if math.isnan(figures.get(BENCHMARK, 0.0)):
            warnings.append(
                f"The benchmark lacks a price for {days[BENCHMARK].isna().idxmax():%Y-%m-%d} or "
                "the close before, so it has no return over that time. Add its prices."
            )
        provenance = self.provenance.over(days.index, per_year)
        return Performance(
            name=listing(names, 3),
            warnings=tuple(dict.fromkeys(warnings)),
            provenance=replace(provenance, sources=provenance.sources | self._files(names)),
            start=max(self.first or since, whole.index[0].date()),
            end=days.index[-1].date(),
            currency=self.closes.currency,
            time_weighted_return=yearly(figures["total_return"], length),
            money_weighted_return=yearly(figures.pop("money_weighted"), length),
            benchmark_return=figures.pop(BENCHMARK, None),
            **figures,
            periods=self._periods(whole, days),
            trailing=_trailing(whole),
            holdings=holdings,
            sales=sales,
            income_by_symbol=self._income(ledgers, since),
            transactions=plain_table(sorted(postings, key=lambda each: each.date)),
            equity=equity,
            value=_values(whole).loc[start:],
            _runs={
                name: Run(own, 0 * own.iloc[1:], per_year)
                for name in equity.columns.tolist()
                if len(own := equity[name].dropna()) > 1
            },
        )

    def by_account(self, errors: Mapping[str, InputError]) -> pd.DataFrame:
        rows: dict[str, Mapping[str, object]] = {}
        for name in self.valuations:
            whole = self._days([name])
            rows[name] = _figures(whole, whole.loc[pd.Timestamp(self.first or whole.index[0]) :])
        rows |= {name: {"error": str(error)} for name, error in errors.items()}
        table = pd.DataFrame(
            list(rows.values()), pd.Index(rows, name="name"), [*_BY_PERIOD, "error"]
        )
        return table.astype({"error": object})

    def _days(self, names: list[str]) -> pd.DataFrame:
        """These accounts together, from their first transaction."""
        first, *others = (self.valuations[name].days for name in names)
        opened = min(self.books.ledgers[name].postings[0].date for name in names)
        days = sum(others, first).loc[pd.Timestamp(opened) :]
        days = days.assign(growth=growth_factors(days))
        if self.benchmark is not None:
            days[BENCHMARK] = self.benchmark.loc[days.index].mask(days.index == days.index[0], 1.0)
        return days

    def _files(self, names: list[str]) -> dict[str, str]:
        """Those of one account's history are listed only if no other account is in them."""
        others = self.books.sources(name for name in self.valuations if name not in names)
        return {
            file: mark for file, mark in self.books.sources(names).items() if file not in others
        }

    def _periods(self, whole: pd.DataFrame, days: pd.DataFrame) -> pd.DataFrame:
        periods = pd.DatetimeIndex(days.index).to_period(PERIODS[self.every])
        rows = {str(period): _figures(whole, own) for period, own in days.groupby(periods)}
        columns = [*_BY_PERIOD, BENCHMARK] if BENCHMARK in days else _BY_PERIOD
        return pd.DataFrame(list(rows.values()), pd.Index(rows, name="period"), columns)

    def _income(self, ledgers: list[Ledger], since: dt.date) -> pd.DataFrame:
        columns = {"dividend": "dividends", "interest": "interest", "tax": "taxes"}
        sums: dict[str, dict[str, float]] = defaultdict(
            lambda: dict.fromkeys(columns.values(), 0.0)
        )
        rate = self.closes.rate
        for each in (each for own in ledgers for each in own.postings if each.date >= since):
            if each.action in columns:
                gross = (each.amount + each.fee) * rate(each.currency, each.date)
                sums[each.symbol or "CASH"][columns[each.action]] += (
                    -gross if each.action == "tax" else gross
                )
        index = pd.Index(sums, name="symbol", dtype=str)
        return pd.DataFrame(list(sums.values()), index, list(columns.values()), float).sort_index()


def _start(whole: pd.DataFrame, days: pd.DataFrame) -> pd.Timestamp:
    """The close before these days; or their first, if the account opens on it."""
    start: pd.Timestamp = whole.index[max(int(whole.index.searchsorted(days.index[0])) - 1, 0)]
    return start


def _figures(whole: pd.DataFrame, days: pd.DataFrame) -> dict[str, float]:
    start = _start(whole, days)
    opening = float(whole["value"][start]) if start < days.index[0] else 0.0
    return figures_of(days, opening, start)


def _equity(days: pd.DataFrame, start: pd.Timestamp) -> pd.DataFrame:
    """The growth of one. An account that opens is at one on the day before."""
    factors = days.filter(["growth", BENCHMARK]).rename(columns={"growth": ACCOUNT})
    before = pd.DataFrame(1.0, [min(start, days.index[0] - _DAY)], factors.columns)
    return pd.concat([before, factors.cumprod(skipna=False)]).rename_axis("date")


def _values(whole: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame({"value": whole["value"], "net_flows": net_flows(whole).cumsum()})


def _trailing(whole: pd.DataFrame) -> pd.DataFrame:
    """Returns up to the end, over each usual span that the account has lived through."""
    end = whole.index[-1]
    starts = {
        "Quarter to date": end.to_period("Q").start_time - _DAY,
        "Year to date": end.to_period("Y").start_time - _DAY,
        **{f"{n} year{'s' if n > 1 else ''}": end - pd.DateOffset(years=n) for n in (1, 3, 5, 10)},
    }
    spans = {name: whole.loc[day + _DAY :] for name, day in starts.items() if day >= whole.index[0]}
    rows = {}
    for name, days in (spans | {"Since the start": whole}).items():
        figures, length = _figures(whole, days), (end - _start(whole, days)).days
        own = {
            key: figures[key]
            for key in ("total_return", "money_weighted", BENCHMARK)
            if key in figures
        }
        is_long = length > DAYS_A_YEAR + 4  # a year from the last close before it
        rows[name] = {
            key: yearly(value, length) if is_long else value for key, value in own.items()
        }
        rows[name]["is_yearly"] = is_long
    return pd.DataFrame(list(rows.values()), pd.Index(rows, name="span"))


def _holdings(tables: list[pd.DataFrame]) -> pd.DataFrame:
    sums = pd.concat(tables).groupby(level=0).sum(skipna=False)
    order = sums["value"].drop("CASH").abs().sort_values(ascending=False, kind="stable").index
    sums = sums.loc[[*order, "CASH"]].rename_axis("symbol")
    total = sums["value"].sum()
    sums.insert(1, "price", sums["value"] / sums["quantity"].mask(sums["quantity"] == 0))
    sums.insert(3, "weight", sums["value"] / total if total > 0 else math.nan)
    return sums.assign(unrealised_gain=sums["value"] - sums["cost_basis"])


def _unknown_gains(sales: pd.DataFrame, holdings: pd.DataFrame) -> Iterator[str]:
    symbols = [*sales["symbol"][sales["realised_gain"].isna()]]
    symbols += holdings.index[holdings["cost_basis"].isna()].tolist()
    if symbols:
        yield (
            f"The cost of {listing(dict.fromkeys(symbols))} is not known, nor the gain on it. "
            "The returns do not depend on it. Give it as the price of its row transfer-in or "
            "spin-off."
        )
