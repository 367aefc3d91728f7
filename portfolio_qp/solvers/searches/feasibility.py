"""How far the constraints are from being met: a linear program, for the search for conflicts."""

from dataclasses import replace

import numpy as np

from portfolio_qp.errors import InfeasibleError
from portfolio_qp.qp.arrays import beside
from portfolio_qp.qp.problem import Problem
from portfolio_qp.qp.tolerances import TIE
from portfolio_qp.qp.transforms.split import split
from portfolio_qp.qp.transforms.standard import StandardForm
from portfolio_qp.solvers.automatic import automatic
from portfolio_qp.solvers.kernels.effort import Effort


def least_violation(problem: Problem) -> float:
    """The least sum of the scaled rows' violations within the bounds.

    It is zero for a feasible problem, infinite where bounds cross, and convex in every limit.
    """
    try:
        form = split(
            problem.with_objective(problem.P, problem.q) if problem.terms else problem
        ).form
    except InfeasibleError:
        return np.inf
    count, size = form.rhs.size, form.cost.size
    if not count:
        return 0.0
    zeros = np.zeros(2 * count)
    elastic = StandardForm.of_constraints(
        beside(form.rows, np.eye(count), -np.eye(count)),
        form.rhs,
        np.append(form.lower, zeros),
        np.append(form.upper, zeros + np.inf),
        form.parts,
        form.usual_size,
    )
    cost = np.append(np.zeros(size), zeros + form.least_size)
    z = automatic(replace(elastic, cost=cost), None, Effort()).z
    return 0.0 if form.row_error(z[:size]) <= TIE else float(z[size:].sum())
