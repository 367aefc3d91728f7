"""`limits.participation`: no order is above a share of its instrument's daily volume."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from portfolio_qp.accounts.prices import in_order
from portfolio_qp.models.books.book import BookKind
from portfolio_qp.models.constraints.constraint import Bound, Row, sign
from portfolio_qp.models.constraints.kinds import Kind
from portfolio_qp.models.constraints.volumes import within_volumes
from portfolio_qp.models.model import Model
from portfolio_qp.qp.arrays import Array
from portfolio_qp.trading.restrictions import Restrictions
from portfolio_qp.trading.turnover import gap_to_budget

KEY = "limits.participation"
_BISECTIONS = 50
AnyRow = TypeVar("AnyRow", bound=Row)


def participation_bounds(model: Model, restrictions: Restrictions) -> Iterator[Bound]:
    """Around the holdings. What has been sold today already counts against either side."""
    held = model.inputs.held
    assert held is not None
    if restrictions.participation == np.inf:
        return
    sold, share = in_order(restrictions.sold, model.book.names), restrictions.participation
    for bound in within_volumes("participation", Kind.PARTICIPATION, share, model.inputs, held):
        origin = held[bound.variables]
        room = np.maximum(np.abs(bound.bounds - origin) - sold[bound.variables], 0.0)
        yield replace(bound, bounds=origin + sign(bound) * room)


def unsold_outside(model: Model, restrictions: Restrictions) -> Iterator[dict[str, float]]:
    """The weights that one day's volume leaves of the holdings outside the book, and ever less.

    The first is at the cap, or at the least share of every holding's volume that pays a
    withdrawal. The legs of a pair that is closed go together, so they are sold whole.
    """
    outside = restrictions.outside(model.book, locked=False)
    if restrictions.participation == np.inf or model.book.pairs or not any(outside.values()):
        return
    names = [n for n, w in restrictions.weights.items() if w and n not in restrictions.locked]
    weights, sold = in_order(restrictions.weights, names), in_order(restrictions.sold, names)
    volumes = model.inputs.liquidity.volumes(names, KEY) / restrictions.equity

    def sales(share: float) -> Array:
        return np.clip(share * volumes - sold, 0.0, np.abs(weights))

    shortfall = -gap_to_budget(model, sum(restrictions.weights.values()))[0]
    whole = float(((np.abs(weights) + sold) / volumes).max())
    share = least_share(
        lambda share: sales(share)[weights > 0].sum() >= shortfall,
        restrictions.participation,
        whole,
    )
    while share < whole:
        left = zip(names, (weights - np.sign(weights) * sales(share)).tolist(), strict=True)
        if not (unsold := {name: weight for name, weight in left if weight and name in outside}):
            return
        yield unsold
        share *= 2


def least_share(serves: Callable[[float], bool], cap: float, whole: float) -> float:
    """The least share of the daily volumes, from the cap on, that serves; or else `whole`."""
    if serves(cap):
        return cap
    too_low, enough = cap, whole
    for _ in range(_BISECTIONS):
        middle = (too_low + enough) / 2
        too_low, enough = (too_low, middle) if serves(middle) else (middle, enough)
    return enough


def with_unsold(
    model: Model, kind: BookKind, unsold: Mapping[str, float], counted: Mapping[str, float]
) -> Model:
    """With the cash, the exposure and the margin that those holdings still take.

    `counted` are the weights of them that the model has so far.
    """
    if not unsold:
        return model

    def with_them(row: AnyRow) -> AnyRow:
        change = _taken(row, kind, unsold) - _taken(row, kind, counted)
        return replace(row, offset=row.offset + change)

    constraints = (with_them(each) if isinstance(each, Row) else each for each in model.constraints)
    cardinality = map(with_them, model.cardinality)
    return replace(model, constraints=tuple(constraints), cardinality=tuple(cardinality))


def _taken(row: Row, kind: BookKind, holdings: Mapping[str, float]) -> float:
    """What holdings outside the book add to a row."""
    weights = np.array(list(holdings.values()))
    if row.kind is Kind.MARGIN and kind.margin_alone:
        rates = [kind.margin_alone(name) for name in holdings]
        sides = np.where(weights > 0, [r.long for r in rates], [r.short for r in rates])
        return float(np.abs(weights) @ sides)
    if row.members and holdings:
        return float(row.members(list(holdings)) @ weights)
    if row.kind is Kind.HOLDING_COUNT:
        return float(np.count_nonzero(weights))
    if row.kind.is_budget or row.kind in (Kind.NET, Kind.CASH):
        return float(weights.sum())
    if row.kind is Kind.EXPOSURE and row.absolute is not None:  # the same for each asset
        return float(row.linear[0] * weights.sum() + row.absolute[0] * np.abs(weights).sum())
    return 0.0
