"""Huber regression through Wright's two reduced QPs."""

from typing import Any, Literal

import numpy as np

from portfolio_qp.errors import InputError
from portfolio_qp.qp.arrays import Array, as_matrix, as_vector, dense, frozen
from portfolio_qp.qp.hessian import Factored
from portfolio_qp.qp.problem import Problem
from portfolio_qp.solvers.optimum import any_optimum

RegressionForm = Literal["primal", "dual"]


def huber_regression(A: Any, b: Any, gamma: float, form: RegressionForm = "dual") -> Array:
    """The z that minimises Σρ(Az − b), with ρ(t) = t²/2 up to |t| = γ and linear beyond."""
    if form not in ("primal", "dual") or not 0 < gamma < np.inf:
        raise InputError('form is "primal" or "dual", and gamma is a positive number.')
    design = dense(as_matrix(A, None, "A"))
    solution = any_optimum(regression_problem(design, as_vector(b, len(design), "b"), gamma, form))
    return frozen(solution.x[: design.shape[1]] if form == "primal" else -solution.y)


def regression_problem(design: Array, b: Array, gamma: float, form: RegressionForm) -> Problem:
    """Wright's (57) on the clipped residuals w, or (56) on z, w and the outliers' parts λ¹, λ²."""
    rows, columns = design.shape
    if form == "dual":
        identity = Factored(np.zeros((0, rows)), 1.0)
        return Problem(identity, b, A=design.T, b=0.0, lb=-gamma, ub=gamma)
    block = np.repeat(np.arange(4), [columns, rows, rows, rows])
    one = np.eye(rows)
    return Problem(
        Factored(np.zeros((0, block.size)), block == 1),
        gamma * (block >= 2),
        A=np.hstack([-design, one, -one, one]),
        b=-b,
        lb=np.where(block >= 2, 0.0, -np.inf),
    )
