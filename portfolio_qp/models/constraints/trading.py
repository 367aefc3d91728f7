"""Limits on the way from the holdings: locks and turnover."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from portfolio_qp.estimates.names import Names
from portfolio_qp.models.books.book import Book
from portfolio_qp.models.constraints.constraint import Bound, Constraint, ConstraintBuilder, Row
from portfolio_qp.models.inputs import ModelInputs
from portfolio_qp.qp.arrays import Array
from portfolio_qp.strategy.limits import LimitSettings


def trading(settings: LimitSettings, _names: Names) -> ConstraintBuilder:
    return partial(_limits, settings.turnover)


def _limits(cap: float | None, inputs: ModelInputs) -> Iterator[Constraint]:
    book, current, held = inputs.book, inputs.current, inputs.held
    if current is None or held is None:
        return
    if inputs.locked.any():
        yield Bound("locked", "equal", held[inputs.locked], np.flatnonzero(inputs.locked))
    if cap is not None and cap < np.inf and current.limit_turnover:
        if book.sides is None:
            offset = sum(map(abs, inputs.outside.values()))
        else:
            offset = -_signalled(book, book.sides, held)
        ones = book.spread(book.instruments, 1.0)
        yield Row("turnover", "max", cap, 0 * ones, ones, held, offset)


def _signalled(book: Book, sides: Array, held: Array) -> float:
    """What closes the pairs that may not stay, and hedges the rest. No cap holds up a stop."""
    positions = held[book.decisions]
    positions = positions * (np.isnan(sides) | (sides * positions > 0))
    allowed = np.append(positions, book.legs @ positions)
    return float(np.abs(allowed - held)[book.instruments].sum())
