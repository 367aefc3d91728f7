"""Cardinality constraints: the most positions, and the least size of one.

They are not convex, so a branch-and-bound search keeps them.
"""

from collections.abc import Iterator

from portfolio_qp.models.constraints.constraint import Cardinality
from portfolio_qp.models.constraints.kinds import Kind
from portfolio_qp.models.inputs import ModelInputs
from portfolio_qp.strategy.limits import LimitSettings


def cardinality(settings: LimitSettings, inputs: ModelInputs) -> Iterator[Cardinality]:
    """In a book of pairs they count pairs. What cannot be bought counts, but may be of any size."""
    counted = inputs.book.spread(inputs.book.decisions, 1.0)
    if settings.max_holdings is not None:
        yield Cardinality(
            "max_holdings", "max", settings.max_holdings, counted, kind=Kind.HOLDING_COUNT
        )
    if settings.min_holding:
        yield Cardinality(
            "min_holding",
            "min",
            settings.min_holding,
            counted * ~(inputs.locked | inputs.is_only_held),
            kind=Kind.HOLDING_SIZE,
        )
