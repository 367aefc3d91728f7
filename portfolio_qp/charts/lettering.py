"""Many short texts as one artist. A Text of Matplotlib's works out its layout at every drawing."""

from functools import cache, lru_cache
from typing import Any, NamedTuple

from matplotlib.artist import Artist
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

from portfolio_qp.charts import style

_BEFORE = {"left": 0.0, "center": 0.5, "right": 1.0}  # the share of a text before its anchor
_HALF_HEIGHT = 0.36  # of a capital letter, as a share of the size


class Words(NamedTuple):
    """One line, whose middle in height is at (x, y), in points from the figure's lower left."""

    text: str
    x: float
    y: float
    align: str
    size: float = style.FONT_SIZE
    upwards: bool = False


@lru_cache(4096)
def width_of(text: str, size: float = style.FONT_SIZE) -> float:
    return float(text_to_path.get_text_width_height_descent(text, _font(size), False)[0])


class Lettering(Artist):
    zorder = 10

    def __init__(self, words: list[Words]) -> None:
        super().__init__()
        self._words = words

    def draw(self, renderer: Any) -> None:
        point = renderer.points_to_pixels(1)
        top = renderer.get_canvas_width_height()[1]
        ink = renderer.new_gc()
        ink.set_foreground(style.INK)
        anchor = Text(rotation_mode="anchor")  # by which a browser aligns its own font
        for text, x, y, align, size, upwards in self._words:
            back = _BEFORE[align] * width_of(text, size)
            drop = _HALF_HEIGHT * size
            left, base = (x + drop, y - back) if upwards else (x - back, y - drop)
            anchor.set_position((point * x, point * y))
            anchor.set_horizontalalignment(align)  # type: ignore[arg-type]
            place = (point * left, top - point * base)
            renderer.draw_text(ink, *place, text, _font(size), 90 * upwards, mtext=anchor)


@cache
def _font(size: float) -> FontProperties:
    return FontProperties(family=style.families(), size=size)
