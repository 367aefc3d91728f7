"""A starting point from a sketch of the Hessian: its few largest directions, plus a diagonal.

The sketch's dual has a variable for each direction and row, so Newton's method places all bounds
in a few milliseconds. On covariances, which a few factors dominate, most are then already right.
"""

import numpy as np

from portfolio_qp.qp.transforms.standard import Point, StandardForm
from portfolio_qp.solvers.kernels.effort import Effort, StalledError
from portfolio_qp.solvers.kernels.factorisation import NormalEquations
from portfolio_qp.solvers.kernels.newton import newton

_DIRECTIONS, _STEPS = 12, 40
# In the units of the standard form, where the mean variance is one. A guess needs no more.
_LEAST_DIAGONAL, _ROW_RIDGE, _TOLERANCE = 1e-3, 1e-4, 1e-2


def sketched_start(form: StandardForm, effort: Effort) -> Point | None:
    """The sketch's optimum as a warm start; None if the problem is too small or too sparse."""
    factor, variables = form.factor, form.factor.shape[1]
    if form.is_sparse or min(factor.shape) < 3 * _DIRECTIONS or form.rhs.size > form.observations:
        return None
    probes = factor[:, :: variables // _DIRECTIONS][:, :_DIRECTIONS]
    basis = np.linalg.qr(factor @ (probes.T @ factor).T)[0]
    leading = (factor.T @ basis)[form.owner] * form.column_scale[:, None]
    rest = form.lengths**2 - np.einsum("ij,ij->i", leading, leading)
    weight = 1 / np.maximum(form.diagonal + rest, _LEAST_DIAGONAL)
    ridge = np.repeat([1.0, _ROW_RIDGE], [_DIRECTIONS, form.rhs.size])
    equations = NormalEquations(np.hstack([leading, form.rows.T]), weight, ridge)
    target = np.append(np.zeros(_DIRECTIONS), form.rhs)
    bounds, tolerance = (form.lower, form.upper), _TOLERANCE * form.least_size
    try:
        root = newton(equations, bounds, -weight * form.cost, target, tolerance, effort, _STEPS)
    except StalledError:
        return None
    return Point(form.inside(root.unclipped), root.y[_DIRECTIONS:])
