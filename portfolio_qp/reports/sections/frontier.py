"""The efficient frontier, the portfolios along it, and its corners."""

import numpy as np
import pandas as pd

from portfolio_qp.qp.arrays import Array
from portfolio_qp.reports.columns import PERCENT, shown
from portfolio_qp.reports.page import (
    Chart,
    Elements,
    Explorer,
    KeyFigures,
    ReportTable,
    Stop,
    section,
)
from portfolio_qp.results import Frontier
from portfolio_qp.results.words import HELD

# However many assets and corners there are, the stops then take under 0.2 MB.
_STEPS = 100
_MOST_POSITIONS = 15
_MOST_CORNERS = 30  # in a table
_FEW_CORNERS = 15  # in its place, where there are more


@section("Risk and return", in_terminal=False)
def curve(result: Frontier) -> Elements:
    table = result.positions if result.positions.shape[1] else result.weights
    corners = result.corners[result.for_report.return_name].to_numpy()
    means = _returns_to_stop_at(result)
    sizes = table.to_numpy()
    stops = []
    places = np.interp(means, corners, np.arange(len(corners)))
    for mean, risk, place in zip(means, result.risk_at(means), places, strict=True):
        share = place - int(place)
        mix = (1 - share) * sizes[int(place)] + share * sizes[int(np.ceil(place))]
        stops.append(_stop(result, "At the marked point", mean, risk, mix, table.columns))
    first = 0
    if (chosen := result.chosen) and (point := result.for_report.chosen_point):
        own = chosen.positions if len(chosen.positions) else chosen.weights
        risk, mean = point
        first = int(np.searchsorted(means, mean))
        title = "The strategy's own choice"
        stops.insert(first, _stop(result, title, mean, risk, own.to_numpy(), own.index))
    yield Explorer("frontier", "Efficient frontier", result.plot, stops=stops, first=first)


@section("Along the frontier")
def corners(result: Frontier) -> Elements:
    if len(result.corners) > 1:
        yield Chart("corner_weights", "Positions", result.plot_weights)
    title = "Corner portfolios"
    note = "At a corner, an asset or a limit enters or leaves. Mixes of neighbours are efficient."
    if not result.exact:
        title = "Portfolios on a grid of returns"
        note = "Between them the frontier may be slightly better than it is drawn."
    reading = result.corners
    if len(reading) > _MOST_CORNERS:
        reading = reading.iloc[np.linspace(0, len(reading) - 1, _FEW_CORNERS).round().astype(int)]
        note = f"{_FEW_CORNERS} of {len(result.corners):,} corners. The CSV and the JSON have all."
    yield ReportTable("corners", title, result.corners, reading, note, in_terminal=True)
    for key, table in (("weights", result.weights), ("positions", result.positions)):
        if table.shape[1]:
            yield ReportTable(
                f"corner_{key}", f"Corner {key}", table, by_name=PERCENT, in_page=False
            )


def _returns_to_stop_at(result: Frontier) -> Array:
    """The returns at which the slider stops. On a grid, only its points: a mix is not efficient."""
    corners = result.corners[result.for_report.return_name].to_numpy()
    if not result.exact:
        return corners
    even = np.linspace(corners[0], corners[-1], _STEPS + 1)
    return np.union1d(even, corners if len(corners) <= _STEPS else corners[:1])


def _stop(
    result: Frontier, title: str, mean: float, risk: float, sizes: Array, names: pd.Index
) -> Stop:
    order = np.argsort(-np.abs(sizes).round(9), kind="stable")[: (np.abs(sizes) > HELD).sum()]
    listed, others = order[:_MOST_POSITIONS], order[_MOST_POSITIONS:]
    figures = KeyFigures(
        {
            result.for_report.return_name: mean,
            result.for_report.risk_name: risk,
            "positions": len(order),
        }
    )
    positions = [(str(names[at]), shown(sizes[at], PERCENT), round(sizes[at], 7)) for at in listed]
    rest = f"{len(others):,} more sum to {shown(sizes[others].sum(), PERCENT)}."
    if not len(others):
        rest = ""
    return Stop(round(100 * risk, 6), round(100 * mean, 6), title, figures.text(), positions, rest)
