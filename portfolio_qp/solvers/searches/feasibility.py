"""Whether any point meets the constraints: a linear program, for the search for conflicts."""

import numpy as np

from portfolio_qp.errors import InfeasibleError, SolverError
from portfolio_qp.qp.problem import Problem
from portfolio_qp.qp.tolerances import TIE
from portfolio_qp.qp.transforms.split import split

_FEASIBLE, _INFEASIBLE = 0, 2


def is_feasible(problem: Problem) -> bool:
    from scipy.optimize import linprog

    try:
        form = split(problem).form
    except InfeasibleError:
        return False
    found = linprog(
        np.zeros(form.cost.size),
        A_eq=form.rows,
        b_eq=form.rhs,
        bounds=np.column_stack([form.lower, form.upper]),
        options={"primal_feasibility_tolerance": TIE},
    )
    if found.status not in (_FEASIBLE, _INFEASIBLE):
        raise SolverError(f"The test of feasibility failed: {found.message}")
    return bool(found.status == _FEASIBLE)
