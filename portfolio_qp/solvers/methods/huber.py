"""Finite continuation on the Huber-smoothed dual of a box QP (Madsen, Nielsen and Pınar).

Smoothing the dual by γ adds ½γ‖z‖² to the primal, so z = clip(−(cost + F'y)/γ) at the dual point y.
That form covers general and one-sided bounds. Once γ is small the pattern of bounds is that of the
optimum, and extrapolating to γ = 0 gives the optimum exactly.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import svd

from portfolio_qp.errors import InputError
from portfolio_qp.qp.arrays import Array, Mask, dense
from portfolio_qp.qp.tolerances import CONVERGED, RANK
from portfolio_qp.qp.transforms.standard import Point, StandardForm
from portfolio_qp.solvers.kernels.effort import Effort, StalledError
from portfolio_qp.solvers.kernels.factorisation import Cholesky, NormalEquations
from portfolio_qp.solvers.kernels.newton import newton
from portfolio_qp.solvers.methods.dual_newton import dual_columns

# The paper's γ₀ and β. Here γ₀ is a share of the Hessian's least diagonal entry.
_FIRST_GAMMA, _SHRINK = 1e-3, 1e-2
_REDUCTIONS = 7
_NO_ROWS = np.zeros(0)


class Continuation(NamedTuple):
    point: Point
    refactorisations: int
    checks: int


def huber(form: StandardForm, start: Point | None, effort: Effort) -> Point:
    """From the least-squares start, or from the bounds that a warm start is on."""
    effort.begin("huber")
    return continuation(form, None if start is None else start.z, effort).point


def huber_clipped(form: StandardForm, _: Point | None, effort: Effort) -> Point:
    """From the bounds that the unconstrained minimiser violates."""
    effort.begin("huber-clipped")
    return continuation(form, unconstrained_minimiser(form), effort).point


def unconstrained_minimiser(form: StandardForm) -> Array:
    _require_box(form)
    everything = np.ones(form.cost.size, dtype=bool)
    return _extrapolated(form, dense(dual_columns(form)), np.zeros(form.cost.size), everything)


def continuation(form: StandardForm, guess: Array | None, effort: Effort) -> Continuation:
    _require_box(form)
    columns, ones = dense(dual_columns(form)), np.ones(form.observations)
    z = np.zeros(form.cost.size) if guess is None else form.inside(guess)
    free = form.lower < form.upper if guess is None else (z > form.lower) & (z < form.upper)
    gamma = _FIRST_GAMMA * max(form.roots[form.roots > 0].min(initial=1.0) ** 2, 1e-6)
    refactorisations = 0
    for checks in range(1, _REDUCTIONS + 1):
        weight = 1 / (form.diagonal + gamma)
        equations = NormalEquations(columns, weight, ones)
        # The minimiser of the smoothed dual on the piece that `free` stands for: the paper's (3.7).
        y = equations.solve(free, np.where(free, -weight * form.cost, z) @ columns)
        unclipped = -weight * (form.cost + columns @ y)
        tolerance = 1e3 * CONVERGED * form.size(z)
        root = newton(equations, (form.lower, form.upper), unclipped, y, tolerance, effort, 500)
        z = form.inside(root.unclipped)
        free = (z > form.lower) & (z < form.upper)
        effort.tick()
        refactorisations += equations.refactorisations + 1
        candidate = Point(form.inside(_extrapolated(form, columns, z, free)), _NO_ROWS)
        if form.error(candidate) <= CONVERGED and not form.runs_away(candidate.z):
            return Continuation(candidate, refactorisations, checks)
        gamma *= _SHRINK
    raise StalledError("Huber continuation did not close the duality gap.", Point(z, _NO_ROWS))


def _require_box(form: StandardForm) -> None:
    if form.rhs.size:
        raise InputError(
            'Huber continuation takes bounds alone, and this problem has rows. Use method="auto".'
        )


def _extrapolated(form: StandardForm, columns: Array, z: Array, free: Mask) -> Array:
    """The limit at γ = 0 on this piece: the nearest minimiser over the free variables.

    Variables with curvature of their own are eliminated, which leaves S = I + F·D⁻¹·F' on the rest.
    """
    curved, flat = free & (form.diagonal > 0), free & (form.diagonal == 0)
    spread = columns[curved] / form.diagonal[curved, None]
    coupling = Cholesky(np.eye(columns.shape[1]) + columns[curved].T @ spread)
    whitened = coupling.whiten(columns[flat].T)
    _, values, vectors = svd(whitened, full_matrices=False, lapack_driver="gesvd")
    vectors = vectors[values > RANK] / values[values > RANK, None]
    z = z.copy()
    for _ in range(2):  # the second round refines the first
        gradient = form.curvature(z) + form.cost
        pull = gradient[curved] @ spread
        step = vectors @ (columns[flat] @ coupling.solve(pull) - gradient[flat]) @ vectors
        shift = coupling.solve(step @ columns[flat] - pull)
        z[flat] += step
        z[curved] -= gradient[curved] / form.diagonal[curved] + spread @ shift
    return z
