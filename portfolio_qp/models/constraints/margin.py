"""The margin that a book may use."""

from collections.abc import Iterator

from portfolio_qp.estimates.names import Names
from portfolio_qp.models.constraints.constraint import ConstraintBuilder, Row
from portfolio_qp.models.constraints.kinds import Kind
from portfolio_qp.models.inputs import ModelInputs
from portfolio_qp.strategy.limits import LimitSettings


def margin(_settings: LimitSettings, _names: Names) -> ConstraintBuilder:
    return _row


def _row(inputs: ModelInputs) -> Iterator[Row]:
    """long·x⁺ + short·x⁻ = ½(long + short)|x| + ½(long − short)x."""
    if (book := inputs.book).margin is not None:
        long, short = book.margin_row()
        yield Row(
            "margin",
            "max",
            book.margin.limit,
            (long - short) / 2,
            (long + short) / 2,
            kind=Kind.MARGIN,
        )
