"""The most positions, and the least size of one. They are not convex, so a search keeps them."""

from collections.abc import Iterator

from portfolio_qp.models.rows import Count
from portfolio_qp.models.situation import Situation
from portfolio_qp.strategy.limits import LimitSettings


def holdings(settings: LimitSettings, now: Situation) -> Iterator[Count]:
    """In a book of pairs they count pairs. A locked position counts, but may be of any size."""
    counted = now.book.spread(now.book.decisions, 1.0)
    if settings.max_holdings is not None:
        yield Count("max_holdings", "max", settings.max_holdings, counted)
    if settings.min_holding:
        yield Count("min_holding", "min", settings.min_holding, counted * ~now.locked)
