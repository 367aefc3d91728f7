"""Newton's method on the dual, whose size is the number of observations plus rows.

It suits optima with many free variables. Variables without curvature of their own get a proximal
term, and so do the multipliers; both vanish at the fixed point, so the answer is exact.
"""

import numpy as np
from scipy import sparse

from portfolio_qp.qp.arrays import Matrix
from portfolio_qp.qp.tolerances import CONVERGED, TIE
from portfolio_qp.qp.transforms.standard import Point, StandardForm
from portfolio_qp.solvers.kernels.effort import Effort, StalledError
from portfolio_qp.solvers.kernels.factorisation import NormalEquations
from portfolio_qp.solvers.kernels.newton import newton

# Proximal weights start mild, where Newton's method is quick, and shrink to where the outer loop
# is. Their product stays above rounding, or the Newton matrix would be singular.
_FIRST_PROXIMAL, _LAST_PROXIMAL, _SHRINK = 1e-1, 1e-7, 0.1
_MULTIPLIER_SHARE = 1e-4
_WARM_SHARE = 1e-2
_ROUNDS = 60


def dual_newton(form: StandardForm, start: Point | None, effort: Effort) -> Point:
    effort.begin("dual-newton")
    return proximal_newton(form, start, effort)


def dual_columns(form: StandardForm) -> Matrix:
    """[F; rows] transposed, laid out so that choosing variables is quick."""
    stacked = form.stacked(np.arange(form.cost.size))
    return sparse.csr_array(stacked.T) if form.is_sparse else np.ascontiguousarray(stacked.T)


def proximal_newton(form: StandardForm, start: Point | None, effort: Effort) -> Point:
    count, columns = form.observations, dual_columns(form)
    z, y = start or Point(np.zeros(form.cost.size), np.zeros(form.rhs.size))
    z = form.inside(z)
    duals = np.concatenate([form.exposure(z), y])
    proximal, best, least, stalled = _FIRST_PROXIMAL, Point(z, y), np.inf, 0
    # Where every variable is curved, a proximal term would only slow the first round down.
    curved = form.diagonal[: form.parts].min(initial=np.inf)
    if curved > 0:
        proximal = max(min(proximal, curved), _LAST_PROXIMAL)
    if y.any():  # a start that is nearly optimal needs no mild rounds
        proximal = max(min(proximal, _WARM_SHARE * form.error(best)), _LAST_PROXIMAL)
    for _ in range(_ROUNDS):
        weight = 1 / np.maximum(form.diagonal, proximal)
        ridge = np.concatenate([np.ones(count), np.full(y.size, _MULTIPLIER_SHARE * proximal)])
        equations = NormalEquations(columns, weight, ridge)
        unclipped = z - weight * (form.cost + form.diagonal * z + columns @ duals)
        terms = np.concatenate([np.full(count, form.size(z)), form.row_terms(z)])
        root = newton(
            equations,
            (form.lower, form.upper),
            unclipped,
            np.concatenate([duals[:count], form.rhs]),
            CONVERGED * 1e-3 * terms,
            effort,
        )
        z, duals = form.inside(root.unclipped), duals + root.y
        if form.runs_away(z):
            raise StalledError("Newton's method on the dual ran away.")
        point = Point(z, duals[count:] * form.has_objective)
        error = form.error(point)
        stalled = 0 if error < least / 2 else stalled + 1
        if error < least:
            best, least = point, error
        if least <= CONVERGED or (least <= TIE / 2 and stalled > 1):
            return best
        if stalled > 15:
            break
        if root.converged:
            proximal = max(proximal * _SHRINK, _LAST_PROXIMAL)
    raise StalledError(f"Newton's method on the dual stalled at a residual of {least:.1e}.", best)
