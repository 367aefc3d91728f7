"""Floors and caps on single weights and pair positions. A locked variable is free of them."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from portfolio_qp.errors import InputError
from portfolio_qp.estimates.names import Names, Values
from portfolio_qp.models.rows import Bound, Limit, Side
from portfolio_qp.models.situation import Rule, Situation
from portfolio_qp.qp.arrays import Indices
from portfolio_qp.strategy.limits import LimitSettings

# A table of bounds longer than this is explained as one limit, not asset by asset.
_MOST_SINGLE_BOUNDS = 30


def positions(settings: LimitSettings, names: Names) -> Rule:
    sides: dict[Side, tuple[Values, Indices]] = {}
    for side in ("min", "max"):
        given = getattr(settings, f"{side}_weight")
        single = given if isinstance(given, dict) and len(given) <= _MOST_SINGLE_BOUNDS else ()
        sides[side] = names.match(given, f"limits.{side}_weight"), names.places(single)
    return partial(_bounds, sides)


def _bounds(sides: dict[Side, tuple[Values, Indices]], now: Situation) -> Iterator[Limit]:
    book, locked = now.book, now.locked
    variables, places = np.arange(book.size)[book.weights], book.sample.places
    for side, (given, single) in sides.items():
        key, unlimited = f"{side}_weight", np.inf if side == "max" else -np.inf
        bounds = given.at(places, np.inf if side == "max" else book.habits.min_weight)
        if (bounds == -unlimited).any():
            raise InputError(f"limits.{key} is {-unlimited}. For no limit, write {unlimited}.")
        common = np.isfinite(bounds) & ~locked[variables]
        for at in np.flatnonzero(common & np.isin(places, single)).tolist() if single.size else ():
            common[at] = False
            yield Bound(f"{key}.{book.assets[at]}", side, bounds[[at]], variables[[at]])
        if common.any():
            yield Bound(key, side, bounds[common], variables[common])
        for at, pair in enumerate(book.pairs):
            if (end := getattr(pair, side)) is not None and np.isfinite(end) and not locked[at]:
                yield Bound(f"{side}_position.{pair.name}", side, np.array([end]), np.array([at]))
