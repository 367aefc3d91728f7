"""How the runs of a backtest did, and what they held."""

from functools import partial

import pandas as pd

from portfolio_qp.reports.columns import FINE
from portfolio_qp.reports.page import MOST_SIDEWAYS, Chart, Elements, ReportTable, section
from portfolio_qp.results import Backtest, Performance
from portfolio_qp.results.backtest import AFTER_TAX
from portfolio_qp.results.words import HELD

_LONGEST_NAME = 24  # in a title
_MAIN = ["total_return", "yearly_return", "volatility", "sharpe", "max_drawdown", "turnover"]


def of_leader(result: Backtest | Performance) -> str:
    """The words " of NAME" for a title about the best of several strategies; else nothing."""
    if isinstance(result, Performance):
        return ""
    name = (
        result.for_report.leader
        if len(result.for_report.leader) <= _LONGEST_NAME
        else "the best strategy"
    )
    return f" of {name}" if len(result.strategies) > 1 else ""


@section("Performance")
def growth(result: Backtest) -> Elements:
    yield Chart("equity", "Equity", result.plot_equity)
    yield Chart("drawdown", "Drawdown", result.plot_drawdown)
    runs = pd.concat([result.strategies, result.references])
    figures = runs.drop(columns=["start", *AFTER_TAX], errors="ignore")  # those have their table
    telling = [c for c in figures if c == "total_return" or figures[c].abs().max() > HELD]
    note = (
        "Turnover is the value bought and sold in a year. Costs are shares of the starting equity."
    )
    if len(runs) > MOST_SIDEWAYS:
        telling = [c for c in telling if c in (*_MAIN, "costs", "margin_calls", "failures")]
    if runs["start"].nunique() > 1:
        telling.insert(0, "start")
    reading = runs[telling].loc[result.for_report.ranked]
    yield ReportTable("results", "Results", runs, reading, note, sideways=True, in_terminal=True)
    yield ReportTable(
        "equity", "Equity", result.equity.rename_axis("date"), by_name=FINE, in_page=False
    )


@section("Positions", in_terminal=False)
def targets(result: Backtest) -> Elements:
    name = result.for_report.leader
    yield Chart(
        "weights", f"Target positions{of_leader(result)}", partial(result.plot_weights, name=name)
    )
    if result.margin.any(axis=None):
        yield Chart("margin", "Margin used", result.plot_margin)
    for key, tables in (("weights", result.weights), ("positions", result.positions)):
        # Long form, so that no user's text has to go into a file name.
        long = pd.concat(
            {name: t.stack() for name, t in tables.items()}, names=["name", "date", "symbol"]
        )
        long = pd.DataFrame({"weight": long[long.abs() > HELD]}).reset_index().set_index("date")
        if len(long):
            yield ReportTable(key, f"Target {key}", long, in_page=False)


@section("Events", in_terminal=False)
def events(result: Backtest) -> Elements:
    if len(result.events):
        yield ReportTable("events", "Events", result.events)
