"""Algorithm 2 of Ketabchi, Moosaei and Hladík: the least-norm solution of Kv = k, v ≥ 0.

That system has a solution, so Gale's alternative K'u ≤ 0, k'u = ρ has none. Its residual

    g(u) = ½‖w‖² + ½w₃²,   w = (K'u)₊,   w₃ = ρ − k'u,

is minimised without constraints, and then v = w/w₃. Other bounds than v ≥ 0 turn (·)₊ into the
projection on the cone lower·w₃ ≤ w ≤ upper·w₃.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from portfolio_qp.qp.arrays import Array, Mask, Matrix, peak, scaled
from portfolio_qp.qp.tolerances import CONVERGED, ROUNDING, TIE
from portfolio_qp.qp.transforms.standard import Point, StandardForm
from portfolio_qp.solvers.kernels.effort import Effort
from portfolio_qp.solvers.kernels.factorisation import NormalEquations
from portfolio_qp.solvers.kernels.newton import exact_step

# The paper's ρ and δ, and the share of the promised fall that Armijo's rule asks for.
RHO, DELTA, ARMIJO = 1.0, 1e-4, 0.25
# δ falls with the gradient, to no less than this. A fixed one is slow on nearly dependent rows.
_LEAST_DELTA = 1e-12
_STEPS, _HALVINGS, _PASSES = 500, 60, 30
# Slacks and auxiliary variables are no part of the norm. They enter it with this weight, around
# their last values, and passes are repeated until they stay there.
_OTHERS = 1e-4


class Residual(NamedTuple):
    w: Array
    w3: float
    free: Mask  # where w is on no bound

    @property
    def value(self) -> float:
        return float(self.w @ self.w + self.w3**2) / 2


@dataclass(frozen=True, eq=False)
class Alternative:
    """The alternative to Kv = k, lower ≤ v ≤ upper. K is given by its columns."""

    columns: Matrix
    k: Array
    lower: Array
    upper: Array

    def residual(self, u: Array) -> Residual:
        """The paper's (2.11)."""
        inner, w3 = self.columns @ u, RHO - float(self.k @ u)
        ends, past = np.append(self.lower, -self.upper), np.append(-inner, inner)
        real = np.isfinite(ends) & (ends != 0)
        ends, past = ends[real], past[real]
        descent = w3 - float(ends @ np.maximum(past, 0.0))
        sides = np.zeros(ends.size), np.full(ends.size, np.inf)
        w3 = max(exact_step(past, ends, ends**2, sides, descent, 1.0), 1e-100)
        w = np.minimum(np.maximum(inner, self.lower * w3), self.upper * w3)
        return Residual(w, w3, (w == inner) & (self.lower < self.upper))

    def minimise(self, u: Array, effort: Effort) -> tuple[Array, Residual]:
        """Algorithm 1: Newton's method with the generalised Hessian plus δI, and Armijo steps."""
        at, least = self.residual(u), np.inf
        for _ in range(_STEPS):
            gradient = at.w @ self.columns - self.k * at.w3
            size = peak(gradient)
            if size <= 4 * ROUNDING or (size <= 1e-2 * CONVERGED and size > least / 2):
                break
            effort.tick()
            direction, least = -self._solve(at, gradient, size), min(least, size)
            promised, noise = -ARMIJO * float(gradient @ direction), 8 * ROUNDING * at.value
            for length in 0.5 ** np.arange(_HALVINGS):
                trial = self.residual(u + length * direction)
                if at.value - trial.value >= length * promised - noise:
                    break
            u, at = u + length * direction, trial
        return u, at

    def _solve(self, at: Residual, gradient: Array, size: float) -> Array:
        """With K·D·K' + hh' + δI, where D marks the free entries. For v ≥ 0, h is −k."""
        held = np.where(at.free, 0.0, at.w / at.w3)
        h = (held @ self.columns - self.k) / np.sqrt(1 + held @ held)
        delta = np.full(h.size, min(DELTA, max(size, _LEAST_DELTA)))
        equations = NormalEquations(self.columns, np.ones(held.size), delta)
        step, response = (equations.solve(at.free, vector) for vector in (gradient, h))
        return np.asarray(step - response * (h @ step) / (1 + h @ response))


def by_alternatives(form: StandardForm, member: Point, effort: Effort) -> Point:
    """The minimiser of a form whose objective is a weighted distance, given one feasible point."""
    effort.begin("min-norm-alternatives")
    counted, z = form.diagonal > 0, member.z
    weights = np.where(counted, form.diagonal, _OTHERS)
    center = np.where(counted, -form.cost / weights, z)
    # w₃ = ρ/(1 + ‖v‖²), so v is measured in lengths of the known point, or digits are lost.
    unit = max(float(np.sqrt(weights @ (z - center) ** 2)), form.size(z)) / np.sqrt(weights)
    columns, u = scaled(form.rows.T, unit[:, None] / form.size(z)), np.zeros(form.rhs.size)
    for _ in range(_PASSES):
        center = np.where(counted, center, z)
        k = (form.rhs - form.rows @ center) / form.size(member.z)
        system = Alternative(columns, k, (form.lower - center) / unit, (form.upper - center) / unit)
        u, at = system.minimise(u, effort)
        v = at.w / at.w3
        z = form.inside(center + unit * v)
        for bound, scaled_bound in ((form.lower, system.lower), (form.upper, system.upper)):
            z = np.where(at.w == scaled_bound * at.w3, bound, z)
        point = Point(z, -u / at.w3 * peak(unit**2 * weights) / form.size(member.z))
        if counted.all() or form.error(point) <= TIE / 100:
            break
    return point
