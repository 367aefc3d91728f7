"""A bound that knows how few places are left: the perspective relaxation, as quadratic programs.

Write P = Q + diag(d) with Q semidefinite, and a = √d·|x|. If k of the open variables may be
non-zero, Σa² ≥ (Σa)²/k, which is one more row in the factor of P. The largest a, a set L, may keep
their own squares and a place each. That is the perspective of Frangioni and Gentile at its best
shares of the places, and its optimum is a bound if no a in L falls below the others' Σa/(k − |L|).
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve, cholesky, eigvalsh, lapack

from portfolio_qp.qp.arrays import Array, Mask, dense
from portfolio_qp.qp.hessian import Factored, factorise, main_diagonal
from portfolio_qp.qp.problem import Problem, right_hand_sides
from portfolio_qp.qp.tolerances import CERTIFIED
from portfolio_qp.qp.transforms.soft import with_auxiliaries
from portfolio_qp.solvers.searches.sparse.nodes import Node, changed, with_row

# Beyond this many variables, finding a diagonal inside a dense matrix takes longer than the search.
_MOST_DENSE = 600
# Of the correlations. Below it there is no diagonal worth having.
_LEAST_EIGENVALUE = 1e-6
_BARRIERS, _STEPS = (1.0, 0.1, 0.01, 0.002), 6


@dataclass(frozen=True, eq=False)
class Perspective:
    rest: Factored  # Q
    roots: Array  # √d

    @classmethod
    def of(cls, problem: Problem, root: Node, x: Array) -> "Perspective | None":
        """The relaxation, or None if no diagonal separates. `x` is the optimum without sparsity."""
        if not root.places or root.open.sum() <= root.places:
            return None
        parts = with_own_curvature(factorise(problem.P), root.open, np.abs(x[: root.held.size]))
        return None if parts is None else cls(parts[0], np.sqrt(parts[1]))

    def large(self, node: Node, x: Array) -> Mask:
        """The L that is best at x."""
        sizes = np.abs(self.roots * x[: self.roots.size]) * node.open
        order = np.argsort(-sizes, kind="stable")[: node.places - 1]
        others = sizes.sum() - np.cumsum(sizes[order])
        above = sizes[order] * (node.places - 1 - np.arange(order.size)) > others * (1 + CERTIFIED)
        large = np.zeros(sizes.size, dtype=bool)
        large[order[np.logical_and.accumulate(above)]] = True
        return large

    def relaxed(self, node: Node, large: Mask, problem: Problem) -> Problem:
        """The relaxed problem. If a sign is unknown, Σa is a further variable after its own."""
        shared, count = node.open & ~large, self.roots.size
        slopes = self.roots * shared / np.sqrt(node.places - large.sum())
        signs = (node.lower >= 0) * 1.0 - (node.upper <= 0)
        factor, diagonal = self.rest.F, self.rest.diagonal.copy()
        diagonal[:count] += self.roots**2 * ~shared
        if is_signed := bool(signs[shared].all()):
            factor = np.vstack([factor, np.pad(signs * slopes, (0, diagonal.size - count))])
        own = changed(
            problem, Factored(factor, diagonal), (problem.lb, problem.ub), problem.abs_rows
        )
        if is_signed:
            return own
        unit = slopes.max() or 1.0
        wide = with_auxiliaries(own, np.zeros((right_hand_sides(own).size, 1)), np.array([unit**2]))
        rows = with_row(wide.abs_rows, slopes / unit, np.append(0 * diagonal, -1.0), 0.0)
        return changed(wide, wide.P, (wide.lb, wide.ub), rows).plus(*problem.terms)

    def is_bound(self, node: Node, large: Mask, x: Array) -> bool:
        sizes = np.abs(self.roots * x[: self.roots.size])
        level = sizes[node.open & ~large].sum() / (node.places - large.sum())
        return bool((sizes[large] >= level).all())


def with_own_curvature(
    hessian: Factored, wanted: Mask, sizes: Array
) -> tuple[Factored, Array] | None:
    """Q and d with Hessian = Q + diag(d), for the first variables; None if no d separates.

    d is zero unless `wanted`. Where it has to be sought, the larger `sizes` get more of it.
    """
    factor, diagonal, count = dense(hessian.F), hessian.diagonal.copy(), wanted.size
    own = diagonal[:count] * wanted
    if not own.any() and count <= min(len(factor), _MOST_DENSE) and not factor[:, count:].any():
        if (parts := _separated(factor[:, :count], sizes, wanted)) is None:
            return None
        factor, own = np.pad(parts[0], ((0, 0), (0, diagonal.size - count))), parts[1]
    else:
        diagonal[:count] -= own
    return (Factored(factor, diagonal), own) if own.any() else None


def _separated(factor: Array, sizes: Array, wanted: Mask) -> tuple[Array, Array] | None:
    """R and d with F'F = R'R + diag(d), where d is zero unless `wanted`."""
    scale = np.sqrt(main_diagonal(Factored(factor)))
    if not scale.all():
        return None
    correlation = (factor / scale).T @ (factor / scale)
    least = float(eigvalsh(correlation, subset_by_index=(0, 0))[0])
    if least < _LEAST_EIGENVALUE:
        return None
    risks = sizes * scale / ((sizes * scale).max() or 1.0)
    weights = np.sqrt(risks) + 0.02
    own = _large_diagonal(correlation, weights / weights.mean(), least) * wanted
    return cholesky(correlation - np.diag(own)) * scale, own * scale**2


def _large_diagonal(matrix: Array, weights: Array, least: float) -> Array:
    """Newton steps towards the most Σ weights·√d + barrier·log det(matrix − diag d)."""
    d = np.full(len(matrix), least / 2)
    factor = cholesky(matrix - np.diag(d))
    for barrier in np.repeat(_BARRIERS, _STEPS):
        half = lapack.dtrtri(factor)[0]
        inverse = half @ half.T
        slope = weights / (2 * np.sqrt(d)) - barrier * inverse.diagonal()
        curvature = barrier * inverse**2 + np.diag(weights / (4 * d**1.5))
        step = cho_solve(cho_factor(curvature), slope)
        for length in 0.5 ** np.arange(12):
            try:  # a longer step must be possible too, which keeps clear of the boundary
                cholesky(matrix - np.diag(further := d + 1.3 * length * step))
            except LinAlgError:
                continue
            if (further > 0).all():
                d = d + length * step
                factor = cholesky(matrix - np.diag(d))
                break
    return d
