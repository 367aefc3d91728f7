"""The convex envelope of each curve plus ½d·x², where d is the variable's own curvature.

It is the bound of Moehle, Kochenderfer, Boyd and Ang. Over each concave kink the envelope is a
chord: the tangent that the parts on its two sides have in common. Elsewhere it is the function.
"""

from dataclasses import dataclass

import numpy as np

from portfolio_qp.qp.arrays import Array, Indices, Mask
from portfolio_qp.qp.tolerances import ROUNDING
from portfolio_qp.solvers.searches.sides.curves import Curves

# Newton's method takes a handful of steps. Bisection would be done after this many.
_MOST_STEPS = 80


@dataclass(frozen=True, eq=False)
class Envelope:
    """It is ½d·x² + `kinked` − `relief`. The relief takes the curvature out along the chords."""

    kinked: Curves  # convex
    curvature: Array  # d
    left: Array  # the ends of each variable's chords; an empty one pads a row
    right: Array

    @classmethod
    def exact(cls, convex: Curves) -> "Envelope":
        none = np.zeros((convex.size, 0))
        return cls(convex, np.zeros(convex.size), none, none)

    @classmethod
    def of(cls, curves: Curves, curvature: Array) -> "Envelope":
        left, right, chord_slopes = _chords(curves, curvature)
        knots = np.hstack([curves.knots, left, right])
        order = np.argsort(knots, axis=1, kind="stable")
        knots = np.take_along_axis(knots, order, axis=1)
        segments = np.cumsum(order < curves.knots.shape[1], axis=1)[:, :-1] - 1
        slopes = np.take_along_axis(curves.slopes, segments.clip(0, curves.slopes.shape[1] - 1), 1)

        middles, d = (knots[:, 1:] + knots[:, :-1]) / 2, curvature[:, None]
        relieved = np.zeros(slopes.shape)
        for start, end, slope in zip(left.T, right.T, chord_slopes.T, strict=True):
            is_along = (start[:, None] < middles) & (middles < end[:, None])
            slopes = np.where(is_along, (slope - curvature * start)[:, None], slopes)
            relieved += d * (end - start)[:, None] * (middles >= end[:, None])
        return cls(Curves.filled(knots, slopes + relieved, curves.first), curvature, left, right)

    def __call__(self, x: Array) -> Array:
        """By variable, without ½d·x²."""
        return self.kinked(x) - self.relief(x)

    def relief(self, x: Array) -> Array:
        own = x[: self.kinked.size, None]
        along = np.clip(own, self.left, self.right) - self.left
        beyond = np.maximum(own - self.right, 0.0)
        return np.asarray(self.curvature * (along * (along / 2 + beyond)).sum(axis=1))

    def relief_slopes(self, points: Array, variables: Indices | slice = slice(None)) -> Array:
        """At one point for each of these variables."""
        left, right = self.left[variables], self.right[variables]
        along = np.clip(points[:, None], left, right) - left
        return np.asarray(self.curvature[variables] * along.sum(axis=1))

    def is_on_a_chord(self, points: Array, variables: Indices) -> Mask:
        is_between = (points > self.left[variables].T) & (points < self.right[variables].T)
        return np.asarray(is_between.any(axis=0))

    def rounded(self, x: Array) -> Array:
        """With each variable that lies on a chord at the nearer end of it."""
        own = x[: self.kinked.size, None]
        ends = np.where(own - self.left < self.right - own, self.left, self.right)
        moves = (ends - own) * ((self.left < own) & (own < self.right))
        return np.asarray(own[:, 0] + moves.sum(axis=1))


def _chords(curves: Curves, curvature: Array) -> Array:
    """The left ends, the right ends and the slopes, by variable. Kinks may share a chord."""
    variables, knots = curves.concave_kinks
    kinks = zip(variables.tolist(), curves.knots[variables, knots].tolist(), strict=True)
    tangents = _common_tangents(curves, curvature).tolist()
    places, kept = np.zeros(curves.size, dtype=int), []
    reached = np.full(curves.size, -np.inf)
    for (at, kink), (left, right, slope) in zip(kinks, tangents, strict=True):
        if kink >= reached[at]:
            kept.append((at, places[at], max(left, reached[at]), right, slope))
            places[at] += 1
            reached[at] = right
    chords = np.zeros((3, curves.size, places.max(initial=0))) + curves.upper[:, None]
    for at, place, *figures in kept:
        chords[:, at, place] = figures
    return chords


def _common_tangents(curves: Curves, curvature: Array) -> Array:
    """For each concave kink: where the tangent touches on the left and the right, and its slope.

    At a slope λ, each side has a least value of function − λ·x. Their difference rises with λ by
    the distance between the two points, so Newton's method finds where it is zero.
    """
    variables, knots = curves.concave_kinks
    rows, d = np.arange(variables.size), curvature[variables, None]
    starts, ends = curves.knots[variables, :-1], curves.knots[variables, 1:]
    slopes, values = curves.slopes[variables], curves.values[variables, :-1]
    is_left = np.arange(slopes.shape[1]) < knots[:, None]
    low = (slopes + d * starts).min(axis=1)
    high = (slopes + d * ends).max(axis=1)
    slope = (slopes[rows, knots - 1] + slopes[rows, knots]) / 2 + d[:, 0] * starts[rows, knots]
    for _ in range(_MOST_STEPS):
        pull = slope[:, None] - slopes
        x = np.divide(pull, d, out=np.copysign(np.inf, pull), where=d > 0).clip(starts, ends)
        heights = values + slopes * (x - starts) + (d * x / 2 - slope[:, None]) * x
        on_left = np.where(is_left, heights, np.inf).argmin(axis=1)
        on_right = np.where(is_left, np.inf, heights).argmin(axis=1)
        left, right = x[rows, on_left], x[rows, on_right]
        difference = heights[rows, on_left] - heights[rows, on_right]
        noise = 8 * ROUNDING * (np.abs(values).max(axis=1) + np.abs(slope) * (right - left))
        if (is_done := np.abs(difference) <= noise).all():
            break
        low, high = np.where(difference < 0, slope, low), np.where(difference > 0, slope, high)
        step = slope - difference / np.maximum(right - left, ROUNDING)
        step = np.where((low < step) & (step < high), step, (low + high) / 2)
        slope = np.where(is_done, slope, step)
    return np.column_stack([left, right, slope])
