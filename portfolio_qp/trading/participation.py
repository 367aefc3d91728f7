"""`limits.participation`: no order is above a share of its instrument's daily volume."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from portfolio_qp.accounts.prices import in_order
from portfolio_qp.models.books.book import BookKind
from portfolio_qp.models.constraints.constraint import Bound, Row
from portfolio_qp.models.constraints.kinds import Kind
from portfolio_qp.models.constraints.volumes import within_volumes
from portfolio_qp.models.model import Model
from portfolio_qp.trading.restrictions import Restrictions

KEY = "limits.participation"
AnyRow = TypeVar("AnyRow", bound=Row)


def participation_bounds(model: Model, restrictions: Restrictions) -> Iterator[Bound]:
    """Around the holdings at the start of the day. Nothing must be bought back."""
    held = model.inputs.held
    assert held is not None
    if restrictions.participation == np.inf:
        return
    opening = held + in_order(restrictions.sold, model.book.names)
    share = restrictions.participation
    for bound in within_volumes("participation", Kind.PARTICIPATION, share, model.inputs, opening):
        wider = np.minimum if bound.side == "min" else np.maximum
        yield replace(bound, bounds=wider(bound.bounds, held[bound.variables]))


def unsold_outside(model: Model, restrictions: Restrictions) -> dict[str, float]:
    """The weights that one day's volume leaves of the holdings outside the book.

    The legs of a pair that is closed go together, so they are sold whole.
    """
    is_capped = restrictions.participation < np.inf and "participation" not in model.soft
    if not is_capped or model.book.pairs:
        return {}
    outside = restrictions.outside(model.book, locked=False)
    outside = {name: weight for name, weight in outside.items() if weight}
    volumes = model.inputs.liquidity.volumes(list(outside), KEY) / restrictions.equity
    unsold = {}
    for (name, weight), volume in zip(outside.items(), volumes.tolist(), strict=True):
        room = max(restrictions.participation * volume - restrictions.sold.get(name, 0.0), 0.0)
        if abs(weight) > room:
            unsold[name] = weight - float(np.copysign(room, weight))
    return unsold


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
    if row.kind is Kind.HOLDING_COUNT:
        return float(np.count_nonzero(weights))
    if row.kind.is_budget or row.kind in (Kind.NET, Kind.CASH):
        return float(weights.sum())
    if row.kind is Kind.EXPOSURE and row.absolute is not None:  # the same for each asset
        return float(row.linear[0] * weights.sum() + row.absolute[0] * np.abs(weights).sum())
    return 0.0
