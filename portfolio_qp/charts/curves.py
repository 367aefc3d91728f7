"""Charts along time or along the frontier."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from portfolio_qp.charts import style
from portfolio_qp.charts.readings import note_columns, note_points

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED = 40
_MOST_MARKED = 60
# In four columns, so many short names take no more of the legend than a few long ones.
_MOST_STACKED = 16
_SHORT_NAME = 9
_PIXELS = 600  # across a chart; more corners of a filled shape would only add bytes
_MONEY = 10_000  # from here on, figures beside an axis have their thousands parted
_RANKS = (0, 10, 25, 50, 100, 250)
_FARTHEST = 1.9  # times the frontier's highest risk


def lines(
    table: pd.DataFrame,
    ylabel: str,
    ax: "Axes | None",
    *,
    filled: bool = False,
    steps: bool = False,
    levels: Mapping[str, Sequence[float]] = {},
    marks: Mapping[str, pd.Series] = {},
) -> "Axes":
    """A line for each column, by date. `filled` shades the first series to zero.

    With `steps`, each figure stands until the next date. `levels` are drawn across the chart, and
    `marks` as points; each is named in the legend if it has any.
    """
    ax = style.styled(ax, ylabel=ylabel)
    handles = []
    names = list(table.columns)
    for at, look in enumerate(style.line_looks(names)):
        series = table.iloc[:, at]
        look |= {"zorder": 9 - at / 10, "drawstyle": "steps-post" if steps else "default"}
        handles += ax.plot(series.dropna(), linewidth=0.9 if at else 1.3, **look)
        if filled and not at:
            rough = series.groupby(np.arange(len(series)) * _PIXELS // len(series))
            ax.fill_between(rough.head(1).index, rough.min(), color=style.FILLS[6], alpha=0.5, lw=0)
    for name, heights in levels.items():
        drawn = [ax.axhline(y, color=style.INK, linewidth=0.9, linestyle="--") for y in heights]
        if drawn:
            handles.append(drawn[0])
            names.append(name)
    for name, points in marks.items():
        if len(points):
            handles += ax.plot(points, "X", color=style.COLOURS[4], markersize=6, zorder=9.5)
            names.append(name)
    ax.margins(x=0.01)
    if max(map(abs, ax.get_ylim())) >= _MONEY:
        ax.yaxis.set_major_formatter("{x:,.15g}")
    date_axis(ax)
    style.legend(ax, handles, names)
    note_columns(ax, table, "{:z,.2f}%" if "%" in ylabel else "{:z,.2f}", steps=steps)
    return ax


def by_size(table: pd.DataFrame, ylabel: str, ax: "Axes | None") -> "Axes":
    """A line for each of the first columns, against the amounts of money in the index."""
    ax = style.styled(ax, "Capital at the start", ylabel)
    handles = []
    if table.empty:
        ax.text(0.5, 0.5, "Only one size was run", transform=ax.transAxes, ha="center")
        return ax
    table = style.first_series(table, ax)
    for (_, series), look in zip(table.items(), style.line_looks(list(table)), strict=True):
        handles += ax.plot(series.dropna(), marker="o", markersize=4, linewidth=1.3, **look)
    ax.set_xscale("log")
    ax.minorticks_off()
    ax.set_xticks(table.index, [_in_short(amount) for amount in table.index])
    style.legend(ax, handles, list(table.columns))
    named = table.rename(index="Capital {:,.0f}".format)
    note_columns(ax, named, "{:z,.2f}%", table.index.tolist())
    return ax


def _in_short(amount: float) -> str:
    for size, word in ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e3, "k")):
        if amount >= size:
            return f"{amount / size:.3g}{word}"
    return f"{amount:.3g}"


def stack(table: pd.DataFrame, xlabel: str, ax: "Axes | None", *, steps: bool) -> "Axes":
    """Shares of equity, long above zero and short below. Those that stay smallest are summed."""
    table = table.iloc[
        np.unique(np.linspace(0, len(table) - 1, min(len(table), _PIXELS)).round()).astype(int)
    ]
    ax = style.styled(ax, xlabel, "Position (% of equity)")
    sizes = table.abs().max()
    sizes = sizes[sizes > 1e-9].sort_values(ascending=False, kind="stable")
    are_short = all(len(str(name)) <= _SHORT_NAME for name in sizes.index[:_MOST_STACKED])
    most = _MOST_STACKED if are_short else style.MOST_SERIES
    named = sizes.index[: most - 1] if len(sizes) > most else sizes.index
    rest = sizes.index.difference(named)
    groups = [table[[name]] for name in named]
    names = list(named)
    if len(rest):
        groups.append(table[rest])
        names.append(f"{len(rest):,} others")
    if (means := table.abs().mean())[rest].sum() > 3 * means[named].sum():
        names, groups = _by_rank(table)  # a few names would say little of so many
    elif len(rest):
        style.add_line(ax, f"None of the others ever passes {sizes[rest].max():.1%}")
    handles: list[object] = []
    sides = [{"lower": 0.0}]
    if (table < -1e-9).any(axis=None):
        sides.append({"upper": 0.0})
    for clipped in sides:
        base = np.zeros(len(table))
        handles = []
        for at, group in enumerate(groups):
            top = base + 100 * group.clip(**clipped).sum(axis=1).to_numpy()  # type: ignore[call-overload]
            look = style.area_look(at, is_rest=len(rest) > 0 and at == len(named))
            look |= {"edgecolor": "white", "linewidth": 0, "step": "post" if steps else None}
            handles.append(ax.fill_between(table.index, base, top, **look))
            base = top
    ax.axhline(0, color=style.INK, linewidth=0.7)
    ax.margins(x=0)
    if steps:
        date_axis(ax)
    if handles:
        style.legend(ax, handles, names)
        sums = 100 * pd.concat([group.sum(axis=1) for group in groups], axis=1, keys=names)
        if len(sizes) <= _MOST_NAMED:
            sums = 100 * table[sizes.index].where(table.abs() > 1e-6)
        sums = sums if steps else sums.rename(index=lambda at: f"{xlabel}: {at:.2f}")
        note_columns(ax, sums, "{:z,.2f}%", table.index.tolist(), steps=steps)
    return ax


def _by_rank(table: pd.DataFrame) -> tuple[list[Any], list[pd.DataFrame]]:
    """The largest positions of each row, the next largest, and so on."""
    values = table.to_numpy()
    ranked = pd.DataFrame(np.take_along_axis(values, np.argsort(-np.abs(values)), 1), table.index)
    most = int((np.abs(values) > 1e-9).sum(axis=1).max())
    spans = list(pairwise([*(rank for rank in _RANKS if rank < most), most]))
    names = [f"{'Next' if first else 'Largest'} {last - first:,}" for first, last in spans]
    return names, [ranked.iloc[:, first:last] for first, last in spans]


def frontier(
    curve: tuple[Any, Any],
    corners: tuple[Any, Any],
    assets: pd.DataFrame,
    marks: dict[str, tuple[float, float]],
    risk: str,
    ax: "Axes | None",
    *,
    yearly: bool = True,
    exact: bool = True,
) -> "Axes":
    """The efficient frontier among the assets. All points are (risk, return) as fractions."""
    ax = style.styled(
        ax, f"{risk} (% {'a year' if yearly else 'of equity'})", "Expected return (% a year)"
    )
    handles = ax.plot(*(100 * v for v in curve), color=style.COLOURS[0], linewidth=1.6)
    names = ["Frontier"]
    if len(corners[0]) <= _MOST_MARKED:
        handles += ax.plot(*(100 * v for v in corners), "|", color=style.COLOURS[0], markersize=6)
        names.append("Corners" if exact else "Grid")
    assets = _near(assets, curve, ax)
    points = 100 * assets[["volatility", "expected_return"]]
    if len(points):
        size, alpha = (3.5, 1.0) if len(points) <= _MOST_NAMED else (2, 0.4)
        handles += ax.plot(
            *points.to_numpy().T, "o", color=style.COLOURS[5], ms=size, alpha=alpha, mew=0
        )
        names.append("Assets")
        note_points(ax, points.set_axis(["Volatility", "Expected return"], axis=1))
    for name, (x, y) in marks.items():
        look: dict[str, Any] = {"color": style.COLOURS[1], "markeredgecolor": style.INK, "mew": 0.6}
        handles += ax.plot(100 * x, 100 * y, "*", markersize=11, zorder=5, **look)
        names.append(name)
    ax.margins(0.08)
    style.legend(ax, handles, names)
    if len(points) <= _MOST_NAMED:
        _name_points(ax, points, 100 * np.column_stack(curve))
    return ax


def _near(assets: pd.DataFrame, curve: tuple[Any, Any], ax: "Axes") -> pd.DataFrame:
    """The assets near the frontier. Far ones would shrink it to a speck, and are only counted."""
    least, most = curve[1][[0, -1]]
    reach = max(most - least, abs(most) / 3)
    near = assets["expected_return"].between(least - reach, most + reach)
    # A few named assets are worth some room, but a cloud of them is not.
    is_cloud = len(assets) > _MOST_NAMED
    (low, high) = curve[0][[0, -1]]
    near &= assets["volatility"] <= (2 * high - low if is_cloud else _FARTHEST * high)
    if near.all() or (near.sum() < len(assets) / 4 and not is_cloud):
        return assets
    style.add_line(ax, f"Outside the picture: {(~near).sum():,} of the assets")
    return assets.drop(index=assets.index[~near.to_numpy()])


def _name_points(ax: "Axes", points: pd.DataFrame, curve: Any) -> None:
    """Put each name on a free side of its point, or leave it out."""
    from matplotlib.transforms import offset_copy

    figure = ax.get_figure(root=True)
    assert figure is not None
    ax.autoscale_view()
    if figure.get_layout_engine():
        figure.draw_without_rendering()
    obstacles = ax.transData.transform(np.vstack([points.to_numpy(), curve]))
    frame = ax.get_window_extent()
    taken: list[Any] = []
    sides = ((4, 0, "left"), (-4, 0, "right"), (0, 8, "center"), (0, -8, "center"))  # in points
    for name, (x, y) in zip(points.index, points.itertuples(False, None), strict=True):
        for dx, dy, ha in sides:
            look = style.as_text()
            look.update(fontsize=style.FONT_SIZE - 2, ha=ha, va="center")
            beside = offset_copy(ax.transData, figure, dx, dy, "points")
            text = ax.text(x, y, style.label(name), transform=beside, **look)
            text.set_in_layout(False)
            box = text.get_window_extent().padded(2.2 * figure.dpi / 72)
            inside = frame.contains(box.x0, box.y0) and frame.contains(box.x1, box.y1)
            if inside and not box.count_overlaps(taken) and not box.count_contains(obstacles):
                taken.append(box)
                break
            text.remove()


def date_axis(ax: "Axes") -> None:
    from matplotlib import dates

    locator = dates.AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
