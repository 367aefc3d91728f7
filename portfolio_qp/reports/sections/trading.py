"""Where a backtest's return came from, and what its trading cost."""

from functools import partial

import pandas as pd

from portfolio_qp import charts
from portfolio_qp.reports.page import Chart, Elements, ReportTable, section
from portfolio_qp.reports.sections.performance import of_leader
from portfolio_qp.results import Backtest
from portfolio_qp.results.words import HELD, held, joined, percent

# The longest that gives a table a few rows.
_CALENDAR = {"year": "Y", "quarter": "Q", "month": "M"}
_FEWEST_ROWS = 4
_PAID = {"costs": "Trading costs", "financing": "Borrow fees and interest"}


@section("Positions", in_terminal=False)
def by_asset(result: Backtest) -> Elements:
    gains = held(result.contributions[result.for_report.leader])
    run = result.strategies.loc[result.for_report.leader].to_dict()
    note = (
        f"Gains before costs, as shares of the starting equity. They sum to {percent(gains.sum())}."
    )
    if pd.isna(run.get("net_flows")):  # with deposits, the total return is no sum of gains
        paid = run["tax_paid"] if run.get("tax_paid", 0) > 0 else 0.0
        rest = run["total_return"] - gains.sum() + run["costs"] + paid
        parts = {"trading": -run["costs"], "tax": -paid, "interest and borrow fees": rest}
        others = [f"{percent(size)} for {part}" for part, size in parts.items() if abs(size) > HELD]
        if others:
            total = percent(run["total_return"])
            note += f" With {joined(others)}, that makes the total return of {total}."
    table = gains.to_frame("contribution")
    title = f"Return by asset{of_leader(result)}"
    yield ReportTable("contributions", title, table, None, note, bars="contribution")


@section("Turnover and costs", in_terminal=False)
def over_time(result: Backtest) -> Elements:
    daily = result.trading[result.for_report.leader]
    dates = pd.DatetimeIndex(daily.index)
    kinds = [kind for kind in _PAID if abs(daily[kind].sum()) > HELD]
    if kinds:
        paid = daily[kinds].cumsum().rename(columns=_PAID)
        draw = partial(charts.lines, 100 * paid, "Paid so far (% of the starting equity)")
        yield Chart("costs", f"Costs{of_leader(result)}", draw)
    enough = (u for u, code in _CALENDAR.items() if dates.to_period(code).nunique() >= _FEWEST_ROWS)
    unit = next(enough, "month")
    table = (
        daily.groupby(dates.to_period(_CALENDAR[unit])).sum().rename(index=str).rename_axis(unit)
    )
    note = (
        "Turnover is the value bought and sold as a share of equity, without the first purchase. "
        "Costs are shares of the starting equity."
    )
    reading = table[["turnover", *kinds]]
    yield ReportTable(
        "trading", f"Trading by {unit}{of_leader(result)}", table, reading, note, bars="turnover"
    )
