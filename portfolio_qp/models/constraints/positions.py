"""Floors and caps on single weights and pair positions. A locked variable is free of them."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from portfolio_qp.errors import InputError, listing
from portfolio_qp.estimates.names import Names, Values
from portfolio_qp.models.constraints.constraint import Bound, Constraint, ConstraintBuilder, Side
from portfolio_qp.models.constraints.kinds import Kind
from portfolio_qp.models.inputs import ModelInputs
from portfolio_qp.qp.arrays import Indices
from portfolio_qp.strategy.limits import LimitSettings

# A table of bounds longer than this is explained as one limit, not asset by asset.
_MOST_SINGLE_BOUNDS = 30
TO_KEEP = "shorten window or lower min_history in [data]"


def positions(settings: LimitSettings, names: Names) -> ConstraintBuilder:
    sides: dict[Side, tuple[Values, Indices]] = {}
    for side in ("min", "max"):
        given = getattr(settings, f"{side}_weight")
        named = [name for name in given if name != "default"] if isinstance(given, dict) else []
        sides[side] = names.match(given, f"limits.{side}_weight"), names.places(named)
    return partial(_bounds, sides)


def _bounds(sides: dict[Side, tuple[Values, Indices]], inputs: ModelInputs) -> Iterator[Constraint]:
    book, is_free = inputs.book, inputs.is_free_of_bounds
    variables, places = np.arange(book.size)[book.weights], book.sample.places
    for side, (given, named) in sides.items():
        key, unlimited = f"{side}_weight", np.inf if side == "max" else -np.inf
        bounds = given.at(places, np.inf if side == "max" else book.defaults.min_weight)
        if (bounds == -unlimited).any():
            raise InputError(f"limits.{key} is {-unlimited}. For no limit, write {unlimited}.")
        _check_left_out(given, named, side, inputs)
        if side == "min" and inputs.classes:  # a floor for all asks for no fund that is only held
            is_exempt = inputs.is_only_held & ~np.isin(places, named) & (bounds > 0)
            bounds = np.where(is_exempt, unlimited, bounds)
        common = np.isfinite(bounds) & ~is_free[variables]
        if 0 < named.size <= _MOST_SINGLE_BOUNDS:
            for at in np.flatnonzero(common & np.isin(places, named)).tolist():
                common[at] = False
                yield Bound(
                    f"{key}.{book.assets[at]}",
                    side,
                    bounds[[at]],
                    variables[[at]],
                    kind=Kind.WEIGHT,
                )
        if common.any():
            yield Bound(key, side, bounds[common], variables[common], kind=Kind.WEIGHT)
        for at, pair in enumerate(book.pairs):
            if (end := getattr(pair, side)) is not None and np.isfinite(end) and not is_free[at]:
                yield Bound(
                    f"{side}_position.{pair.name}",
                    side,
                    np.array([end]),
                    np.array([at]),
                    kind=Kind.WEIGHT,
                )


def _check_left_out(given: Values, named: Indices, side: Side, inputs: ModelInputs) -> None:
    """An asset outside the book has a weight of zero, which its bound may not allow."""
    forces = given.values[:-1] > 0 if side == "min" else given.values[:-1] < 0
    if not forces.any():
        return
    forces[inputs.book.sample.places] = False
    universe, stated, lapsed = inputs.sample.universe, set(named.tolist()), []
    for at in np.flatnonzero(forces).tolist():
        name, asks = given.names[at], f"{given.key} asks for {given.values[at]:g} in"
        is_asset, is_member = name in universe.assets, name not in universe.references
        if at in stated and not is_asset:
            raise InputError(
                f"{asks} {name}, which the strategy cannot hold. Make it one of the assets or "
                "legs, or remove that entry."
            )
        if at in stated and is_member and not inputs.book.pairs:
            raise InputError(
                f"{asks} {name}, which is left out for lack of prices. To keep it, {TO_KEEP}; or "
                "remove that entry."
            )
        if at in stated or (is_asset and is_member and not inputs.book.pairs):
            lapsed.append(name)
    if lapsed:
        inputs.warnings.append(
            f"{given.key} is not met for {listing(lapsed)}, which cannot be held."
        )
