"""One piecewise linear function for each variable, which need not be convex."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from portfolio_qp.qp.arrays import Array, Indices
from portfolio_qp.qp.problem import AbsCost
from portfolio_qp.qp.tolerances import ROUNDING, SAME_POINT

# Every curve ends this far from zero. A variable without a bound is taken to stay within it.
REACH = 100.0


class AbsoluteForm(NamedTuple):
    """linear·x + Σ weights·|x − center| + constant."""

    linear: Array
    term: AbsCost
    constant: float


@dataclass(frozen=True, eq=False)
class Curves:
    """Each row is a variable's. An empty segment pads a row, and has a neighbour's slope."""

    knots: Array  # rising
    slopes: Array  # between the knots
    first: Array  # the value at the first knot

    @classmethod
    def through(cls, center: Array, steps: Sequence[tuple[Array, Array]]) -> "Curves":
        """Zero at `center`, and flat but for each variable's steps.

        Those are successive moves from the center, all of one sign, and what each costs for a
        length of one.
        """
        depth = max((lengths.size for lengths, _ in steps), default=0)
        moves, costs = np.zeros((2, center.size, depth))
        for at, (lengths, rates) in enumerate(steps):
            moves[at, : lengths.size] = lengths
            costs[at, : lengths.size] = rates
        side = np.where(moves.sum(axis=1, keepdims=True) < 0, -1.0, 1.0)
        ends = center[:, None] + np.cumsum(moves, axis=1)
        ends *= np.abs(ends) > depth * ROUNDING * np.abs(center[:, None])  # zero, but for rounding
        reach = side * np.maximum(REACH, 2 * np.abs(center[:, None]))
        knots = np.hstack([-reach, center[:, None], ends, reach])
        slopes = np.pad(side * costs, ((0, 0), (1, 1)))
        first = np.where(side[:, 0] < 0, (np.abs(moves) * costs).sum(axis=1), 0.0)
        knots = np.where(side < 0, knots[:, ::-1], knots)
        return cls.filled(knots, np.where(side < 0, slopes[:, ::-1], slopes), first)

    @classmethod
    def filled(cls, knots: Array, slopes: Array, first: Array) -> "Curves":
        """Whatever slopes the empty segments come with."""
        is_real = knots[:, 1:] > knots[:, :-1]
        last = np.maximum.accumulate(np.where(is_real, np.arange(slopes.shape[1]), -1), axis=1)
        source = np.where(last < 0, is_real.argmax(axis=1)[:, None], last)
        return cls(knots, np.take_along_axis(slopes, source, axis=1), first)

    @property
    def size(self) -> int:
        return self.first.size

    @property
    def lower(self) -> Array:
        return self.knots[:, 0]

    @property
    def upper(self) -> Array:
        return self.knots[:, -1]

    @cached_property
    def values(self) -> Array:
        """At the knots."""
        rises = np.pad(self.slopes * np.diff(self.knots), ((0, 0), (1, 0)))
        return np.asarray(self.first[:, None] + np.cumsum(rises, axis=1))

    @cached_property
    def concave_kinks(self) -> tuple[Indices, Indices]:
        """The variables and the knots at which a slope falls."""
        before, after = self.slopes[:, :-1], self.slopes[:, 1:]
        variables, segments = np.nonzero(before - after > SAME_POINT * np.abs(before))
        return variables, segments + 1

    def __call__(self, x: Array) -> Array:
        """Each variable's value. x may have further variables."""
        starts, ends = self.knots[:, :-1], self.knots[:, 1:]
        covered = np.clip(x[: self.size, None], starts, ends) - starts
        return np.asarray(self.first + (self.slopes * covered).sum(axis=1))

    def times(self, factor: float) -> "Curves":
        return replace(self, slopes=factor * self.slopes, first=factor * self.first)

    def plus(self, weights: Array, center: Array, linear: Array | float = 0.0) -> "Curves":
        """With weights·|x − center| + linear·(x − center), for a center that is a knot."""
        middles = (self.knots[:, 1:] + self.knots[:, :-1]) / 2
        more = weights[:, None] * np.sign(middles - center[:, None]) + np.reshape(linear, (-1, 1))
        offsets = self.lower - center
        first = self.first + weights * np.abs(offsets) + linear * offsets
        return self.filled(self.knots, self.slopes + more, first)

    def within(self, lower: Array, upper: Array) -> "Curves":
        lower = np.clip(lower, self.lower, self.upper)
        knots = np.clip(self.knots, lower[:, None], np.maximum(upper, lower)[:, None])
        return self.filled(knots, self.slopes, self(lower))

    def majorant(self, x: Array) -> "Curves":
        """Convex curves that are nowhere below these, and equal them around x."""
        own, order = x[: self.size, None], np.arange(self.slopes.shape[1])
        at = (self.knots[:, 1:-1] <= own).sum(axis=1, keepdims=True)
        rising = np.maximum.accumulate(np.where(order >= at, self.slopes, -np.inf), axis=1)
        falling = np.where(order <= at, self.slopes, np.inf)[:, ::-1]
        slopes = np.where(order >= at, rising, np.minimum.accumulate(falling, axis=1)[:, ::-1])
        higher = ((self.slopes - slopes) * np.diff(self.knots) * (order < at)).sum(axis=1)
        return Curves(self.knots, slopes, self.first + higher)

    def as_absolute_values(self) -> AbsoluteForm:
        """Of convex curves."""
        weights, centers = np.maximum(np.diff(self.slopes), 0.0) / 2, self.knots[:, 1:-1]
        linear = self.slopes[:, 0] + weights.sum(axis=1)
        at_first = linear * self.lower + (weights * (centers - self.lower[:, None])).sum(axis=1)
        depth = int(np.count_nonzero(weights, axis=1).max(initial=0))
        kept = np.argsort(weights == 0, axis=1, kind="stable")[:, :depth]
        weights, centers = (np.take_along_axis(each, kept, axis=1).T for each in (weights, centers))
        term = AbsCost(weights, centers * (weights > 0))
        return AbsoluteForm(linear, term, float((self.first - at_first).sum()))
