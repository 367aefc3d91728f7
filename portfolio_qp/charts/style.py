"""One look for all charts. Series differ in line, marker or hatch, so colour is never needed."""

import re
import unicodedata
from collections.abc import Sequence
from functools import cache
from itertools import takewhile
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

INK, GRID, BASE = "#1d2733", "#dde2e8", "#9aa5b1"
COLOURS = ("#1f4e79", "#d9822b", "#2a9d8f", "#8c4a8f", "#a33b3b", "#6b7785", "#7a8b1f", "#3c8dd0")
FILLS = ("#2f6597", "#f0b877", "#7cc7bd", "#c9a5cb", "#d98c8c", "#c9d3a0", "#a9cdec", "#dfe3e8")
# Dashes blur a line of daily figures, so the first two differ in weight and lightness instead.
DASHES = ("-", "-", (0, (6, 1.5)), ":", "-.", (0, (3, 1, 1, 1, 1, 1)), "--", (0, (9, 3)))
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<")
HATCHES = ("", "////", "....", "\\\\\\\\", "xxxx", "----", "||||", "")
MOST_SERIES = len(COLOURS)
WIDTH, FONT_SIZE = 4.8, 9  # inches and points: small enough to read on a phone
_LONGEST_LABEL, _LONGEST_KEY = 22, 44  # characters, beside an axis and in a legend
_WIDE_FONTS = (
    "Noto Sans CJK JP",
    "Hiragino Sans",
    "Yu Gothic",
    "Microsoft YaHei",
    "Arial Unicode MS",
)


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
