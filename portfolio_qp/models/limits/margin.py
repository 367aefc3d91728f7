"""The margin that a book may use."""

from collections.abc import Iterator

from portfolio_qp.estimates.names import Names
from portfolio_qp.models.rows import Row
from portfolio_qp.models.situation import Rule, Situation
from portfolio_qp.strategy.limits import LimitSettings


def margin(_settings: LimitSettings, _names: Names) -> Rule:
    return _row


def _row(now: Situation) -> Iterator[Row]:
    """long·x⁺ + short·x⁻ = ½(long + short)|x| + ½(long − short)x."""
    if (book := now.book).margin is not None:
        long, short = book.margin_row()
        yield Row("margin", "max", book.margin.limit, (long - short) / 2, (long + short) / 2)
