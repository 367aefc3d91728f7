"""The efficient frontier and its corners."""

from portfolio_qp.reports.columns import PERCENT
from portfolio_qp.reports.page import Chart, Parts, Sheet, section
from portfolio_qp.results import Frontier


@section("Risk and return")
def curve(result: Frontier) -> Parts:
    yield Chart("frontier", "Efficient frontier", result.plot)


@section("Along the frontier")
def corners(result: Frontier) -> Parts:
    if len(result.corners) > 1:
        yield Chart("corner_weights", "Positions", result.plot_weights)
    title, note = "Corner portfolios", "A mix of two neighbours is efficient too."
    if not result.exact:
        title = "Portfolios on a grid of returns"
        note = "Between them the frontier may be slightly better than it is drawn."
    yield Sheet("corners", title, result.corners, note=note, in_terminal=True)
    for key, table in (("weights", result.weights), ("positions", result.positions)):
        if table.shape[1]:
            yield Sheet(f"corner_{key}", f"Corner {key}", table, by_name=PERCENT, in_page=False)
