"""Matplotlib charts of pandas tables, in one style. Matplotlib is imported when one is drawn."""

from portfolio_qp.charts.curves import by_size, frontier, lines, stack
from portfolio_qp.charts.rows import bars, dots, ranges
from portfolio_qp.charts.style import MOST_SERIES

__all__ = ["MOST_SERIES", "bars", "by_size", "dots", "frontier", "lines", "ranges", "stack"]
