"""How the runs of a backtest did, and what they held."""

from functools import partial

import pandas as pd

from portfolio_qp.reports.columns import FINE
from portfolio_qp.reports.page import MOST_SIDEWAYS, Chart, Elements, ReportTable, section
from portfolio_qp.results import Backtest, Performance
from portfolio_qp.results.backtest import AFTER_TAX
from portfolio_qp.results.words import HELD, percent

_LONGEST_NAME = 24  # in a title
_MAIN = ["total_return", "yearly_return", "volatility", "sharpe", "max_drawdown", "turnover"]


def of_leader(result: Backtest | Performance) -> str:
    """The words " of NAME" for a title about the best of several strategies; else nothing."""
    if isinstance(result, Performance):
        return ""
    details = result.for_report
    name = details.labels[details.leader]
    if len(name) > _LONGEST_NAME:
        name = "the best strategy"
    return f" of {name}" if len(result.strategies) > 1 else ""


def left_out(result: Backtest) -> str:
    """A note for a chart of all runs, if it has no room for some."""
    drawn = result.strategies.index.isin(result.for_report.drawn)
    if drawn.all():
        return ""
    return f"The first {drawn.sum()} of {drawn.size:,} strategies, in the order of the results."


def in_order(table: pd.DataFrame, result: Backtest) -> pd.DataFrame:
    """A table by run, with the best strategy first and each run under its label."""
    details = result.for_report
    return table.loc[details.ranked].rename(index=details.labels)


@section("Performance")
def growth(result: Backtest) -> Elements:
    yield Chart("equity", "Equity", result.plot_equity, note=left_out(result))
    yield Chart("drawdown", "Drawdown", result.plot_drawdown, note=left_out(result))
    runs = pd.concat([result.strategies, result.references])
    figures = runs.drop(columns=["start", "capital", *AFTER_TAX], errors="ignore")  # told elsewhere
    telling = [c for c in figures if c == "total_return" or figures[c].abs().max() > HELD]
    if not any(result.provenance.given("limits", "turnover")):
        telling = [c for c in telling if c != "turnover_excused"]
    note = (
        "Turnover is the value bought and sold in a year. Costs are shares of the starting equity."
    )
    if "within" in telling:
        note += " The leeway is how much worse than the best a choice could be, as a share of it."
    if "win_rate" in telling:
        note += " Round trips, their win rate and their holding time leave out open trades."
    if len({repr(own.get("costs")) for own in result.provenance.strategies}) > 1:
        note += " Equal weight pays the costs of the first strategy that was given."
    if len(runs) > MOST_SIDEWAYS:
        telling = [c for c in telling if c in (*_MAIN, "costs", "margin_calls", "failures")]
    if runs["start"].nunique() > 1:
        telling.insert(0, "start")
    reading = in_order(runs[telling], result)
    labels = {"turnover": "Yearly turnover", "volatility": "Yearly volatility"}
    yield ReportTable(
        "results", "Results", runs, reading, note, labels=labels, sideways=True, in_terminal=True
    )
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
        note = f"{_over_the_limit(result)} {left_out(result)}".strip()
        yield Chart("margin", "Margin used", result.plot_margin, note=note)
    for key, tables in (("weights", result.weights), ("positions", result.positions)):
        # Long form, so that no user's text has to go into a file name.
        long = pd.concat(
            {name: t.stack() for name, t in tables.items()}, names=["name", "date", "symbol"]
        )
        long = pd.DataFrame({"weight": long[long.abs() > HELD]}).reset_index().set_index("date")
        if len(long):
            yield ReportTable(key, f"Target {key}", long, in_page=False)


def _over_the_limit(result: Backtest) -> str:
    words = "The limit holds at each rebalance. In between, prices may move margin over it."
    details = result.for_report
    if (limit := details.margin_limits.get(details.leader)) is None:
        return words
    used = result.margin[details.leader].dropna()
    if over := int((used > limit + HELD).sum()):
        words += (
            f" The margin{of_leader(result)} was over it on {over:,} of {len(used):,} dates, and "
            f"reached {percent(used.max())}."
        )
    return words


@section("Events", in_terminal=False)
def events(result: Backtest) -> Elements:
    if len(result.events):
        yield ReportTable("events", "Events", result.events)
