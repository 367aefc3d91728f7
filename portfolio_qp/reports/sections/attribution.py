"""A backtest's return by factor and by group, and its forecast risk beside the risk that came."""

from functools import partial

import pandas as pd

from portfolio_qp.reports.columns import PERCENT
from portfolio_qp.reports.page import Chart, Elements, ReportTable, section
from portfolio_qp.reports.sections.performance import of_leader
from portfolio_qp.results import Backtest
from portfolio_qp.results.attribution import OTHER_PARTS

_NOTES = {
    "factor": "A factor earns its return times the exposure to it, and the rest is specific.",
    "group": "An asset counts in the first group that lists it, and one in no group as specific.",
}


@section("Attribution", in_terminal=False)
def by_part(result: Backtest) -> Elements:
    name = result.for_report.leader
    attribution = result.for_report.attributions[name]
    for by, table in attribution.own.items():
        if table.columns.isin(OTHER_PARTS).all():
            continue
        title = f"Return by {by}{of_leader(result)}"
        yield Chart(f"by_{by}", title, partial(result.plot_attribution, name=name, by=by))
        totals = attribution.totals(by, active=False).to_frame("contribution").rename_axis(by)
        note = f"{_NOTES[by]} The parts add up to the total return"
        reading = totals
        if attribution.benchmark:
            totals = totals.assign(active_contribution=attribution.totals(by, active=True))
            if attribution.splits_benchmark(by):
                reading = totals
                note += ", and the active ones to that less the benchmark's"
            else:  # each active part would be the strategy's own, as if the benchmark had none
                note += f". The benchmark's return is not known by {by}"
        yield ReportTable(f"by_{by}", title, totals, reading, f"{note}.", bars="contribution")
        yield ReportTable(f"by_{by}_and_date", title, table, by_name=PERCENT, in_page=False)
        if attribution.benchmark:
            active = attribution.by_date(by, active=True)
            key = f"active_by_{by}_and_date"
            title = f"Active return by {by}"
            yield ReportTable(key, title, active, by_name=PERCENT, in_page=False)


@section("Risk over time", in_terminal=False)
def forecasts(result: Backtest) -> Elements:
    name = result.for_report.leader
    attribution = result.for_report.attributions[name]
    if pd.isna(ratio := attribution.risk_ratio):
        return
    title = f"Forecast and realised risk{of_leader(result)}"
    note = (
        "Each forecast is for the book after a rebalance, beside the volatility until the next. "
        f"The risk that came was {ratio:.2f} times the forecast, as a root mean square."
    )
    yield Chart("forecast_risk", title, partial(result.plot_risk, name=name), note=note)
    table = attribution.risk.dropna(axis=1, how="all")
    yield ReportTable("forecast_risk", title, table, in_page=False)
