"""The record of a backtest or a real account: ratios, the calendar, and risk over time."""

import calendar
from functools import partial

import pandas as pd

from portfolio_qp import charts
from portfolio_qp.reports.columns import MONTHLY
from portfolio_qp.reports.page import Chart, Elements, ReportTable, section
from portfolio_qp.reports.sections.performance import in_order, of_leader
from portfolio_qp.results import Backtest, Performance, statistics

_DRAWDOWNS = 5
_MONTHLY = 10  # more periods a year than this tell the months apart
_FEWEST_ROLLED = 6  # returns in a window
# In years. The first is taken that has enough returns, and at most half of the test.
_SPANS = {
    "a year": 1,
    "six months": 1 / 2,
    "three months": 1 / 4,
    "a month": 1 / 12,
    "three years": 3,
}


@section("Performance", in_terminal=False)
def ratios(result: Backtest) -> Elements:
    figures = pd.concat([result.strategies, result.references])
    rows = {}
    yardstick = _yardstick(result)
    for name, run in result.for_report.runs.items():
        yearly, fall = (figures.at[name, key] for key in ("yearly_return", "max_drawdown"))
        rows[name] = {
            "sortino": statistics.sortino(run.excess, run.per_year),
            "calmar": statistics.ratio(yearly, fall),  # type: ignore[arg-type]
            **(
                run.against(result.for_report.runs[yardstick])
                if yardstick not in (name, "cash")
                else {}
            ),
        }
        if run.per_year > _MONTHLY:
            months = statistics.by_calendar(run.equity, "M")
            rows[name] |= {"best_month": months.max(), "worst_month": months.min()}
            rows[name]["rising_months"] = (months > 0).mean()
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("name")
    against = "the benchmark" if yardstick == "benchmark" else yardstick
    note = ""
    if "beta" in table:
        note = f"Beta, tracking error and information ratio are against {against}."
    reading = in_order(table, result).dropna(axis=1, how="all")
    yield ReportTable("ratios", "Return for the risk", table, reading, note, sideways=True)


@section("Returns by month and year", in_terminal=False)
def by_month(result: Backtest | Performance) -> Elements:
    name = result.for_report.leader
    yardstick = _yardstick(result)
    equity = result.for_report.runs[name].equity
    months = statistics.by_calendar(equity, "M")
    periods = pd.PeriodIndex(months.index)
    table = months.set_axis(pd.MultiIndex.from_arrays([periods.year, periods.month])).unstack()
    # From slower prices, a figure is not that of the month alone.
    ending = "To " if result.for_report.runs[name].per_year <= _MONTHLY else ""
    table = table.rename(columns=lambda month: ending + calendar.month_abbr[month])
    shades = [months.abs().max()] * table.shape[1]
    for heading, run in (("Whole year", name), (yardstick.capitalize(), yardstick)):
        if not run:
            continue
        own = result.for_report.runs[run].equity.loc[equity.index[0] : equity.index[-1]]
        if len(own) > 1:
            table[heading] = statistics.by_calendar(own, "Y").rename(lambda year: year.year)
    years = table.iloc[:, len(shades) :]
    shades += [years.abs().max(axis=None)] * years.shape[1]
    start = f"the close of {equity.index[0]:%Y-%m-%d}"
    if isinstance(result, Performance):  # which opens on the day before, even if that had no close
        start = str(result.start)
    note = (
        f"Returns{of_leader(result)}{_after_costs(result)}. The first and the last month and year "
        f"count from {start} and up to {equity.index[-1]:%Y-%m-%d}."
    )
    table = table.rename(index=str).rename_axis("year")
    title = "Returns by month and year"
    yield ReportTable("monthly_returns", title, table, None, note, by_name=MONTHLY, shades=shades)


@section("Risk over time", in_terminal=False)
def risk(result: Backtest | Performance) -> Elements:
    leader = result.for_report.runs[result.for_report.leader]
    lengths = {span: years * leader.per_year for span, years in _SPANS.items()}
    fitting = [s for s, n in lengths.items() if _FEWEST_ROLLED <= n <= len(leader.returns) / 2]
    for span in fitting[:1]:
        volatility, sharpe = _rolled(result, _SPANS[span])
        if isinstance(result, Performance):  # which does not know what cash would have earned
            sharpe = sharpe[[]]
        for key, title, table, label in (
            ("rolling_volatility", "Volatility", 100 * volatility, "Volatility (% a year)"),
            ("rolling_sharpe", "Sharpe ratio", sharpe, "Sharpe ratio"),
        ):
            if len(table := table.dropna(how="all").dropna(axis=1, how="all")):
                yield Chart(key, f"{title} over {span}", partial(charts.lines, table, label))
    falls = statistics.drawdowns(leader.equity, _DRAWDOWNS)
    reading = falls.assign(recovery=falls["recovery"].astype(object).fillna("not yet"))
    note = "Days run from the peak to the recovery, or to the last date."
    yield ReportTable(
        "drawdowns", f"The worst drawdowns{of_leader(result)}", falls, reading, note, bars="fall"
    )


def _after_costs(result: Backtest | Performance) -> str:
    if isinstance(result, Performance):
        return " after fees" if result.fees else ""
    name = result.for_report.leader
    paid = result.costs.loc[name].any()
    if name in result.taxes.index:
        return " after costs and tax" if paid else " after tax, with no costs paid"
    return " after costs" if paid else ", with no costs paid"


def _rolled(result: Backtest | Performance, years: float) -> list[pd.DataFrame]:
    """The volatilities and the Sharpe ratios, of the leading strategy and the references."""
    details = result.for_report
    runs = {name: details.runs[name] for name in (details.leader, *details.references)}
    rolled = [
        statistics.rolling(r.returns, r.excess, max(round(years * r.per_year), 2), r.per_year)
        for r in runs.values()
    ]
    names = [details.labels.get(name, name) for name in runs]
    return [pd.DataFrame(dict(zip(names, own, strict=True))) for own in zip(*rolled, strict=True)]


def _yardstick(result: Backtest | Performance) -> str:
    """Empty where there is nothing to compare with."""
    names = result.for_report.references
    return "benchmark" if "benchmark" in names else next(iter(names), "")
