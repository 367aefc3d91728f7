"""The portfolios of a comparison: on one window, on redrawn ones, and out of sample."""

import pandas as pd

from portfolio_qp.charts.rows import MOST_DOTS
from portfolio_qp.reports.columns import PERCENT, Look, look_of, shown
from portfolio_qp.reports.page import Chart, Elements, ReportTable, section
from portfolio_qp.reports.sections.performance import left_out
from portfolio_qp.results import Backtest, Comparison
from portfolio_qp.results.words import held


@section("The optima")
def optima(result: Comparison) -> Elements:
    weights = result.weights
    ranges = result.ranges
    used = weights.loc[held(weights.abs().max(axis=1)).index]
    alike = "Nearly equally" if result.allocation.within else "Equally"
    if weights.shape[1] > 1:
        rows = min(len(used), MOST_DOTS) + 4
        title = f"{alike} good portfolios{' and the holdings' if result.holdings else ''}"
        yield Chart("optima", title, result.plot_weights, rows)
    title = "How far each position can range"
    which = ""
    if len(ranges) < len(weights):
        which = (
            f"For the {len(ranges):,} largest of {len(weights):,} possible positions. The others "
            "may range further."
        )
    if len(ranges):
        yield Chart("ranges", title, result.plot_ranges, len(ranges) + 1, which)
    note = (
        "The objective is what is optimised, such as the variance. "
        "The norm is the root of the summed squared weights. A vertex is an extreme choice, as "
        "another solver might make. Effective positions are the number of equal ones that would "
        "be as concentrated; with short sales or cash, min-norm need not have the most. The "
        "distance is the turnover from min-norm."
    )
    figures = result.portfolios
    several = weights.shape[1] > 1
    yield ReportTable(
        "portfolios", "Figures", figures, note=note, sideways=True, in_terminal=several
    )
    if len(ranges):
        yield ReportTable("ranges", title, ranges, note=which, in_terminal=True)
    yield ReportTable("optima", "Positions of each", weights, used, by_name=PERCENT)


@section("On redrawn windows")
def resampled(result: Comparison) -> Elements:
    table = result.resampled
    if table.empty:
        return
    title = "How far each portfolio moves"
    yield Chart("resampled", title, result.plot_resampled, len(table) + 1)
    note = (
        "The window's returns are drawn again, in blocks, and each portfolio is chosen anew. A "
        "move is the turnover from the same kind's portfolio on the real window. Return and risk "
        "are means over the draws, judged on the real window."
    )
    yield ReportTable("resampled", title, table, note=note, sideways=True, in_terminal=True)


@section("Against the optimum")
def out_of_sample(result: Backtest) -> Elements:
    table = result.differences
    if table.empty:
        return
    yield Chart("turnover", "Turnover", result.plot_turnover, note=left_out(result))
    cells = [
        _with_error(difference, error, look_of(figure))
        for (_, figure), difference, error in table.itertuples(name=None)
    ]
    reading = pd.Series(cells, table.index).unstack(sort=False)
    note = (
        "Each figure less the optimum's, with one standard error. A difference of less than two "
        "standard errors may well be chance."
    )
    if "fixed vertex" in result.strategies.index:
        note += (
            " A fixed vertex is an arbitrary choice that keeps its direction; any other vertex is "
            "drawn anew at each rebalance."
        )
    yield ReportTable(
        "differences",
        "Differences from the optimum",
        table.reset_index("figure"),
        reading,
        note,
        labels={"turnover": "Yearly turnover"},
        in_terminal=True,
    )


def _with_error(difference: float, error: float, look: Look) -> str:
    return " ± ".join(filter(None, (shown(difference, look), shown(error, look))))
