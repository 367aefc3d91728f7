"""The values behind a chart, noted as it is drawn, for a page to show under the pointer."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# About one for each pixel of a chart's width.
_MOST_STOPS = 500
_ROOM = 2  # so many stops are left out on each side of a peak or a trough
_DRAWDOWNS = 5  # of each series, as many as a report lists


@dataclass(frozen=True, eq=False)
class _Noted:
    table: pd.DataFrame
    along: str
    places: Any
    form: str
    steps: bool


_NOTED: "WeakKeyDictionary[Axes, _Noted]" = WeakKeyDictionary()


def note_columns(
    ax: "Axes",
    table: pd.DataFrame,
    form: str = "{:z,.2f}",
    places: Sequence[float] | None = None,
    *,
    steps: bool = False,
) -> None:
    """Each row of the table is drawn at its label along x, or at its entry in `places`.

    With `steps` it holds until the next.
    """
    _NOTED[ax] = _Noted(table, "x", table.index if places is None else places, form, steps)


def note_rows(ax: "Axes", table: pd.DataFrame, form: str = "{:z,.2f}%") -> None:
    """The rows of the table are drawn at y = 0, 1, 2 and so on."""
    _NOTED[ax] = _Noted(table, "y", np.arange(len(table)), form, False)


def note_points(ax: "Axes", table: pd.DataFrame, form: str = "{:z,.2f}%") -> None:
    """Each row of the table is a point, with its x and its y."""
    _NOTED[ax] = _Noted(table, "xy", table.iloc[:, 0], form, False)


def readings_of(ax: "Axes") -> dict[str, Any] | None:
    """The noted values as JSON. Places are shares of the picture's size, from its top left."""
    noted = _NOTED.get(ax)
    if noted is None or noted.table.empty:
        return None
    values = noted.table.to_numpy(dtype=float)
    kept = _thinned(values) if noted.along == "x" else np.arange(len(values))
    axis: Any = ax.yaxis if noted.along == "y" else ax.xaxis
    places = np.asarray(axis.convert_units(noted.places), np.float64)[kept]
    points = on_picture(ax, places, values[:, 1] if noted.along == "xy" else places)
    labels = noted.table.index[kept]
    box = ax.get_position()
    return {
        "along": noted.along,
        "steps": noted.steps,
        "box": np.round([box.x0, 1 - box.y1, box.x1, 1 - box.y0], 4).tolist(),
        "at": points[:, {"x": 0, "y": 1, "xy": slice(None)}[noted.along]].tolist(),
        "titles": [f"{at:%Y-%m-%d}" if isinstance(at, pd.Timestamp) else str(at) for at in labels],
        "names": [str(name) for name in noted.table],
        "values": [
            [noted.form.format(value) if value == value else "" for value in row]
            for row in values[kept].tolist()
        ],
    }


def on_picture(ax: "Axes", x: Any, y: Any) -> Any:
    shares = (ax.transData - ax.figure.transSubfigure).transform(np.column_stack([x, y]))
    return np.round(shares * [1, -1] + [0, 1], 4)


def _thinned(values: Any) -> Any:
    """The rows that a reader looks for, and evenly spread ones that leave room to point at them."""
    if len(values) <= _MOST_STOPS:
        return np.arange(len(values))
    even = np.linspace(0, len(values) - 1, _MOST_STOPS).round().astype(int)
    ends = [np.nan_to_num(side * values, nan=-np.inf).argmax(axis=0) for side in (1, -1)]
    sought = np.unique(np.concatenate([*ends, *map(_drawdowns, values.T), even[[0, -1]]]))
    apart = np.abs(even[:, None] - sought).min(axis=1)
    return np.union1d(sought, even[apart > _ROOM * len(values) / _MOST_STOPS])


def _drawdowns(series: Any) -> Any:
    """The rows of the peak, the trough and the recovery of the deepest falls."""
    rows = np.flatnonzero(~np.isnan(series))
    values = series[rows]
    highs = np.maximum.accumulate(values)
    falls = 1 - values / highs if (values > 0).all() else highs - values
    peaks = np.flatnonzero(falls == 0)
    if not peaks.size:
        return rows
    ends = np.append(peaks[1:], rows.size - 1)
    deepest = np.argsort(-np.maximum.reduceat(falls, peaks), kind="stable")[:_DRAWDOWNS]
    troughs = [peaks[at] + falls[peaks[at] : ends[at] + 1].argmax() for at in deepest]
    return rows[np.concatenate([peaks[deepest], troughs, ends[deepest]])]
