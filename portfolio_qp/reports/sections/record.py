"""A backtest's record as a fact sheet gives it: ratios, the calendar, and risk over time."""

import calendar
from functools import partial

import pandas as pd

from portfolio_qp import charts
from portfolio_qp.reports.columns import MONTHLY
from portfolio_qp.reports.page import Chart, Parts, Sheet, section
from portfolio_qp.results import Backtest, statistics

_DRAWDOWNS = 5
_FEWEST_ROLLED = 6  # returns in a window


@section("Performance", in_terminal=False)
def ratios(result: Backtest) -> Parts:
    figures, rows = pd.concat([result.strategies, result.references]), {}
    yardstick = _yardstick(result)
    for name, run in result._runs.items():
        yearly, fall = (figures.at[name, key] for key in ("yearly_return", "max_drawdown"))
        rows[name] = {
            "sortino": statistics.sortino(run.excess, run.per_year),
            "calmar": statistics.ratio(yearly, fall),  # type: ignore[arg-type]
            **(run.against(result._runs[yardstick]) if name != yardstick else {}),
        }
        if run.per_year > 10:
            months = statistics.by_calendar(run.equity, "M")
            rows[name] |= {"best_month": months.max(), "worst_month": months.min()}
            rows[name]["rising_months"] = (months > 0).mean()
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("name")
    note = f"Beta, tracking error and information ratio are against {yardstick}."
    reading = table.loc[result._ranked()].dropna(axis=1, how="all")
    yield Sheet("ratios", "Return for the risk", table, reading, note, sideways=True)


@section("Returns by month and year", in_terminal=False)
def by_month(result: Backtest) -> Parts:
    name, yardstick = result._leader, _yardstick(result)
    equity = result._runs[name].equity
    months = statistics.by_calendar(equity, "M")
    periods = pd.PeriodIndex(months.index)
    table = months.set_axis(pd.MultiIndex.from_arrays([periods.year, periods.month])).unstack()
    table = table.rename(columns=lambda month: calendar.month_abbr[month])
    shades = [months.abs().max()] * table.shape[1]
    for heading, run in (("Whole year", name), (yardstick.capitalize(), yardstick)):
        own = result._runs[run].equity.loc[equity.index[0] : equity.index[-1]]
        if len(own) > 1:
            table[heading] = statistics.by_calendar(own, "Y").rename(lambda year: year.year)
    years = table.iloc[:, len(shades) :]
    shades += [years.abs().max(axis=None)] * years.shape[1]
    note = (
        f"Of {name}, after costs. The first and the last month and year count only from "
        f"{equity.index[0]:%Y-%m-%d} and up to {equity.index[-1]:%Y-%m-%d}."
    )
    table, title = table.rename(index=str).rename_axis("year"), "Returns by month and year"
    yield Sheet("monthly_returns", title, table, None, note, by_name=MONTHLY, shades=shades)


@section("Risk over time", in_terminal=False)
def risk(result: Backtest) -> Parts:
    """Over a year, or over a third of a test that is shorter than three."""
    name = result._leader
    runs, leader = {n: result._runs[n] for n in (name, _yardstick(result))}, result._runs[name]
    years = min(max(1.0, 12 / leader.per_year), len(leader.returns) / leader.per_year / 3)
    if years * leader.per_year >= _FEWEST_ROLLED:
        rolled = {
            n: statistics.rolling(
                r.returns, r.excess, max(round(years * r.per_year), 2), r.per_year
            )
            for n, r in runs.items()
        }
        span = "a year" if years == 1 else f"{round(years * leader.per_year)} periods"
        for at, (key, words, label, scale) in enumerate(_ROLLED):
            table = scale * pd.DataFrame({n: both[at] for n, both in rolled.items()})
            if len(table := table.dropna(how="all")):
                yield Chart(key, f"{words} over {span}", partial(charts.lines, table, label))
    falls = statistics.drawdowns(leader.equity, _DRAWDOWNS)
    reading = falls.assign(recovery=falls["recovery"].astype(object).fillna("not yet"))
    note = f"Of {name}. Days run from the peak to the recovery, or to the end of the test."
    yield Sheet("drawdowns", "The worst drawdowns", falls, reading, note, bars="fall")


_ROLLED = (
    ("rolling_volatility", "Volatility", "Volatility (% a year)", 100),
    ("rolling_sharpe", "Sharpe ratio", "Sharpe ratio", 1),
)


def _yardstick(result: Backtest) -> str:
    names = result.references.index
    return "benchmark" if "benchmark" in names else str(names[0])
