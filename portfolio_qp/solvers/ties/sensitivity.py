"""Whether multipliers can be read as derivatives."""

import numpy as np

from portfolio_qp.qp.arrays import Array, dense
from portfolio_qp.qp.problem import Problem
from portfolio_qp.qp.tolerances import SAME_POINT
from portfolio_qp.qp.transforms.split import split
from portfolio_qp.solvers.kernels.factorisation import clearly_independent
from portfolio_qp.solvers.terms.sequence import plain_at


def multipliers_are_unique(problem: Problem, x: Array) -> bool:
    """True if the variables between their bounds span all rows. Else limits have two prices."""
    if problem.terms:
        return multipliers_are_unique(*plain_at(problem, x))
    transformed = split(problem)
    form, z = transformed.form, transformed.lift(x).z
    near = SAME_POINT * form.size(z)
    free = np.flatnonzero((z > form.lower + near) & (z < form.upper - near))
    return clearly_independent(dense(form.rows[:, free]).T)
