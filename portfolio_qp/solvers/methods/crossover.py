"""From a guess of the bounds that hold to the exact optimum: the primal-dual active-set method.

Each round solves the problem on one face, fixes every variable that left its bounds and frees every
one that wants to move. Where the face has many minimisers or multipliers it takes those nearest to
the start, so the middle of a degenerate optimum needs no pivots (Mehrotra and Ye).
"""

import numpy as np

from portfolio_qp.qp.arrays import Array, Mask, peak
from portfolio_qp.qp.tolerances import BOUND_SLACK, CONVERGED, TIE
from portfolio_qp.qp.transforms.standard import Point, StandardForm
from portfolio_qp.solvers.kernels.effort import Effort, StalledError
from portfolio_qp.solvers.kernels.kkt import Kkt, kkt_of

# Proximal terms on the variables and on the multipliers. Refinement removes their effect.
_PROXIMAL, _RIDGE = 1e-8, 1e-10
# A face whose residual stays above this has no minimiser, and says nothing of the next one.
_SOLVABLE, _FAR = 1e-7, 1e-4
_ROUNDING = 4e-15
_REFINEMENTS, _ROUNDS = 12, 12


def crossover(form: StandardForm, start: Point | None, effort: Effort) -> Point:
    """From the face that the start is on."""
    z, y = start or Point(np.zeros(form.cost.size), np.zeros(form.rhs.size))
    z = form.inside(z)
    return cross(form, kkt_of(form), Point(z, y), form.between(z), effort)


def cross(
    form: StandardForm, kkt: Kkt, point: Point, free: Mask, effort: Effort, rounds: int = _ROUNDS
) -> Point:
    """The method can cycle, so it stalls as soon as a round does not have fewer faults."""
    effort.begin("crossover")
    start, fewest = point, np.inf
    for _ in range(rounds):
        (z, y), reduced, terms, error = _on_face(form, kkt, point, free, effort)
        point = Point(form.inside(z), y * form.has_objective)
        outside = np.abs(z - point.z) > BOUND_SLACK * form.size(point.z)
        waking = ~free & (form.descent(z, reduced * form.has_objective) > 10 * CONVERGED * terms)
        faults = int(np.count_nonzero(outside | waking))
        if not faults and error <= TIE / 4 and not form.runs_away(point.z):
            return point
        if not 0 < faults < fewest or error > _SOLVABLE:
            break
        free, fewest = (free & ~outside) | waking, faults
    raise StalledError("The crossover did not settle.", start)


def _on_face(
    form: StandardForm, kkt: Kkt, point: Point, free: Mask, effort: Effort
) -> tuple[Point, Array, Array, float]:
    """The minimiser over the free variables, whatever their bounds.

    With it come the reduced costs, their terms and the relative residual.
    """
    effort.tick()
    step = kkt.factorise(free / (form.diagonal + _PROXIMAL), _RIDGE)
    (reduced, residual), error = kkt.residuals(point), np.inf
    terms, row_terms = np.zeros(0), form.row_terms(point.z)
    for count in range(_REFINEMENTS):
        # Rounding in a row that no free variable can serve would push its multiplier far.
        dz, dy = step(-reduced, residual * (np.abs(residual) > _ROUNDING * row_terms))
        point = Point(point.z + dz, point.y + dy)
        reduced, residual = kkt.residuals(point)
        if not count:
            terms, row_terms = form.gradient_terms(point), form.row_terms(point.z)
        before, error = error, max(peak(reduced[free] / terms[free]), peak(residual / row_terms))
        if error <= 1e-2 * CONVERGED or not error < before / 2:
            break
        if error <= _SOLVABLE and peak(point.z - form.inside(point.z)) > _FAR * form.size(point.z):
            break  # more digits would not make this the optimum
    return point, reduced, terms, error
