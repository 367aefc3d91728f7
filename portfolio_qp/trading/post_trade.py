"""Post-trade constraints: the target's constraints, restated over the traded instruments."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from portfolio_qp.accounts.prices import in_order
from portfolio_qp.models.constraints.constraint import Bound, Constraint, Row, excesses, sign
from portfolio_qp.models.constraints.kinds import Kind, Rank
from portfolio_qp.qp.arrays import Array, Indices
from portfolio_qp.qp.tolerances import CERTIFIED
from portfolio_qp.trading.blotter import Blotter, GainCurves
from portfolio_qp.trading.point_map import PointMap, PortfolioMargin
from portfolio_qp.trading.target import TargetPortfolio
from portfolio_qp.trading.violations import (
    AbsoluteViolation,
    BoundsViolation,
    GainViolation,
    GeneralViolation,
    LinearViolation,
    Violation,
)

# Of a finite difference: its step as a share of equity, and the slope that is only its rounding.
_LONGEST_STEP, _FLAT = 1e-7, 1e-4


class Violations(NamedTuple):
    """In shares of equity. They compare in this order."""

    strict: float
    limits: float


class Tangent(NamedTuple):
    excess: float
    slopes: Array


@dataclass(frozen=True, eq=False)
class PostTradeConstraints:
    strict: tuple[Violation, ...]  # cash, margin and realised gains, which no orders may break
    limits: tuple[Violation, ...]  # the other floors and caps, which whole lots may just pass
    bounds: BoundsViolation  # those of the limits that are on single weights

    @classmethod
    def of_cash(cls, blotter: Blotter, target: Array) -> "PostTradeConstraints":
        """A fully invested target must not borrow its own rounding error."""
        unbounded = BoundsViolation(*np.outer([-np.inf, np.inf], np.ones(target.size)))
        if not blotter.funded:
            return cls((), (), unbounded)
        most = 1.0 if target.sum() < 1 + CERTIFIED else target.sum()
        return cls((LinearViolation(np.ones((target.size, 1)), np.array([most])),), (), unbounded)

    @classmethod
    def of(
        cls,
        target: TargetPortfolio,
        blotter: Blotter,
        to_point: PointMap,
        margin: PortfolioMargin | None,
        has_bands: bool,
    ) -> "PostTradeConstraints":
        """Whole lots cannot meet an equality, and may pass a return target by their rounding.

        Under bands, a floor and a cap that fix a position count as an equality too.
        """
        model = target.outcome.model
        strict = [*_margins(target, to_point, margin)]
        if cap := target.restrictions.gain_cap:
            strict.append(GainViolation(GainCurves.of(blotter, cap.lots), cap.cap))
        weights = to_point.weights(target.x) + in_order(target.restrictions.unsold, blotter.names)
        cash = cls.of_cash(blotter, weights).strict
        # A target that borrows anyway may borrow a little more, to keep its margin or its gains.
        may_borrow = bool(strict) and weights.sum() > 1 + CERTIFIED
        if not may_borrow:
            strict += cash

        kept = [
            constraint
            for constraint in target.outcome.program.constraints
            if constraint.kind.rank is Rank.LIMIT and constraint.kind is not Kind.RETURN_TARGET
            if model.is_hard(constraint) and constraint.side != "equal"
        ]
        kept = _without_fixed_positions(kept, model.book.size) if has_bands else kept
        bounds = [each for each in kept if isinstance(each, Bound) and not model.book.pairs]
        rows = [each for each in kept if isinstance(each, Row) and each.is_linear]
        others = [each for each in kept if each not in (*bounds, *rows)]
        box = _bounds(to_point, bounds)
        limits = [box, *_linear(to_point, rows), *(_other(to_point, each) for each in others)]
        if may_borrow:
            limits += cash
        if (most := target.most_turnover) < np.inf:
            ones, present = np.ones((1, len(blotter.names))), blotter.present[None]
            limits.append(AbsoluteViolation(0 * ones[0], ones, present, most, before_fees=True))
        return cls(tuple(strict), tuple(limits), box)

    def violations(self, weights: Array, after_fees: float = 1.0) -> Violations:
        """For shares of the equity before fees, of which the fees leave `after_fees`."""

        def total(constraints: tuple[Violation, ...]) -> float:
            amount = sum(
                float(each.of(weights[None] / (1.0 if each.before_fees else after_fees))[0])
                for each in constraints
            )
            return round(amount, 10) if amount > CERTIFIED else 0.0

        return Violations(total(self.strict), total(self.limits))

    def tangents(
        self, weights: Array, after_fees: float, which: Indices
    ) -> dict[Violation, Tangent]:
        """Of the broken constraints on which these positions bear, with a slope for each."""
        tangents = {}
        for each in (*self.strict, *self.limits):
            book = weights / (1.0 if each.before_fees else after_fees)
            if (excess := float(each.of(book[None])[0])) > CERTIFIED / 10:
                step = min(excess / 4, _LONGEST_STEP)
                slopes = (each.after_moves(book, which, book[which] + step, 0.0) - excess) / step
                if np.abs(slopes).max(initial=0.0) > _FLAT:
                    tangents[each] = Tangent(excess, slopes)
        return tangents


def _margins(
    target: TargetPortfolio, to_point: PointMap, margin: PortfolioMargin | None
) -> Iterator[Violation]:
    for row in target.outcome.model.of_kind(Kind.MARGIN):
        assert margin is not None and isinstance(row, Row)
        if to_point.slopes is not None:
            yield GeneralViolation(partial(_over_margin, margin, row.bound))
        else:
            long, short = to_point.gathered(margin.book.margin_row()) + margin.outside
            mean, zeros = (long + short)[None] / 2, np.zeros((1, long.size))
            yield AbsoluteViolation((long - short) / 2, mean, zeros, row.bound)


def _over_margin(margin: PortfolioMargin, limit: float, books: Array) -> Array:
    return np.maximum(margin.initial(books) - limit, 0.0)


def _without_fixed_positions(constraints: list[Constraint], size: int) -> list[Constraint]:
    floor, cap = _ends([each for each in constraints if isinstance(each, Bound)], size)
    kept: list[Constraint] = []
    for each in constraints:
        if isinstance(each, Row):
            kept.append(each)
        elif (has_room := (floor < cap)[each.variables]).any():
            kept.append(each.among(has_room))
    return kept


def _ends(bounds: list[Bound], size: int) -> tuple[Array, Array]:
    floor, cap = np.outer([-np.inf, np.inf], np.ones(size))
    for bound in bounds:
        side, tighter = (floor, np.maximum) if bound.side == "min" else (cap, np.minimum)
        side[bound.variables] = tighter(side[bound.variables], bound.bounds)
    return floor, cap


def _bounds(to_point: PointMap, bounds: list[Bound]) -> BoundsViolation:
    floor, cap = _ends(bounds, to_point.origin.size)
    return BoundsViolation(to_point.gathered(floor, -np.inf), to_point.gathered(cap, np.inf))


def _linear(to_point: PointMap, rows: list[Row]) -> list[Violation]:
    if not rows:
        return []
    linear = np.array([sign(row) * row.linear for row in rows])
    room = np.array([sign(row) * (row.bound - row.offset) for row in rows])
    room -= linear @ to_point(np.zeros(to_point.variables.size))
    columns = to_point.gathered(linear).T if to_point.slopes is None else to_point.slopes @ linear.T
    return [LinearViolation(np.ascontiguousarray(columns), room)]


def _other(to_point: PointMap, limit: Constraint) -> Violation:
    if (
        to_point.slopes is not None
        or isinstance(limit, Bound)
        or limit.absolute is None
        or limit.term
    ):
        return GeneralViolation(partial(_over, limit, to_point))
    absolute = np.atleast_2d(limit.absolute)
    parts = sign(limit) * limit.linear, absolute, limit.center + 0 * absolute
    linear, absolute, centers = map(to_point.gathered, parts)
    violation = AbsoluteViolation(linear, absolute, centers, 0.0)
    nothing = np.zeros(linear.size)
    room = sign(limit) * (limit.bound - limit.value(to_point(nothing)))
    return replace(violation, bound=room + violation.terms(nothing).sum())


def _over(limit: Constraint, to_point: PointMap, books: Array) -> Array:
    return excesses(limit, to_point(books))
