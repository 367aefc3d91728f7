"""Soft rows, as the reduced form of an extended linear-quadratic program (Wright's form 48)."""

import numpy as np

from portfolio_qp.qp.arrays import Array, beside
from portfolio_qp.qp.certificate import by_kind
from portfolio_qp.qp.hessian import Factored, factorise
from portfolio_qp.qp.problem import AbsCost, AbsRows, Problem


def soften(problem: Problem, stiffness: Array) -> Problem:
    """Let each row be violated by v at the cost ½·stiffness·v²; infinite stiffness keeps it hard.

    The violations are appended as auxiliary variables. They are Wright's Qz with Q = 1/stiffness.
    """
    soft = np.flatnonzero(stiffness < np.inf)
    if not soft.size:
        return problem
    relief = np.zeros((stiffness.size, soft.size))
    relief[soft, np.arange(soft.size)] = -1.0
    return with_auxiliaries(problem, relief, stiffness[soft])


def with_auxiliaries(
    problem: Problem, columns: Array, curvature: Array, lower: Array | float = -np.inf
) -> Problem:
    """Append variables, with these columns in the stacked rows and this Hessian diagonal."""
    on_a, on_g, on_abs = by_kind(problem, columns)
    count = curvature.size
    hessian, rows, cost = factorise(problem.P), problem.abs_rows, problem.abs_cost

    def wider(matrix: Array) -> Array:
        return np.asarray(beside(matrix, np.zeros((matrix.shape[0], count))))

    def longer(vector: Array, value: float | Array) -> Array:
        return np.append(vector, np.broadcast_to(value, count))

    return Problem(
        Factored(wider(hessian.F), longer(hessian.diagonal, curvature)),
        longer(problem.q, 0.0),
        G=beside(problem.G, on_g),
        h=problem.h,
        A=beside(problem.A, on_a),
        b=problem.b,
        lb=longer(problem.lb, lower),
        ub=longer(problem.ub, np.inf),
        abs_rows=AbsRows(
            wider(rows.weights), rows.limits, beside(rows.linear, on_abs), wider(rows.center)
        ),
        abs_cost=AbsCost(wider(cost.weights), wider(cost.center)),
        auxiliary=problem.auxiliary + count,
    )
