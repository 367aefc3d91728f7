"""Charts of pairs: a spread in standard deviations, and the p-values of a screen."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from portfolio_qp.charts import style
from portfolio_qp.charts.curves import date_axis
from portfolio_qp.charts.readings import note_columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKS = {"Bought": ("^", 2), "Sold": ("v", 1), "Closed": ("o", 0), "Stopped": ("X", 4)}
_BANDS = {"Entry": "--", "Exit": ":", "Stop": "-."}


def z_scores(
    series: pd.Series,
    ax: "Axes | None",
    bands: Mapping[str, float] | None = None,
    trips: pd.DataFrame | None = None,
) -> "Axes":
    """`trips` are rows of a trade log, and `bands` are drawn on both sides of the mean."""
    ax = style.styled(ax, ylabel="Spread (standard deviations)", grid="x")
    handles = ax.plot(series, color=style.COLOURS[5], linewidth=0.8)
    names = [series.name]
    ax.axhline(0, color=style.INK, linewidth=0.6)
    for name, level in (bands or {}).items():
        look: dict[str, Any] = {"color": style.INK, "linewidth": 0.7, "linestyle": _BANDS[name]}
        ax.axhline(-level, **look)
        handles.append(ax.axhline(level, **look))
        names.append(name)
    for name, points in _marks(trips).items() if trips is not None else ():
        if len(points := points.dropna()):
            marker, colour = _MARKS[name]
            handles += ax.plot(points, marker, color=style.COLOURS[colour], ms=5, zorder=5)
            names.append(name)
    for trip in trips.to_dict("records") if trips is not None else ():
        end = series.index[-1] if pd.isna(trip["exit"]) else trip["exit"]
        ax.axvspan(trip["entry"], end, color=style.FILLS[6], alpha=0.35, linewidth=0)
    date_axis(ax)
    style.legend(ax, handles, names)
    note_columns(ax, series.to_frame("Z-score"))
    return ax


def _marks(trips: pd.DataFrame) -> dict[str, pd.Series]:
    bought = trips["side"] == "long"
    stopped = trips["reason"] == "stop"
    return {
        "Bought": trips[bought].set_index("entry")["entry_z"],
        "Sold": trips[~bought].set_index("entry")["entry_z"],
        "Closed": trips[~stopped & trips["exit"].notna()].set_index("exit")["exit_z"],
        "Stopped": trips[stopped].set_index("exit")["exit_z"],
    }


def p_values(counts: pd.Series, ax: "Axes | None") -> "Axes":
    """`counts` are of equal bins, by their lower edge. Chance alone would fill them evenly."""
    ax = style.styled(ax, "p-value", "Pairs", grid="y")
    look: dict[str, Any] = {"align": "edge", "edgecolor": "white", "linewidth": 0.5}
    bars = ax.bar(counts.index, counts, 1 / len(counts), color=style.FILLS[6], **look)
    bars[0].set_facecolor(style.FILLS[0])
    chance = ax.axhline(counts.mean(), color=style.INK, linewidth=1, linestyle="--")
    ax.set_xlim(0, 1)
    style.legend(ax, [bars[0], bars[1], chance], ["Pass at 5%", "Others", "By chance"])
    labelled = counts.rename(lambda edge: f"p from {edge:.2f} to {edge + 1 / len(counts):.2f}")
    note_columns(ax, labelled.to_frame("Pairs"), "{:,.0f}", counts.index.tolist(), steps=True)
    return ax
