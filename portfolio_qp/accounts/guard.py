"""A model's limits, restated over the instruments that an account trades."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from portfolio_qp.accounts.gauges import Box, Gauge, Kinked, Linear, Whole
from portfolio_qp.models.constraints.constraint import (
    OF_THE_ACCOUNT,
    Bound,
    Constraint,
    Row,
    excesses,
    sign,
)
from portfolio_qp.models.model import Model
from portfolio_qp.models.objectives.objective import Outcome
from portfolio_qp.qp.arrays import Array, Indices
from portfolio_qp.qp.tolerances import CERTIFIED

# These measure the orders, so the equity before fees is their yardstick.
ON_ORDERS = ("turnover", "realised_gain")
# A book may pass the first by its rounding, and keeps the others by bounds on its quantities.
_UNGUARDED = ("target_return", "realised_gain", *OF_THE_ACCOUNT)


@dataclass(frozen=True, eq=False)
class PointMap:
    """The model's x for weights of the instruments, as a change from the optimum."""

    optimum: Array
    target: Array  # the instruments' weights there
    variables: Indices  # of each instrument, or −1 if the book lacks it
    slopes: Array | None  # instruments × x, where x is more than the instruments

    @classmethod
    def of(cls, model: Model, x: Array, names: list[str]) -> "PointMap":
        book = model.book
        numbers = range(book.size)[book.instruments]
        place = dict(zip(book.names[book.instruments], numbers, strict=True))
        variables = np.array([place.get(name, -1) for name in names], dtype=np.intp)
        target = np.append(x * (np.abs(x) > CERTIFIED), 0.0)[variables]
        if model.cardinality and book.in_legs:  # rounding opens no other pair
            book = replace(book, amounts=book.amounts * (x[book.decisions] != 0))
        slopes = book.point(1.0 * np.equal.outer(numbers, variables)).T if book.pairs else None
        return cls(x, target, variables, slopes)

    def __call__(self, weights: Array) -> Array:
        if self.slopes is not None:
            return np.asarray(self.optimum + (weights - self.target) @ self.slopes)
        points = np.zeros((*weights.shape[:-1], self.optimum.size + 1))
        points[..., self.variables] = weights
        return points[..., :-1]

    def gathered(self, values: Array, outside: float = 0.0) -> Array:
        """Each instrument's own entry in the last axis, which runs over x."""
        return np.where(self.variables >= 0, values[..., self.variables], outside)


@dataclass(frozen=True, eq=False)
class Guard:
    """Cash and margin are `hard`. `soft` has the other floors and caps."""

    to_point: PointMap
    hard: tuple[Gauge, ...]
    soft: tuple[Gauge, ...]
    box: Box
    counts: bool  # whether a limit on holdings needs every position outside the target closed

    @classmethod
    def of(cls, outcome: Outcome, x: Array, names: list[str], *, funded: bool) -> "Guard":
        model = outcome.model
        to_point = PointMap.of(model, x, names)
        limits = [
            o
            for o in outcome.program.constraints
            if model.penalty(o) == np.inf and o.side != "equal"
        ]
        hard = [_gauge(model, to_point, limit) for limit in limits if limit.name == "margin"]
        if funded:  # a fully invested target must not borrow its own rounding error
            invested = to_point.target.sum()
            most = 1.0 if invested < 1 + CERTIFIED else invested
            hard.append(Linear(np.ones((len(names), 1)), np.array([most])))
        limits = [limit for limit in limits if limit.name not in ("margin", *_UNGUARDED)]
        bounds = [o for o in limits if isinstance(o, Bound) and not model.book.pairs]
        rows = [o for o in limits if isinstance(o, Row) and o.absolute is None and not o.term]
        box, others = _box(to_point, bounds), [o for o in limits if o not in (*bounds, *rows)]
        soft = [box, *_stacked(to_point, rows), *(_gauge(model, to_point, o) for o in others)]
        return cls(to_point, tuple(hard), tuple(soft), box, bool(model.cardinality))

    def harm(self, weights: Array, left: float = 1.0) -> tuple[float, float]:
        """The hard and the soft, where `left` is the share of equity that the fees leave."""
        hard, soft = (
            sum(float(g.of(weights[None] / (1.0 if g.before_fees else left))[0]) for g in gauges)
            for gauges in (self.hard, self.soft)
        )
        return hard * (hard > CERTIFIED), soft * (soft > CERTIFIED)


def _box(to_point: PointMap, bounds: list[Bound]) -> Box:
    floor, cap = np.outer([-np.inf, np.inf], np.ones(to_point.optimum.size))
    for limit in bounds:
        side, tighter = (floor, np.maximum) if limit.side == "min" else (cap, np.minimum)
        side[limit.variables] = tighter(side[limit.variables], limit.bounds)
    return Box(to_point.gathered(floor, -np.inf), to_point.gathered(cap, np.inf))


def _stacked(to_point: PointMap, rows: list[Row]) -> list[Gauge]:
    if not rows:
        return []
    linear = np.array([sign(row) * row.linear for row in rows])
    room = np.array([sign(row) * (row.bound - row.offset) for row in rows])
    room -= linear @ to_point(0 * to_point.target)
    columns = to_point.gathered(linear).T if to_point.slopes is None else to_point.slopes @ linear.T
    return [Linear(np.ascontiguousarray(columns), room)]


def _gauge(model: Model, to_point: PointMap, limit: Constraint) -> Gauge:
    on_orders = limit.name in ON_ORDERS
    if limit.name == "margin" and model.book.pairs:
        return Whole(partial(_over_margin, model, to_point))
    if model.book.pairs or not isinstance(limit, Row) or limit.absolute is None or limit.term:
        return Whole(partial(_over, limit, to_point), on_orders)
    absolute = np.atleast_2d(limit.absolute)
    parts = sign(limit) * limit.linear, absolute, limit.center + 0 * absolute
    linear, absolute, centers = map(to_point.gathered, parts)
    gauge, nothing = Kinked(linear, absolute, centers, 0.0, on_orders), 0 * to_point.target
    room = sign(limit) * (limit.bound - limit.value(to_point(nothing)))
    return replace(gauge, bound=room + gauge.terms(nothing).sum())


def _over(limit: Constraint, to_point: PointMap, books: Array) -> Array:
    return excesses(limit, to_point(books))


def _over_margin(model: Model, to_point: PointMap, books: Array) -> Array:
    assert model.book.margin is not None
    needed: Array = model.book.margin_needed(to_point(books)).sum(axis=1)
    return np.maximum(needed - model.book.margin.limit, 0.0)
