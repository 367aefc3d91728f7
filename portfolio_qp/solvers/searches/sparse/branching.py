"""Best-first branch and bound: the node of least bound branches on its largest open variable."""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.problem import Problem
from portfolio_qp.qp.tolerances import CERTIFIED, FLOOR
from portfolio_qp.solvers.optimum import any_optimum
from portfolio_qp.solvers.searches.sparse.incumbents import Choice, Incumbents
from portfolio_qp.solvers.searches.sparse.nodes import Node, Relax, Relaxed, Sparsity
from portfolio_qp.solvers.searches.sparse.perspective import Perspective
from portfolio_qp.solvers.terms.sequence import Relaxation

MOST_TIES = 8
_ROUND_EVERY, _REFINEMENTS = 8, 3


@dataclass(frozen=True)
class SparseResult:
    choices: list[Choice]  # tied for the best value found; none if no point was found
    bound: float  # no point has a lower value. Where that is proved best, it is the same
    nodes: int  # the convex problems that were solved
    has_all_ties: bool


def convex_optimum(problem: Problem, near: Array | None) -> Relaxed:
    solution = any_optimum(problem, near)
    return Relaxed(solution.objective, solution.x, solution.z_box)


def sparse_optimum(
    problem: Problem,
    sparsity: Sparsity,
    loose: Relaxed,
    nodes: int,
    *,
    relax: Relax = convex_optimum,
    guesses: Sequence[Array] = (),
    any_will_do: bool = False,
) -> SparseResult:
    """The best sparse point that about so many solves find. No clock is read, so runs repeat.

    `loose` is the optimum without the sparsity. Another `relax` may take the place of the problem's
    objective, if its value cannot fall as the bounds tighten or as P grows.
    """
    root = Node.root(problem, sparsity)
    scale = max(abs(loose.value), FLOOR * Relaxation(problem, []).scale(loose.x))
    best = Incumbents(problem, root, relax, CERTIFIED * scale)
    for guess in () if root.is_empty else (loose.x, *guesses):
        best.round(root, guess)
    if not best.tied and best.solve(root, loose.x) is None:
        return SparseResult([], np.inf, best.solves, has_all_ties=True)
    if not (any_will_do and best.tied):
        best.thin(loose.x, nodes // 2)
    if any_will_do:
        return _SearchTree(best, None, nodes, any_will_do).grown(loose)
    best.swap(nodes // 2)
    return _SearchTree(best, Perspective.of(problem, root, loose.x), nodes, any_will_do).grown(
        loose
    )


class _OpenNode(NamedTuple):
    level: float  # the bound, in steps of the tolerance
    age: int  # the newest comes first among equals
    node: Node
    found: Relaxed


@dataclass
class _SearchTree:
    best: Incumbents
    perspective: Perspective | None
    nodes: int
    any_will_do: bool
    _open: list[_OpenNode] = field(default_factory=list)
    _unsolved: list[float] = field(default_factory=list)  # bounds of leaves where the solver failed
    _ages: Iterator[int] = field(default_factory=lambda: count(0, -1))

    def grown(self, loose: Relaxed) -> SparseResult:
        best = self.best
        if self.any_will_do and best.tied:
            return SparseResult(best.tied, loose.value, best.solves, has_all_ties=False)
        self._add(best.root, loose._replace(x=best.tied[0].found.x) if best.tied else loose)
        for step in count():
            if not self._open or best.solves >= self.nodes or (self.any_will_do and best.tied):
                break
            *_, node, found = self._next()
            if found.value > self._cutoff():
                continue
            if step % _ROUND_EVERY == 0 and best.round(node, found.x) and not self.any_will_do:
                best.swap(self.nodes)
            self._split(node, found)
        least = min([np.inf, *self._unsolved, *(entry.found.value for entry in self._open)])
        bound = best.value if least >= best.value - best.tolerance else least
        has_all = least > best.value + best.tolerance and len(best.tied) < MOST_TIES
        return SparseResult(best.tied[:MOST_TIES], bound, best.solves, has_all)

    def _next(self) -> _OpenNode:
        """The node to branch on: depth first until there is an incumbent, and then best first."""
        if self.best.tied:
            return heapq.heappop(self._open)
        newest = self._open.pop(min(range(len(self._open)), key=lambda at: self._open[at].age))
        heapq.heapify(self._open)
        return newest

    def _cutoff(self) -> float:
        """The bound above which a node is pruned. Ties are searched until there are enough."""
        best = self.best
        return best.value + (best.tolerance if len(best.tied) < MOST_TIES else -best.tolerance)

    def _split(self, node: Node, found: Relaxed) -> None:
        sparsity = node.sparsity
        sizes = sparsity.sizes(found.x)
        among = node.open & (sizes > 0)
        if among.sum() <= node.places:
            if (small := among & sparsity.too_small(sizes)).any():
                among = small
            else:
                self.best.round(node, found.x)
        if not among.any():
            return
        at = int(sparsity.ranked(sizes, among)[0])
        for child in node.branches(at, float(np.sign(found.x[at]))):
            is_same = self.perspective is None and child.places > 0
            is_same = is_same and child.lower[at] <= found.x[at] <= child.upper[at]
            self._add(child, found, is_solved=is_same and child.shares_of_places() is None)

    def _add(self, node: Node, parent: Relaxed, *, is_solved: bool = False) -> None:
        found = parent if is_solved else self._bounded(node, parent)
        if found is None:
            return
        if found.value == -np.inf:
            self._unsolved.append(parent.value)
        elif (value := max(found.value, parent.value)) <= self._cutoff():
            level = round(value / self.best.tolerance)
            entry = _OpenNode(level, next(self._ages), node, found._replace(value=value))
            heapq.heappush(self._open, entry)

    def _bounded(self, node: Node, parent: Relaxed) -> Relaxed | None:
        """The node's lower bound: by the perspective relaxation, refined while that pays."""
        perspective, best = self.perspective, self.best
        if perspective is None or node.open.sum() <= node.places or not node.places:
            return best.solve(node, parent.x)
        bound, x, large = None, parent.x, perspective.large(node, parent.x)
        for _ in range(_REFINEMENTS):
            if (found := best.solve(node, x, partial(perspective.relaxed, node, large))) is None:
                return None
            x, before = found.x, large
            if found.value > -np.inf and perspective.is_bound(node, large, x):
                bound = found if bound is None or found.value > bound.value else bound
            large = perspective.large(node, x)
            if (large == before).all() or (bound and bound.value > self._cutoff()):
                break
        return bound or best.solve(node, x)
