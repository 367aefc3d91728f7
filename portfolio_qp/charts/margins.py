"""Fitting one chart to its figure. Matplotlib's own layouts take longer than the drawing does."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GAP = 4  # points
_TICK = 3.5  # from the axes to a tick's label


def fit(ax: "Axes") -> None:
    """Measures each text once, and pins the ticks and labels so that no drawing does it again."""
    from matplotlib.ticker import FixedLocator

    figure: Any = ax.figure
    (width, height), point = figure.bbox.size, figure.dpi / 72
    gap, ticks = _GAP * point, []
    for axis in (ax.xaxis, ax.yaxis):
        low, high = sorted(axis.get_view_interval())
        slack = 1e-9 * (high - low)
        shown = [at for at in axis.get_majorticklocs() if low - slack <= at <= high + slack]
        if not isinstance(axis.get_major_locator(), FixedLocator):
            axis.set_major_locator(FixedLocator(shown))
        ticks.append([text.get_window_extent() for text in axis.get_majorticklabels()])
    under = _TICK * point + max((box.height for box in ticks[0]), default=0) + gap
    beside = _TICK * point + max((box.width for box in ticks[1]), default=0) + gap
    dated = ax.xaxis.get_major_formatter().get_offset()  # the year, under a few dates
    names = [axis.label.get_window_extent() for axis in (ax.xaxis, ax.yaxis)]
    key = legend.get_window_extent() if (legend := ax.get_legend()) else None

    left = gap + names[1].width * bool(ax.get_ylabel()) + beside
    bottom = gap + max(names[0].height * bool(ax.get_xlabel()), 11 * point * bool(dated)) + under
    right = width - gap - max((box.width for box in ticks[0][-1:]), default=0) / 2
    top = height - 2 * gap - (key.height if key else 0)
    ax.set_position(
        (left / width, bottom / height, (right - left) / width, (top - bottom) / height)
    )

    # What is wider than the axes moves left, into the margin.
    middle = min((left + right) / 2, width - gap - names[0].width / 2)
    ax.xaxis.set_label_coords(middle / width, (bottom - under) / height, figure.transFigure)
    ax.yaxis.set_label_coords(
        (left - beside) / width, (bottom + top) / 2 / height, figure.transFigure
    )
    if legend and key:
        start = max(min(left, width - gap - key.width), 0)
        legend.set_bbox_to_anchor((start / width, top / height), figure.transFigure)
    ax.set_title("", y=1)
