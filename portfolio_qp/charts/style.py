"""One look for all charts. Series differ in line, marker or hatch, so colour is never needed."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from itertools import takewhile
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

INK = "#1d2733"
GRID = "#dde2e8"
BASE = "#9aa5b1"
COLOURS = ("#1f4e79", "#d9822b", "#2a9d8f", "#8c4a8f", "#a33b3b", "#6b7785", "#7a8b1f", "#3c8dd0")
FILLS = ("#2f6597", "#f0b877", "#7cc7bd", "#c9a5cb", "#d98c8c", "#c9d3a0", "#a9cdec", "#dfe3e8")
# Dashes blur a line of daily figures, so the first two differ in weight and lightness instead.
DASHES = ("-", "-", (0, (6, 1.5)), (0, (2, 0.7)), "-.", (0, (3, 1, 1, 1, 1, 1)), "--", (0, (9, 3)))
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<")
HATCHES = ("", "////", "....", "\\\\\\\\", "xxxx", "----", "||||", "")
MOST_SERIES = len(COLOURS)
WIDTH = 4.8  # inches: narrow enough to read on a phone
FONT_SIZE = 9  # points
_LONGEST_LABEL = 22  # characters beside an axis
_LONGEST_KEY = 44  # characters in a legend
_WIDE_FONTS = (
    "Noto Sans CJK JP",
    "Hiragino Sans",
    "Yu Gothic",
    "Microsoft YaHei",
    "Arial Unicode MS",
)
_LOOK_BY_NAME: ContextVar[dict[str, int]] = ContextVar("look_by_name")


@contextmanager
def one_page() -> Iterator[None]:
    """Within it, a series keeps its colour and its dashes from one chart to the next."""
    token = _LOOK_BY_NAME.set({})
    try:
        yield
    finally:
        _LOOK_BY_NAME.reset(token)


def line_looks(names: Sequence[object]) -> list[dict[str, Any]]:
    """A different colour and dashes for each of one chart's series."""
    known = _LOOK_BY_NAME.get({})
    kept = {known[str(name)]: at for at, name in enumerate(names) if str(name) in known}
    chosen = {at: look for look, at in kept.items()}
    unused = [look for look in range(max(len(names), MOST_SERIES)) if look not in kept]
    # The first look is any chart's main one. The others go to no second series while some are left.
    taken = set(known.values()) - {0}
    free = iter(sorted(unused, key=lambda look: look in taken))
    looks = []
    for at, name in enumerate(names):
        look = (chosen[at] if at in chosen else next(free)) % MOST_SERIES
        known.setdefault(str(name), look)
        looks.append({"color": COLOURS[look], "linestyle": DASHES[look]})
    return looks


def styled(ax: "Axes | None", xlabel: str = "", ylabel: str = "", grid: Any = "both") -> "Axes":
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=(WIDTH, 3.8), layout="constrained").add_subplot()
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.spines["bottom"].set_color(BASE)
    ax.tick_params(labelsize=FONT_SIZE, labelcolor=INK, left=False, bottom=False, length=0)
    ax.locator_params(nbins=7)
    ax.grid(axis=grid, color=GRID, linewidth=0.6)
    ax.set_axisbelow(True)
    ax.set_xlabel(xlabel, fontsize=FONT_SIZE, color=INK)
    ax.set_ylabel(ylabel, fontsize=FONT_SIZE, color=INK)
    return ax


def area_look(at: int, *, is_rest: bool) -> dict[str, Any]:
    """The colours come round again with other hatches. Plain grey is kept for the rest."""
    if is_rest:
        return {"facecolor": FILLS[-1], "hatch": ""}
    count = len(FILLS) - 1
    return {"facecolor": FILLS[at % count], "hatch": HATCHES[(at + 2 * (at // count)) % count]}


def add_line(ax: "Axes", words: str) -> None:
    """Say under a chart what it leaves out."""
    ax.xaxis.label.set_text(f"{ax.get_xlabel()}\n{words}".strip())


def first_series(table: "pd.DataFrame", ax: "Axes") -> "pd.DataFrame":
    """As many columns as can be told apart."""
    if table.shape[1] > MOST_SERIES:
        add_line(ax, f"The first {MOST_SERIES} of {table.shape[1]:,} series")
    return table.iloc[:, :MOST_SERIES]


def label(name: object, longest: int = _LONGEST_LABEL) -> str:
    """A user's name on one short line."""
    text = "".join(" " if unicodedata.category(c)[0] == "C" else c for c in str(name))
    half = longest // 2
    return text if len(text) <= longest else f"{text[:half]}…{text[1 - half :]}"


def name_rows(ax: "Axes", names: Sequence[object]) -> None:
    """Label the rows at y = 0, 1, 2 and so on. Ticks are made only when drawn, for speed."""
    from matplotlib.ticker import FixedFormatter, FixedLocator

    ax.yaxis.set_major_locator(FixedLocator(range(len(names))))
    ax.yaxis.set_major_formatter(FixedFormatter([label(n).replace("$", r"\$") for n in names]))
    ax.yaxis.majorTicks[0].label1.set(usetex=False, fontfamily=families())


def unescaped(tick: str) -> str:
    return tick.replace(r"\$", "$")


def as_text() -> dict[str, Any]:
    """Properties that keep a name from being read as mathematics, and find its glyphs."""
    return {"parse_math": False, "usetex": False, "fontfamily": families(), "fontsize": FONT_SIZE}


def legend(ax: "Axes", handles: Sequence[Any], names: Sequence[object]) -> None:
    """Add a legend above the axes, where it covers nothing."""
    labels = [label(name, _LONGEST_KEY) for name in _distinct(names)]
    columns = max(1, min(4, 56 // (max(map(len, labels), default=0) + 5)))
    place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1.0), "borderaxespad": 0.2}
    box = ax.legend(
        handles,
        ["-"] * len(labels),
        ncols=columns,
        frameon=False,
        **place,
        fontsize=FONT_SIZE - 1,
        columnspacing=1.0,
        handlelength=1.6,
        labelspacing=0.3,
        borderpad=0.2,
        handletextpad=0.5,
    )
    for text, words in zip(box.get_texts(), labels, strict=True):
        text.set(text=words, **as_text() | {"fontsize": FONT_SIZE - 1})


def _distinct(names: Sequence[object]) -> list[str]:
    """Long names, as of a grid's runs, without the opening that they share, or even their keys."""
    texts = [str(name) for name in names]
    long = [text for text in texts if len(text) > _LONGEST_LABEL]
    words = zip(*(text.split(" ")[:-1] for text in long), strict=False)
    shared = "".join(f"{same[0]} " for same in takewhile(lambda w: len(set(w)) == 1, words))
    if len(long) < 2 or not shared:
        return texts
    ends = {text: text.removeprefix(shared) for text in long}
    if max(map(len, ends.values())) >= _LONGEST_KEY:
        ends = {text: re.sub(r"[\w.]+=", "", end) for text, end in ends.items()}
    return [f"…{ends[text]}" if text in ends else text for text in texts]


@cache
def families() -> list[str]:
    from matplotlib.font_manager import fontManager

    installed = {font.name for font in fontManager.ttflist}
    return ["DejaVu Sans", *(name for name in _WIDE_FONTS if name in installed), "sans-serif"]
