"""Caps as shares of the daily volume. They need an account, whose equity makes them weights."""

from collections.abc import Iterator
from functools import partial
from itertools import compress

import numpy as np

from portfolio_qp.estimates.names import Names
from portfolio_qp.models.constraints.constraint import Bound, ConstraintBuilder
from portfolio_qp.models.constraints.kinds import Kind
from portfolio_qp.models.inputs import ModelInputs
from portfolio_qp.qp.arrays import Array
from portfolio_qp.strategy.limits import LimitSettings


def liquidity(settings: LimitSettings, _names: Names) -> ConstraintBuilder:
    """No position is above `limits.liquidity` times its daily volume."""
    return partial(_positions, settings.liquidity or np.inf)


def within_volumes(
    name: str, kind: Kind, share: float, inputs: ModelInputs, around: Array
) -> Iterator[Bound]:
    """|x − around|·equity ≤ share·volume, for each instrument that is not locked."""
    book = inputs.book
    if share == np.inf or inputs.current is None:
        return
    is_free = ~inputs.locked[book.instruments]
    if not is_free.any():
        return
    variables = np.arange(book.size)[book.instruments][is_free]
    names = list(compress(book.instrument_names, is_free))
    unit = inputs.liquidity.volumes(names, f"limits.{name}") / inputs.current.equity
    center = around[variables]
    yield Bound(name, "min", center - share * unit, variables, center, unit, kind=kind)
    yield Bound(name, "max", center + share * unit, variables, center, unit, kind=kind)


def _positions(share: float, inputs: ModelInputs) -> Iterator[Bound]:
    return within_volumes("liquidity", Kind.LIQUIDITY, share, inputs, np.zeros(inputs.book.size))
