"""Fitting one chart to its figure, with plain lines and words for its ticks, labels and legend.

Matplotlib's own take several times as long to lay out and draw as the data does.
"""

from collections.abc import Iterable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.transforms import Affine2D

from portfolio_qp.charts import style
from portfolio_qp.charts.lettering import Lettering, Words, width_of

_GAP = 4  # points between parts
_LINE = 12  # points, of a line of text
_SAMPLE = 17  # points, of a legend's sample
_SMALL = style.FONT_SIZE - 1


def fit(ax: Axes) -> None:
    figure: Any = ax.figure
    width, height = 72 * figure.get_size_inches()
    across = _ticks(ax.xaxis)
    up = _ticks(ax.yaxis)
    under = ax.get_xlabel().splitlines()
    year = ax.xaxis.get_major_formatter().get_offset()  # under a few dates

    beside = _LINE + _GAP if ax.get_ylabel() else 0
    left = 2 * _GAP + beside + _widest(up.values())
    bottom = 2 * _GAP + _LINE * (1 + max(len(under), bool(year)))
    words = _legend(ax, left, width - _GAP, height - _GAP)
    wide = width - _GAP - _widest([*across.values()][-1:]) / 2 - left
    high = min([height, *(entry.y for entry in words)]) - 2 * _GAP - bottom
    ax.set_position((left / width, bottom / height, wide / width, high / height))

    first = bottom - 2 * _GAP
    words += [Words(text, left + at * wide, first, "center") for at, text in across.items()]
    words += [Words(text, left - _GAP, bottom + at * high, "right") for at, text in up.items()]
    words.append(Words(year, left + wide, first - _LINE, "right"))
    # What is wider than the axes moves left, into the margin.
    middle = min(left + wide / 2, width - _GAP - _widest(under) / 2)
    words += [Words(t, middle, first - 2 - _LINE * n, "center") for n, t in enumerate(under, 1)]
    words.append(Words(ax.get_ylabel(), 2 * _GAP, bottom + high / 2, "center", upwards=True))
    words += map(_taken, [*ax.texts])
    figure.add_artist(Lettering([entry for entry in words if entry.text]))

    grid = [[(at, 0.0), (at, 1.0)] for at in across if ax.xaxis.get_tick_params()["gridOn"]]
    grid += [[(0, at), (1, at)] for at in up if ax.yaxis.get_tick_params()["gridOn"]]
    colours = [style.GRID] * len(grid) + [style.BASE]
    look: dict[str, Any] = {"colors": colours, "lw": 0.6, "zorder": -1, "transform": ax.transAxes}
    figure.add_artist(LineCollection([*grid, [(0, 0), (1, 0)]], **look))
    ax.set_axis_off()
    ax.set_title("", y=1)  # or each drawing would look for a place for it


def _widest(texts: Iterable[str]) -> float:
    return max(map(width_of, texts), default=0)


def _taken(text: Any) -> Words:
    """A text, taken off its axes as plain words. Like all of ours, it is centred in height."""
    x, y = text.get_transform().transform(text.get_position()) * 72 / text.figure.dpi
    text.remove()
    return Words(text.get_text(), x, y, text.get_horizontalalignment(), text.get_fontsize())


def _ticks(axis: Any) -> dict[float, str]:
    """The labels, by their share of the way along the axis."""
    scaled = axis.get_transform().transform
    ticks = axis.get_majorticklocs()
    start, end = scaled(axis.get_view_interval())
    shares = dict(zip(ticks, ((scaled(ticks) - start) / (end - start)).tolist(), strict=True))
    shown = [at for at, share in shares.items() if -1e-9 <= share <= 1 + 1e-9]
    labels = map(style.unescaped, axis.get_major_formatter().format_ticks(shown))
    return dict(zip(map(shares.__getitem__, shown), labels, strict=True))


def _legend(ax: Axes, left: float, right: float, top: float) -> list[Words]:
    """In lines from the top. Each sample moves to its place, and the names are returned."""
    if not (legend := ax.get_legend()):
        return []
    figure: Any = ax.figure
    names = [text.get_text() for text in legend.get_texts()]
    words = list[Words]()
    widths = [_SAMPLE + width_of(name, _SMALL) + 2 * _GAP for name in names]
    x = left = left if left + sum(widths) < right else _GAP
    y = top - _LINE / 2
    samples: list[Any] = legend.legend_handles
    for sample, name, width in zip(samples, names, widths, strict=True):
        x, y = (left, y - _LINE) if words and x + width - 2 * _GAP > right else (x, y)
        sample.set_transform(Affine2D().translate(x, y - 3).scale(1 / 72) + figure.dpi_scale_trans)
        figure.add_artist(sample)
        words.append(Words(name, x + _SAMPLE, y, "left", _SMALL))
        x += width
    legend.remove()
    return words
