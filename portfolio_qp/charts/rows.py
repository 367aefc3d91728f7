"""Charts with one row for each name. Long lists are cut to the largest entries."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from portfolio_qp.charts import style
from portfolio_qp.charts.readings import note_rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_BARS, MOST_DOTS = 20, 15


def bars(shares: pd.Series, xlabel: str, ax: "Axes | None") -> "Axes":
    """A bar for each value, hatched if negative. Entries that are cut off are summed in a note."""
    ordered = shares.sort_values(key=abs, ascending=False, kind="stable")
    shown, rest = (
        100 * ordered.iloc[:MOST_BARS].sort_values(ascending=False),
        ordered.iloc[MOST_BARS:],
    )
    if len(rest):
        sums = [f"{part.sum():.1%}" for part in (rest[rest > 0], rest[rest < 0]) if len(part)]
        xlabel += f"\nNot shown: {len(rest):,} more, summing to {' and '.join(sums)}"
        if tied := int(np.isclose(rest.abs(), ordered.abs().iloc[MOST_BARS - 1]).sum()):
            xlabel += f"\n{tied:,} of them tie with the smallest shown"
    ax = _with_rows(ax, shown.index, xlabel)
    note_rows(ax, shown.to_frame(xlabel.partition(" (")[0]))
    drawn = ax.barh(range(len(shown)), shown.to_numpy(), height=0.68, color=style.COLOURS[0])
    digits = 1 if shown.abs().max() >= 3 else 2
    low, high = min(shown.min(), 0.0), max(shown.max(), 0.0)
    for row, (bar, value) in enumerate(zip(drawn, shown, strict=True)):
        if value < 0:
            bar.set(facecolor="white", edgecolor=style.COLOURS[1], hatch="/////", linewidth=0.8)
        beside = value + np.copysign(0.015 * (high - low), value)
        look: dict[str, Any] = {"ha": "right" if value < 0 else "left", "va": "center"}
        ax.text(beside, row, f"{value:z.{digits}f}", size=style.FONT_SIZE - 1, **look)
    if high > low:
        # Room for the figures at the ends of the bars.
        left = low - 0.17 * (high - low) if low < 0 else low
        right = high + 0.15 * (high - low) if high > 0 else high
        ax.set_xlim(left, right)
    return ax


def dots(table: pd.DataFrame, xlabel: str, ax: "Axes | None") -> "Axes":
    """The first column as bars, and the others as markers on them."""
    whole = table
    table = table.iloc[:, : style.MOST_SERIES]
    sizes = table.abs().max(axis=1)
    first = table.iloc[:, 0].abs()
    # Half the rows go to the first column's largest entries, and half to anyone's.
    leading = first[first > 1e-6].nlargest(MOST_DOTS // 2).index
    names = leading.union(
        sizes[sizes > 1e-6].drop(leading).nlargest(MOST_DOTS - len(leading)).index
    )
    shown = 100 * table.loc[names].sort_values(by=str(table.columns[0]), ascending=False)
    if (count := int((sizes > 1e-6).sum())) > len(shown):
        xlabel += f"\nThe {len(shown)} largest of {count:,} positions"
    ax = _with_rows(ax, shown.index, xlabel)
    rows = np.arange(len(shown))
    style.first_series(whole, ax)
    handles: list[object] = [ax.barh(rows, shown.iloc[:, 0], height=0.68, color=style.FILLS[6])]
    for at in range(1, shown.shape[1]):
        marker: dict[str, Any] = {
            "marker": style.MARKERS[at - 1],
            "markersize": 5,
            "markerfacecolor": "none",
        }
        offset = 0.1 * (at - shown.shape[1] / 2)
        handles += ax.plot(
            shown.iloc[:, at], rows + offset, ls="", color=style.COLOURS[at - 1], **marker
        )
    ax.use_sticky_edges = False
    note_rows(ax, shown)
    if len(shown):
        style.legend(ax, handles, list(shown.columns))
    return ax


def ranges(table: pd.DataFrame, xlabel: str, ax: "Axes | None", span: str = "Range") -> "Axes":
    """Columns: the low end, the chosen value, the high end. An open end gets an arrow.

    The chosen value is a bar, as the first column of `dots` is.
    """
    if len(table) > MOST_BARS:
        xlabel += f"\nThe first {MOST_BARS} of {len(table):,}"
    low, chosen, high = 100 * table.iloc[:MOST_BARS].to_numpy().T
    ax = _with_rows(ax, table.index[:MOST_BARS], xlabel)
    rows = np.arange(chosen.size)
    finite = np.concatenate([low, chosen, high])
    edge = 1.5 * np.abs(finite[np.isfinite(finite)]).max(initial=1.0)
    drawn = ax.barh(rows, chosen, height=0.68, color=style.FILLS[6])
    spans = ax.hlines(rows, np.maximum(low, -edge), np.minimum(high, edge), color=style.INK, lw=1)
    for ends, marker, place in ((low, "<", -edge), (high, ">", edge)):
        ax.plot(np.where(np.isinf(ends), place, np.nan), rows, marker, color=style.COLOURS[5])
        ax.plot(np.where(np.isinf(ends), np.nan, ends), rows, "|", color=style.INK, markersize=6)
    ax.use_sticky_edges = False
    if chosen.size:
        style.legend(ax, [drawn, spans], [table.columns[1], span])
    note_rows(ax, 100 * table.iloc[:MOST_BARS])
    return ax


def _with_rows(ax: "Axes | None", names: pd.Index, xlabel: str) -> "Axes":
    ax = style.styled(ax, xlabel, grid="x")
    style.name_rows(ax, list(names))
    ax.set_ylim(max(len(names), 1) - 0.4, -0.6)
    ax.axvline(0, color=style.INK, linewidth=0.7)
    if not len(names):
        ax.text(0.5, 0.5, "None", transform=ax.transAxes, ha="center", va="center")
    return ax
