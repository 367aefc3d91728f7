"""The portfolios of a comparison."""

from portfolio_qp.charts.rows import MOST_DOTS
from portfolio_qp.reports.columns import PERCENT
from portfolio_qp.reports.page import Chart, Elements, ReportTable, section
from portfolio_qp.results import Comparison
from portfolio_qp.results.words import held


@section("The optima")
def optima(result: Comparison) -> Elements:
    weights, ranges = result.weights, result.ranges
    used = weights.loc[held(weights.abs().max(axis=1)).index]
    alike = "Nearly equally" if result.allocation.within else "Equally"
    if weights.shape[1] > 1:
        rows = min(len(used), MOST_DOTS) + 4
        yield Chart("optima", f"{alike} good portfolios", result.plot_weights, rows)
    title = "How far each position can range"
    if len(ranges):
        yield Chart("ranges", title, result.plot_ranges, len(ranges) + 1)
    note = (
        "The norm is the root of the summed squared weights: the lower, the more evenly spread. A "
        "vertex is an extreme choice, as another solver might make. Effective positions are the "
        "number of equal ones that would be as concentrated. The distance is the turnover from "
        "min-norm."
    )
    figures, several = result.portfolios, weights.shape[1] > 1
    yield ReportTable(
        "portfolios", "Figures", figures, note=note, sideways=True, in_terminal=several
    )
    if len(ranges):
        yield ReportTable("ranges", title, ranges, in_terminal=True)
    yield ReportTable("optima", "Positions of each", weights, used, by_name=PERCENT)
