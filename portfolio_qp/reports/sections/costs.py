"""What a backtest paid for, and the size up to which its strategy pays."""

from portfolio_qp.reports.page import Chart, Elements, ReportTable, section
from portfolio_qp.reports.sections.performance import in_order
from portfolio_qp.results import Backtest
from portfolio_qp.results.words import HELD


@section("Turnover and costs", in_terminal=False)
def by_kind(result: Backtest) -> Elements:
    paid = result.costs.loc[:, result.costs.abs().max() > HELD]
    if paid.shape[1] > 1:
        note = "Paid over the whole test, as shares of the starting equity."
        if "spread_costs" in paid:
            note += " The spread stands for all that is charged in proportion to the value traded."
        yield ReportTable(
            "costs_by_kind", "Costs by kind", result.costs, in_order(paid, result), note
        )


@section("Capacity")
def capacity(result: Backtest) -> Elements:
    if result.capacity.empty:
        return
    yield Chart("capacity", "Return against size", result.plot_capacity)
    note = (
        "The return before costs is that of the same positions. It changes with the capital where "
        "the optimiser trades less to save costs, or where a limit on volumes binds."
    )
    yield ReportTable(
        "capacity",
        "Return by capital",
        result.capacity,
        note=note,
        labels={"turnover": "Yearly turnover"},
        in_terminal=True,
    )
