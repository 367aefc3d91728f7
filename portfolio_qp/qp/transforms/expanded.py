"""The absolute-value transform written out as a plain Problem, with the paper's regularisations."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import sparse

from portfolio_qp.errors import InputError
from portfolio_qp.qp.arrays import Array, as_matrix, stack
from portfolio_qp.qp.hessian import Factored, factorise
from portfolio_qp.qp.problem import Problem, right_hand_sides
from portfolio_qp.qp.transforms.pieces import Pieces

Regularisation = Literal["identity", "coupled"]


@dataclass(frozen=True, eq=False)
class Expanded:
    """A problem without absolute values. Their rows follow the original ones in G."""

    problem: Problem
    _pieces: Pieces

    def recover(self, parts: Array) -> Array:
        """The original x."""
        return np.asarray(np.bincount(self._pieces.owner, parts))

    def normal(self, parts: Array) -> Array:
        """The normal solution with the same x, in which x⁺ and x⁻ are not both positive."""
        return self._pieces.normal(self.recover(parts))


def expand(
    problem: Problem, regularisation: Regularisation | None = None, alpha: float = 1e-6
) -> Expanded:
    """Split x into −x⁻ and x⁺, whose Hessian is singular.

    "identity" adds ½α(‖x⁺‖² + ‖x⁻‖²) to the objective, and "coupled" adds ½α‖x⁺ + x⁻‖².
    """
    if regularisation not in (None, "identity", "coupled") or not alpha > 0:
        raise InputError('regularisation is "identity", "coupled" or None, and alpha is positive.')
    hessian, n = factorise(problem.P), problem.q.size
    pieces = Pieces.cut(problem.lb, problem.ub, [problem.abs_rows, problem.abs_cost])
    owner, index = pieces.owner, np.arange(pieces.owner.size)
    factor, diagonal = hessian.F[:, owner], hessian.diagonal[owner]
    if regularisation == "identity":
        diagonal = diagonal + alpha
    elif regularisation == "coupled":
        magnitudes = sparse.csr_array((np.where(index < n, -1.0, 1.0), (owner, index)))
        factor = stack(factor, as_matrix(np.sqrt(alpha) * magnitudes, None, "F"))
    rows, rhs = pieces.rows(problem, np.ones(right_hand_sides(problem).size, dtype=bool))
    equalities = problem.b.size
    plain = Problem(
        Factored(factor, diagonal),
        pieces.cost(problem, hessian.diagonal),
        G=rows[equalities:],
        h=rhs[equalities:],
        A=rows[:equalities],
        b=rhs[:equalities],
        lb=pieces.left - pieces.start,
        ub=pieces.right - pieces.start,
    )
    return Expanded(plain, pieces)
