"""Best-first branch and bound: a node branches at the concave kink that its bound misses most."""

import heapq
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

import numpy as np

from portfolio_qp.errors import InfeasibleError, SolverError, UnboundedError
from portfolio_qp.qp.arrays import Array, peak
from portfolio_qp.qp.tolerances import CERTIFIED, CONVERGED
from portfolio_qp.solvers.searches.sides.curves import Curves
from portfolio_qp.solvers.searches.sides.envelope import Envelope
from portfolio_qp.solvers.searches.sparse.nodes import Relaxed

Solve = Callable[[Envelope, Array], Relaxed]  # from a warm start; it may raise InfeasibleError
_MOST_DESCENTS = 5


class _Node(NamedTuple):
    bound: float
    age: int  # the newest comes first among equals
    curves: Curves  # on the node's domains
    near: Array


@dataclass
class SideSearch:
    """The least of a convex objective plus the curves. No clock is read, so runs repeat."""

    curves: Curves
    curvature: Array  # that `solve` can take out of the objective, by variable
    solve: Solve
    x: Array | None = None  # the best point so far
    majorant: Curves | None = None  # the convex curves under which it is the optimum
    value: float = np.inf
    bound: float = -np.inf  # no point has a lower value
    solves: int = 0
    _tried: set[bytes] = field(default_factory=set)
    _ages: Iterator[int] = field(default_factory=lambda: count(0, -1))

    def offer(self, point: Array) -> None:
        """Solve with the curves exact around a point, and again around each better answer."""
        for _ in range(_MOST_DESCENTS):
            majorant = self.curves.majorant(point)
            if (key := majorant.slopes.tobytes()) in self._tried:
                return
            self._tried.add(key)
            found = self._solved(Envelope.exact(majorant), point)
            if found is None or found.value == -np.inf:
                return
            if found.value < self.value:
                self.x, self.majorant, self.value = found.x, majorant, found.value
            point = found.x
            if (majorant(point) - self.curves(point)).sum() <= self._rounding:
                return

    def branch(self, near: Array, most_solves: int, enough: float = 0.0) -> None:
        """Until the best value is within `enough` of the bound, or the solves are used up."""
        nodes, closed = [_Node(self.bound, 0, self.curves, near)], np.inf
        for step in count():
            if not nodes or nodes[0].bound >= self.value - max(enough, self._tolerance):
                break
            if step and self.solves >= most_solves:
                break
            node = heapq.heappop(nodes)
            envelope = Envelope.of(node.curves, self.curvature)
            if (found := self._solved(envelope, node.near)) is None:
                continue
            bound = max(found.value, node.bound)
            if bound >= self.value - self._tolerance:
                continue
            misses = node.curves(found.x) - envelope(found.x)
            is_exact = found.value > -np.inf and misses.sum() <= self._rounding
            self.offer(envelope.rounded(found.x))
            children = [] if is_exact else _halves(node.curves, misses, found.x)
            for half in children:
                heapq.heappush(nodes, _Node(bound, next(self._ages), half, found.x))
            if not children:
                closed = min(closed, bound)
        least = min(closed, nodes[0].bound if nodes else np.inf)
        self.bound = self.value if least >= self.value - self._tolerance else least

    @property
    def _rounding(self) -> float:
        return CONVERGED * peak(self.curves.slopes)

    @property
    def _tolerance(self) -> float:
        return CERTIFIED * abs(self.value) + self._rounding if self.value < np.inf else 0.0

    def _solved(self, envelope: Envelope, near: Array) -> Relaxed | None:
        """None if it is infeasible, and of value −∞ if the solver finds no least value."""
        self.solves += 1
        try:
            return self.solve(envelope, near)
        except InfeasibleError:
            return None
        except (SolverError, UnboundedError):
            return Relaxed(-np.inf, near, 0 * near)


def _halves(curves: Curves, misses: Array, x: Array) -> list[Curves]:
    """The domain cut at a concave kink of the variable that misses most; none if all are convex."""
    kinks = _nearest_kinks(curves, x)
    if np.isnan(kinks).all():
        return []
    is_cut = np.arange(curves.size) == np.where(np.isnan(kinks), -np.inf, misses).argmax()
    below = curves.within(curves.lower, np.where(is_cut, kinks, curves.upper))
    above = curves.within(np.where(is_cut, kinks, curves.lower), curves.upper)
    return [below, above]


def _nearest_kinks(curves: Curves, x: Array) -> Array:
    """By variable, the concave kink that is nearest to x; NaN where there is none."""
    variables, knots = curves.concave_kinks
    kinks, nearest = curves.knots[variables, knots], np.full(curves.size, np.nan)
    farthest_first = np.argsort(-np.abs(kinks - x[variables]), kind="stable")
    nearest[variables[farthest_first]] = kinks[farthest_first]
    return nearest
