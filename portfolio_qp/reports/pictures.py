"""Charts as SVG for the page, where text stays text, and as PNG files."""

import io
import warnings

from matplotlib import style
from matplotlib.figure import Figure

from portfolio_qp.charts.rows import MOST_BARS
from portfolio_qp.charts.style import WIDTH
from portfolio_qp.reports.page import Chart

_ROW_HEIGHT, _AROUND_ROWS, _HEIGHT = 0.2, 0.85, 3.9  # inches


def drawn(chart: Chart) -> Figure:
    height = _HEIGHT
    if chart.rows is not None:
        height = _AROUND_ROWS + _ROW_HEIGHT * min(max(chart.rows, 3), MOST_BARS)
    figure = Figure(figsize=(WIDTH, height), layout="constrained")
    chart.draw(figure.add_subplot())
    return figure


def pictures(chart: Chart) -> tuple[bytes, bytes]:
    """The SVG and the PNG, the same bytes on every run and whatever the user's own style is."""
    svg, png = io.BytesIO(), io.BytesIO()
    own = {"svg.fonttype": "none", "svg.hashsalt": chart.key}
    with style.context(["default", own]), warnings.catch_warnings():
        # A glyph that the fonts here lack is missing only from the PNG: browsers bring their own.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = drawn(chart)
        figure.savefig(png, format="png", dpi=170)
        figure.set_layout_engine("none")
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    return svg.getvalue(), png.getvalue()
