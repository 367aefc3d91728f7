"""The directions in which a screen and signals let each pair be held."""

from collections.abc import Iterator

import numpy as np

from portfolio_qp.estimates.names import Names
from portfolio_qp.models.constraints.constraint import Bound, ConstraintBuilder, Side
from portfolio_qp.models.constraints.kinds import Kind
from portfolio_qp.models.inputs import ModelInputs
from portfolio_qp.strategy.limits import LimitSettings

_SIDES: dict[Side, int] = {"min": 1, "max": -1, "equal": 0}


def signals(_settings: LimitSettings, _names: Names) -> ConstraintBuilder:
    return _bounds


def _bounds(inputs: ModelInputs) -> Iterator[Bound]:
    if (sides := inputs.book.sides) is None:
        return
    for side, direction in _SIDES.items():
        which = np.flatnonzero((sides == direction) & ~inputs.locked[: sides.size])
        if which.size:
            yield Bound("signals", side, np.zeros(which.size), which, kind=Kind.SIGNALS)
