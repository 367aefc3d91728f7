"""Monotone linear complementarity problems, and Wright's quadratic programs for them."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from portfolio_qp.errors import InputError
from portfolio_qp.qp.arrays import Array, Mask, as_matrix, as_vector, dense, peak
from portfolio_qp.qp.hessian import Factored
from portfolio_qp.qp.problem import Problem
from portfolio_qp.qp.solution import Solution
from portfolio_qp.qp.tolerances import SEMIDEFINITE

LcpForm = Literal["standard", "primal", "dual"]


@dataclass(frozen=True, init=False, eq=False)
class Lcp:
    """Find x with 0 ≤ x ⊥ Mx − q ≥ 0; where `free`, x has any sign and Mx − q = 0.

    `primal` marks the variables of Wright's subspace T. The reduced forms need M to be symmetric
    within T and within its complement, and skew between them.
    """

    M: Array
    q: Array
    free: Mask
    primal: Mask

    def __init__(self, M: Any, q: Any, free: Any = False, primal: Any = True) -> None:
        M = dense(as_matrix(M, None, "M"))
        if M.shape[0] != M.shape[1]:
            raise InputError(f"M has shape {M.shape}. It must be square.")
        vars(self).update(
            M=M,
            q=as_vector(q, len(M), "q"),
            free=as_vector(free, len(M), "free") != 0,
            primal=as_vector(primal, len(M), "primal") != 0,
        )

    @classmethod
    def from_extended(
        cls, S: Any, q0: Any, A: Any, Q: Any, q1: Any, free_y: Any = False, free_z: Any = False
    ) -> "Lcp":
        """The conditions of  min ½y'Sy − q0'y + max_z [z'(q1 + A'y) − ½z'Qz];  x is y, then z."""
        coupling = dense(as_matrix(A, None, "A"))
        ys, zs = coupling.shape
        first, second = dense(as_matrix(S, ys, "S")), dense(as_matrix(Q, zs, "Q"))
        if len(first) != ys or len(second) != zs:
            raise InputError("S and Q must be square.")
        return cls(
            np.block([[first, coupling], [-coupling.T, second]]),
            np.append(as_vector(q0, ys, "q0"), as_vector(q1, zs, "q1")),
            np.append(as_vector(free_y, ys, "free_y"), as_vector(free_z, zs, "free_z")),
            np.arange(ys + zs) < ys,
        )

    @classmethod
    def from_problem(cls, problem: Problem) -> "Lcp":
        """The optimality conditions: x, then the multipliers of A, finite G, and the bounds."""
        if problem.abs_rows.weights.size or problem.abs_cost.weights.size:
            raise InputError("The problem has absolute values. Pass expand(problem).problem.")
        identity = np.eye(problem.q.size)
        signed = problem.lb == 0
        rows = np.vstack([dense(problem.A), dense(problem.G), identity, -identity[~signed]])
        limits = np.concatenate([problem.b, problem.h, problem.ub, -problem.lb[~signed]])
        rows, limits = rows[limits < np.inf], limits[limits < np.inf]
        hessian = problem.P.toarray() if isinstance(problem.P, Factored) else problem.P
        no_curvature = np.zeros((limits.size, limits.size))
        equalities = np.arange(limits.size) < problem.b.size
        return cls.from_extended(
            hessian, -problem.q, rows.T, no_curvature, -limits, ~signed, equalities
        )

    def to_problem(self, form: LcpForm = "primal") -> Problem:
        """The QP of the standard form (2n constraints) or of a reduced form (n constraints)."""
        if form == "standard":
            everything = np.ones(self.q.size, dtype=bool)
            return self._program(self.M + self.M.T, everything, everything, everything)
        inside = self._subspace(form)
        return self._program((self.M + self.M.T) / 2, self._kept(inside), inside, ~inside)

    def recover(self, solution: Solution, form: LcpForm = "primal") -> Array:
        """The x of the LCP, from the primal-dual solution of `to_problem(form)`."""
        if form == "standard":
            return solution.x
        inside = self._subspace(form)
        x = np.zeros(self.q.size)
        x[self._kept(inside)] = solution.x
        x[~inside & self.free], x[~inside & ~self.free] = solution.y, solution.z
        return x

    def _subspace(self, form: str) -> Mask:
        if form not in ("primal", "dual"):
            raise InputError(f"Unknown form '{form}'. Use standard, primal or dual.")
        signs = np.where(self.primal[:, None] == self.primal, 1.0, -1.0)
        if peak(self.M - signs * self.M.T) > SEMIDEFINITE * peak(self.M):
            raise InputError(
                "M is not symmetric within `primal` and its complement, and skew between them. "
                'Use form="standard".'
            )
        return self.primal if form == "primal" else ~self.primal

    def _kept(self, inside: Mask) -> Mask:
        """A variable outside the subspace that has no curvature does not appear in its QP."""
        kept: Mask = inside | (self.M.diagonal() != 0)
        return kept if kept.any() else ~kept

    def _program(self, hessian: Array, kept: Mask, signed: Mask, constrained: Mask) -> Problem:
        equal, unequal = constrained & self.free, constrained & ~self.free
        return Problem(
            hessian[np.ix_(kept, kept)],
            (-self.q * signed)[kept],
            G=-self.M[np.ix_(unequal, kept)],
            h=-self.q[unequal],
            A=-self.M[np.ix_(equal, kept)],
            b=-self.q[equal],
            lb=np.where(signed & ~self.free, 0.0, -np.inf)[kept],
        )
