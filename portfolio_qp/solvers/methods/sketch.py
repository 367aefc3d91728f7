"""A starting point from the sketch of the Hessian.

The sketch's dual has a variable for each direction and row, so Newton's method places all bounds
in a few milliseconds. Most are then already right.
"""

import numpy as np

from portfolio_qp.qp.transforms.standard import Point, StandardForm
from portfolio_qp.solvers.kernels.effort import Effort, StalledError
from portfolio_qp.solvers.kernels.factorisation import NormalEquations
from portfolio_qp.solvers.kernels.newton import newton
from portfolio_qp.solvers.kernels.sketch import DIRECTIONS, Sketch

_STEPS = 40
# In the units of the standard form, where the mean variance is one. A guess needs no more.
_LEAST_DIAGONAL, _ROW_RIDGE, _TOLERANCE = 1e-3, 1e-4, 1e-2


def sketched_start(form: StandardForm, effort: Effort) -> Point | None:
    """The sketch's optimum as a warm start; None if the problem is too small or too sparse."""
    if form.rhs.size > form.observations or (sketch := Sketch.of(form)) is None:
        return None
    leading = sketch.factor.T[form.owner] * form.column_scale[:, None]
    weight = 1 / np.maximum(form.diagonal + sketch.rest, _LEAST_DIAGONAL)
    ridge = np.repeat([1.0, _ROW_RIDGE], [DIRECTIONS, form.rhs.size])
    equations = NormalEquations(np.hstack([leading, form.rows.T]), weight, ridge)
    target = np.append(np.zeros(DIRECTIONS), form.rhs)
    bounds, tolerance = (form.lower, form.upper), _TOLERANCE * form.least_size
    try:
        root = newton(equations, bounds, -weight * form.cost, target, tolerance, effort, _STEPS)
    except StalledError:
        return None
    return Point(form.inside(root.unclipped), root.y[DIRECTIONS:])
