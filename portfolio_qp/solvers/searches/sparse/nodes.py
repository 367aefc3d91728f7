"""A node of the search tree: which variables are non-zero (held), zero, or undecided (open)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from portfolio_qp.qp.arrays import Array, Indices, Mask, Matrix, peak
from portfolio_qp.qp.hessian import Factored
from portfolio_qp.qp.problem import AbsRows, Problem
from portfolio_qp.qp.tolerances import TIE


class Relaxed(NamedTuple):
    """The optimum of a convex problem."""

    value: float
    x: Array
    bound_multipliers: Array


Relax = Callable[[Problem, Array], Relaxed]  # from a warm start; it may raise InfeasibleError


@dataclass(frozen=True, eq=False)
class Sparsity:
    """Of the first `least.size` variables, at most `most` are non-zero, each of size ≥ `least`."""

    most: int
    least: Array
    rank: Indices  # of two equal variables, the one of lower rank is kept

    def sizes(self, x: Array) -> Array:
        """|x|, with zeros for rounding errors, which would count as holdings and decide ties."""
        sizes = np.abs(x[: self.least.size])
        return np.where(sizes > TIE * peak(sizes), sizes, 0.0)

    def ranked(self, sizes: Array, among: Mask) -> Indices:
        """The indices in `among`, by falling size and then by rank."""
        which = np.flatnonzero(among)
        rounded = np.round(sizes[which] / (peak(sizes) or 1.0), 9)
        return which[np.lexsort((self.rank[which], -rounded))]

    def too_small(self, sizes: Array) -> Mask:
        return np.asarray((sizes > 0) & (sizes < self.least * (1 - TIE)))

    def allows(self, x: Array) -> bool:
        sizes = self.sizes(x)
        return bool(np.count_nonzero(sizes) <= self.most and not self.too_small(sizes).any())


@dataclass(frozen=True, eq=False)
class Node:
    sparsity: Sparsity
    lower: Array
    upper: Array
    held: Mask  # each takes one of the `most` places

    @classmethod
    def root(cls, problem: Problem, sparsity: Sparsity) -> "Node":
        """The root node. A bound between zero and the least size is tightened to one of them."""
        least = sparsity.least
        lower, upper = problem.lb[: least.size], problem.ub[: least.size]
        lower = np.where(lower > -least, np.maximum(lower, least * (lower > 0)), lower)
        upper = np.where(upper < least, np.minimum(upper, -least * (upper < 0)), upper)
        return cls(sparsity, lower, upper, (lower > 0) | (upper < 0))._closed_if_full()

    @property
    def open(self) -> Mask:
        return ~self.held & (self.lower < self.upper)

    @property
    def places(self) -> int:
        """How many more of the open variables may be non-zero."""
        return self.sparsity.most - int(self.held.sum())

    @property
    def is_empty(self) -> bool:
        return self.places < 0 or bool((self.lower > self.upper).any())

    def without(self, which: Indices | Mask) -> "Node":
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[which], upper[which] = np.maximum(lower[which], 0.0), np.minimum(upper[which], 0.0)
        return replace(self, lower=lower, upper=upper)

    def holding(self, which: Indices, signs: Array) -> "Node":
        """The node with these variables held. A sign binds only where there is a least size."""
        lower, upper, held = self.lower.copy(), self.upper.copy(), self.held.copy()
        ends = signs * self.sparsity.least[which]
        lower[which] = np.maximum(lower[which], np.where(ends > 0, ends, -np.inf))
        upper[which] = np.minimum(upper[which], np.where(ends < 0, ends, np.inf))
        held[which] = True
        return Node(self.sparsity, lower, upper, held)._closed_if_full()

    def only(self, signs: Array) -> "Node":
        which = np.flatnonzero(signs)
        return self.without(signs == 0).holding(which, signs[which])

    def branches(self, at: int, sign: float) -> list["Node"]:
        """The children, which cover the node. The last holds the variable with this sign."""
        which = np.array([at])
        signs = [-sign, sign] if self.sparsity.least[at] else [sign]
        nodes = [self.without(which), *(self.holding(which, np.array([s])) for s in signs)]
        return [node for node in nodes if not node.is_empty]

    def restricted(self, problem: Problem) -> Problem:
        count, rows = self.lower.size, problem.abs_rows
        if (shares := self.shares_of_places()) is not None:
            up, down = shares
            rows = with_row(rows, (up + down) / 2, (up - down) / 2, self.places)
        lb, ub = (
            np.append(self.lower, problem.lb[count:]),
            np.append(self.upper, problem.ub[count:]),
        )
        return changed(problem, problem.P, (lb, ub), rows)

    def shares_of_places(self) -> tuple[Array, Array] | None:
        """The big-M relaxation Σ |x| / bound ≤ places, as coefficients for x > 0 and for x < 0.

        None if that row cannot bind.
        """
        up, down = (
            1 / np.where(self.open & (end > 0), end, np.inf) for end in (self.upper, -self.lower)
        )
        return (up, down) if np.count_nonzero(up + down) > self.places else None

    def _closed_if_full(self) -> "Node":
        return self if self.places > 0 else self.without(~self.held)


def changed(
    problem: Problem, P: Factored | Matrix, bounds: tuple[Array, Array], rows: AbsRows
) -> Problem:
    linear = problem.q, problem.G, problem.h, problem.A, problem.b
    return Problem(
        P, *linear, *bounds, abs_rows=rows, abs_cost=problem.abs_cost, auxiliary=problem.auxiliary
    ).plus(*problem.terms)


def with_row(rows: AbsRows, weights: Array, linear: Array, limit: float) -> AbsRows:
    """With weights·|x| + linear·x ≤ limit after the others, whose numbers then stay."""
    new = np.zeros((3, rows.weights.shape[1]))
    new[0, : weights.size], new[1, : linear.size] = weights, linear
    return AbsRows(
        np.vstack([rows.weights, new[0]]),
        np.append(rows.limits, limit),
        np.vstack([rows.linear, new[1]]),
        np.vstack([rows.center, new[2]]),
    )
