"""All optima of  min f(x) + t·g(x)  for t ≥ 0: the active-set walk, carried along t.

On one face the optimum is linear in t. The face changes where a free variable reaches a bound or a
fixed one loses its reduced cost, and those places are the corners.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from portfolio_qp.qp.arrays import Array, peak
from portfolio_qp.qp.problem import AbsCost, Problem
from portfolio_qp.qp.tolerances import CONVERGED, TIE
from portfolio_qp.qp.transforms.split import Split, split
from portfolio_qp.qp.transforms.standard import Point, StandardForm
from portfolio_qp.solvers.kernels.effort import Effort
from portfolio_qp.solvers.methods.active_set import PATIENCE, Walk, optimal_walk
from portfolio_qp.solvers.optimum import Optimum, certified, find_optimum, first_optimum
from portfolio_qp.solvers.ties.optimal_set import OptimalSet
from portfolio_qp.solvers.ties.preference import Preference, preferred


@dataclass(frozen=True, eq=False)
class Family:
    """f is the objective of `base`, which has no absolute values in it; g is linear·x + term."""

    base: Problem
    linear: Array
    term: AbsCost

    def at(self, t: float) -> Problem:
        term = AbsCost(t * self.term.weights, self.term.center)
        return self.base.with_objective(self.base.P, self.base.q + t * self.linear, term)

    def first(self) -> Array:
        """An optimum in the limit t → 0: the least g among the minimisers of f."""
        optimum = first_optimum(self.base, also_cut=[self.term])
        optima = OptimalSet.around(optimum.split, optimum.point)
        return self._chosen(optimum, optima, Preference.named("arbitrary", self.base), 0.0)

    def corners(self, start: float, preference: Preference) -> tuple[list[Array], bool]:
        """Certified corners by rising t, traced both ways from `start`, and whether they go on.

        If they do, the last lies on a ray without end.
        """
        effort, at_zero = Effort(), split(self.base, [self.term, *preference.terms])
        slope = at_zero.slope(self.linear, self.term) / at_zero.unit

        def transformed(t: float) -> Split:
            return replace(at_zero, form=at_zero.form.with_cost(at_zero.form.cost + t * slope))

        found = find_optimum(transformed(start), None, effort).point
        effort.begin("parametric")
        falling, rising = (_Tracer(at_zero.form, slope, start, found, effort) for _ in range(2))
        below, above = list(falling.trace(-1.0)), list(rising.trace(1.0))
        corners, optima = [], None
        for t, point in [*reversed(above), (start, found), *below]:
            optimum = Optimum(transformed(t), point, effort)
            # A piece whose upper end has one optimum has one limit at t = 0 too.
            if t or optima is not None:
                optima = OptimalSet.around(optimum.split, point)
            x = self._chosen(optimum, optima, preference, t)
            corners.append(certified(self.at(t), x, optimum.multipliers, effort, unique=False).x)
        return corners[::-1], rising.endless

    def _chosen(
        self, optimum: Optimum, optima: OptimalSet | None, preference: Preference, t: float
    ) -> Array:
        if optima is None:
            return optimum.x
        first = [] if t else [optimum.split.slope(self.linear, self.term)]
        return preferred(optimum, optima, preference, first)


class _Tracer:
    """Follows the optimum in one direction of t. `form` is that of t = 0."""

    def __init__(
        self, form: StandardForm, slope: Array, t: float, optimum: Point, effort: Effort
    ) -> None:
        self.form, self.t, self.endless = form, t, False
        self.walk: Walk = optimal_walk(form.with_cost(form.cost + t * slope), optimum, effort)
        self.slope = np.append(slope, np.zeros(form.rhs.size))
        self._cost_at_zero = np.append(form.cost, np.zeros(form.rhs.size))
        self._random = np.random.default_rng(0)

    def trace(self, sign: float) -> Iterator[tuple[float, Point]]:
        walk, idle = self.walk, 0
        while sign > 0 or self.t > 0:
            walk.effort.tick()
            reduced, terms = self._verified()
            free, (step, dual_step, rates) = walk.face.free, self._tangent(sign)
            end = np.inf if sign > 0 else self.t
            length, entering = self._next_to_enter(reduced, terms, rates, end, idle > 3 * PATIENCE)
            length, blocker = walk.longest(free, step, length)
            if length == np.inf:
                self.endless = bool(step.any())
                length, entering = self.t * self.endless, None
            walk.advance(free, step, length, blocker)
            walk.y = walk.y + length * dual_step
            self.t = 0.0 if length >= (1 - TIE) * end else self.t + sign * length
            walk.form.cost[:] = self._cost_at_zero + self.t * self.slope
            last = blocker is None and entering is None
            if not self.t:  # the multipliers may all vanish here, and leave only their rounding
                limit, walk.y = walk.point(self.form), 0 * walk.y
                walk.descend()
                yield 0.0, limit._replace(y=walk.y)
                return
            if length > 0 or last:
                yield self.t, walk.point(self.form)
            if last:
                return
            if blocker is not None:
                walk.face.remove(blocker)
            elif entering is not None:
                walk.enter(entering, -np.sign(rates[entering]))
            idle = 0 if length > CONVERGED * self.t else idle + 1

    def _verified(self) -> tuple[Array, Array]:
        """The reduced costs and their terms, after walking off any drift from the optimum."""
        walk = self.walk
        for repaired in (False, True):
            point = Point(walk.z, walk.y)
            reduced, terms = walk.form.reduced_costs(point), walk.form.gradient_terms(point)
            if repaired or (walk.form.descent(walk.z, reduced) <= TIE / 4 * terms).all():
                break
            walk.descend()
        return reduced, terms

    def _tangent(self, sign: float) -> tuple[Array, Array, Array]:
        """How the free variables, the multipliers and the reduced costs change with t."""
        form, face, slope = self.walk.form, self.walk.face, sign * self.slope
        step, dual_step = face.step(slope[face.free], np.zeros(form.rhs.size))
        pull = slope + dual_step @ form.rows
        noise = 10 * CONVERGED * max(peak(slope), peak(dual_step))
        if face.free.size == form.rhs.size or peak(pull[face.free]) <= noise:
            step = np.zeros(step.size)
        whole = np.zeros(slope.size)
        whole[face.free] = step
        rates = form.curvature(whole) + pull
        rates[np.abs(rates) <= noise + CONVERGED * form.roots * (form.roots @ np.abs(whole))] = 0.0
        rates[face.free] = 0.0
        return step, dual_step, rates

    def _next_to_enter(
        self, reduced: Array, terms: Array, rates: Array, end: float, stuck: bool
    ) -> tuple[float, int | None]:
        """How far t may go before a fixed variable wants to move, and that variable."""
        form, z = self.walk.form, self.walk.z
        waking = np.flatnonzero(form.descent(z, rates) > 0)
        speed, room = np.abs(rates[waking]), -reduced[waking] * np.sign(rates[waking])
        # Harris's rule: among those that wake within rounding of the first, take the fastest.
        reach = (np.maximum(room + 10 * CONVERGED * terms[waking], 0.0) / speed).min(initial=np.inf)
        if reach >= end:
            return end, None
        tied = np.flatnonzero(room / speed <= reach)
        best = self._random.choice(tied) if stuck else tied[np.argmax(speed[tied])]
        return max(0.0, float(room[best] / speed[best])), int(waking[best])
