"""The directions in which a screen and signals let each pair be held."""

from collections.abc import Iterator

import numpy as np

from portfolio_qp.estimates.names import Names
from portfolio_qp.models.rows import Bound, Side
from portfolio_qp.models.situation import Rule, Situation
from portfolio_qp.strategy.limits import LimitSettings

_SIDES: dict[Side, int] = {"min": 1, "max": -1, "equal": 0}


def signals(_settings: LimitSettings, _names: Names) -> Rule:
    return _bounds


def _bounds(now: Situation) -> Iterator[Bound]:
    if (sides := now.book.sides) is None:
        return
    for side, direction in _SIDES.items():
        which = np.flatnonzero((sides == direction) & ~now.locked[: sides.size])
        if which.size:
            yield Bound("signals", side, np.zeros(which.size), which)
