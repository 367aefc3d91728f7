"""The best points found so far, and quick ways to better ones: rounding, thinning and swaps."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from portfolio_qp.errors import InfeasibleError, SolverError, UnboundedError
from portfolio_qp.qp.arrays import Array, Indices, peak
from portfolio_qp.qp.hessian import factorise, main_diagonal
from portfolio_qp.qp.problem import Problem
from portfolio_qp.qp.tolerances import CERTIFIED
from portfolio_qp.solvers.searches.sparse.nodes import Node, Relax, Relaxed

# Each round of swaps tries so many newcomers, each in place of so many of the smallest.
_NEWCOMERS, _LEAVERS = 12, 3
_DISTINCT = 1e-6


class Choice(NamedTuple):
    signs: Array  # zero for the variables that are left out
    found: Relaxed


@dataclass
class Incumbents:
    problem: Problem
    root: Node
    relax: Relax
    tolerance: float  # values this close are tied
    solves: int = 0
    tied: list[Choice] = field(default_factory=list)  # distinct points of the best value
    value: float = np.inf
    _tried: set[bytes] = field(default_factory=set)

    def solve(
        self, node: Node, near: Array, looser: Callable[[Problem], Problem] | None = None
    ) -> Relaxed | None:
        """The node's convex relaxation: None if infeasible, and of value −∞ if the solver fails."""
        if node.is_empty:
            return None
        self.solves += 1
        problem = node.restricted(self.problem)
        problem = looser(problem) if looser else problem
        try:
            value, x, pull = self.relax(problem, np.pad(near, (0, problem.q.size - near.size)))
        except InfeasibleError:
            return None
        except (SolverError, UnboundedError):
            return Relaxed(-np.inf, near, 0 * near)
        return Relaxed(value, x[: near.size], pull)

    def offer(self, signs: Array, near: Array) -> bool:
        """Solve on the support that `signs` gives, and say whether that is a new incumbent."""
        if (key := signs.astype(np.int8).tobytes()) in self._tried:
            return False
        self._tried.add(key)
        found = self.solve(self.root.only(signs), near)
        return found is not None and found.value > -np.inf and self.keep(Choice(signs, found))

    def keep(self, choice: Choice) -> bool:
        value, x = choice.found[:2]
        if value < self.value - self.tolerance:
            self.value, self.tied = value, [choice]
            return True
        count = choice.signs.size
        apart = (peak((x - other.found.x)[:count]) > _DISTINCT * peak(x) for other in self.tied)
        if value <= self.value + self.tolerance and all(apart):
            self.tied.append(choice)
        return False

    def round(self, node: Node, x: Array) -> bool:
        """The rounding heuristic: offer the largest entries of x as a support.

        Of the entries under half their least size, it keeps as many as their sum can fill.
        """
        sparsity = node.sparsity
        sizes = sparsity.sizes(x)
        among = node.open & (sizes > 0)
        small = among & (sizes <= sparsity.least / 2)
        filled = int((sizes[small] / sparsity.least[small]).sum() + CERTIFIED)
        kept = sparsity.ranked(sizes, among)[: min(node.places, (among & ~small).sum() + filled)]
        return self.offer(self.signs(np.append(np.flatnonzero(node.held), kept), x), x)

    def signs(self, which: Indices, x: Array) -> Array:
        root, signs = self.root, np.zeros(self.root.held.size)
        may_fall = (root.lower < 0) & (x[: signs.size] < 0)
        signs[which] = np.where(may_fall | (root.upper <= 0), -1.0, 1.0)[which]
        return signs

    def thin(self, x: Array, until: int) -> None:
        """The diving heuristic: fix the smallest entries at zero, a few at a time."""
        sparsity, batch = self.root.sparsity, x.size
        node = self.root.without(self.root.open & (sparsity.sizes(x) == 0))
        while self.solves < until and not sparsity.allows(x):
            sizes = sparsity.sizes(x)
            order = sparsity.ranked(sizes, node.open & (sizes > 0))[::-1]
            surplus = max(order.size - node.places, int(sparsity.too_small(sizes).sum()))
            going = order[: max(min(batch, surplus // 4), 1)]
            if not going.size:
                return
            found = self.solve(smaller := node.without(going), x)
            if found is None and going.size > 1:
                batch = going.size // 2
                continue
            if found is None:
                found = self.solve(smaller := node.holding(going, np.sign(x[going])), x)
            if found is None or found.value == -np.inf:
                return
            node, x, batch = smaller, found.x, 2 * going.size
        self.round(node, x)

    def swap(self, until: int) -> None:
        """Local search: swap one variable for another, until none of the likely swaps helps."""
        while self.tied and any(
            self.solves < until and self._admit(at, sign) for at, sign in self._newcomers()
        ):
            pass

    def _newcomers(self) -> list[tuple[int, float]]:
        """Variables to swap in, with their signs: by reduced cost over the root of curvature."""
        (signs, found), root = self.tied[0], self.root
        pull = found.bound_multipliers[: signs.size]
        roots = np.sqrt(main_diagonal(factorise(self.problem.P))[: signs.size])
        promise = np.abs(pull) / (roots if roots.all() else 1.0)
        may = ((pull > 0) & (root.upper > 0)) | ((pull < 0) & (root.lower < 0))
        order = root.sparsity.ranked(promise, may & (signs == 0))[:_NEWCOMERS]
        return [(at, float(np.sign(pull[at]))) for at in order.tolist()]

    def _admit(self, at: int, sign: float) -> bool:
        (signs, found), root = self.tied[0], self.root
        wider = signs.copy()
        wider[at] = sign
        if np.count_nonzero(wider) <= root.sparsity.most and self.offer(wider, found.x):
            return True
        loose = self.solve(root.without(wider == 0), found.x)
        if loose is None or loose.value >= self.value - self.tolerance:
            return False
        order = root.sparsity.ranked(root.sparsity.sizes(loose.x), (signs != 0) & ~root.held)
        leavers = order[::-1][:_LEAVERS].tolist()
        return any(self.offer(wider * (np.arange(wider.size) != o), loose.x) for o in leavers)
