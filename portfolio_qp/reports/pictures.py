"""Charts as SVG for the page, where text stays text, and as PNG files."""

import io
import re
import warnings
import zlib
from dataclasses import dataclass
from typing import Any

from matplotlib import rcParams, style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from portfolio_qp.charts.margins import fit
from portfolio_qp.charts.readings import on_picture, readings_of
from portfolio_qp.charts.rows import MOST_BARS
from portfolio_qp.charts.style import WIDTH, one_page
from portfolio_qp.reports.page import Chart, Explorer

# In inches.
_ROW_HEIGHT = 0.19
_AROUND_ROWS = 0.7
_HEIGHT = 3.3
_DPI = 150
# Hinting takes a fifth of the time, and points closer than a third of a pixel only add bytes.
_QUICK = {"text.hinting": "no_hinting", "path.simplify_threshold": 0.3}
_FIRST_GUESS = (0.11, 0.18, 0.86, 0.7)  # of the axes, which decides how many ticks they get
# A name's "<" is escaped in the SVG, so these patterns find only Matplotlib's own markup.
_NEEDLESS = re.compile(r'<style.*?</style>|<!--.*?-->|(?<=<g) id="[^"]*"|(?<=>)\n *(?=<)', re.S)
_PATH = re.compile(r'<path d="[^"]*"')
_FINE_DIGITS = re.compile(r"(?<=\.\d\d)\d+| ?\n")


@dataclass(frozen=True)
class Picture:
    svg: str  # an element, to stand in a page
    png: bytes
    readings: dict[str, Any] | None  # what the page shows under the pointer
    stops: list[list[float]]  # an explorer's, as shares of the width and the height


def drawn(chart: Chart) -> Figure:
    height = _HEIGHT
    if chart.rows is not None:
        height = _AROUND_ROWS + _ROW_HEIGHT * min(max(chart.rows, 3), MOST_BARS)
    figure = Figure(figsize=(WIDTH, height), dpi=_DPI)
    FigureCanvasAgg(figure)
    ax = figure.add_axes(_FIRST_GUESS)
    chart.draw(ax)
    fit(ax)
    return figure


def pictures_of(charts: list[Chart]) -> dict[str, Picture]:
    """The charts' pictures by key: the same bytes on every run, whatever the user's style."""
    with style.context(["default", {"svg.fonttype": "none"}, _QUICK]), warnings.catch_warnings():
        # A glyph that the fonts here lack is missing only from the PNG: browsers bring their own.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        with one_page():
            return {chart.key: _picture(chart) for chart in charts}


def _picture(chart: Chart) -> Picture:
    figure = drawn(chart)
    svg = io.StringIO()
    png = io.BytesIO()
    rcParams["svg.hashsalt"] = chart.key
    figure.savefig(png, format="png", pil_kwargs={"compress_type": zlib.Z_RLE})
    figure.savefig(svg, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    ax = figure.axes[0]
    stops = chart.stops if isinstance(chart, Explorer) else ()
    places = on_picture(ax, [stop.x for stop in stops], [stop.y for stop in stops]).tolist()
    return Picture(_element(svg.getvalue()), png.getvalue(), readings_of(ax), places)


def _element(document: str) -> str:
    """The SVG as an inline element, less the prologue, style and ids that would affect the page."""
    element = _NEEDLESS.sub("", document[document.index("<svg") :])
    element = re.sub(r' xmlns(:xlink)?="[^"]*"', "", element, count=2)
    return _PATH.sub(lambda path: _FINE_DIGITS.sub("", path[0]), element)
