"""The active-set method, carried along a cost that is linear in t.

On one face the optimum is linear in t. The face changes where a free variable reaches a bound or a
fixed one loses its reduced cost, and those places are the corners.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from portfolio_qp.qp.arrays import Array, peak
from portfolio_qp.qp.tolerances import CONVERGED, TIE
from portfolio_qp.qp.transforms.standard import Point, StandardForm
from portfolio_qp.solvers.methods.active_set import PATIENCE, ActiveSet

# Reduced costs are carried along, and computed anew after this many corners or this change of t.
_CARRIED_CORNERS, _CARRIED_SHARE = 16, 0.5


class Corner(NamedTuple):
    t: float
    point: Point
    is_alone: bool = False  # true where it is plain that there is no other optimum


class Tracer:
    """Follows the optimum in one direction of t. `form` is that of t = 0."""

    def __init__(self, form: StandardForm, slope: Array, t: float, active_set: ActiveSet) -> None:
        self.form, self.t, self.active_set, self.endless = form, t, active_set, False
        self.slope = np.append(slope, np.zeros(form.rhs.size))
        self._cost_at_zero = np.append(form.cost, np.zeros(form.rhs.size))
        self._random = np.random.default_rng(0)
        self._reduced: Array
        self._refresh()

    def trace(self, sign: float) -> Iterator[Corner]:
        active_set, stalled = self.active_set, 0
        while sign > 0 or self.t > 0:
            active_set.effort.tick()
            self._verify()
            free, (step, dual_step, rates) = active_set.face.free, self._tangent(sign)
            end = np.inf if sign > 0 else self.t
            length, entering = self._next_to_enter(rates, end, stalled > 3 * PATIENCE)
            length, blocker = active_set.longest(free, step, length)
            if length == np.inf:
                self.endless = bool(step.any())
                length, entering = self.t * self.endless, None
            active_set.advance(free, step, length, blocker)
            active_set.y, self._reduced = (
                active_set.y + length * dual_step,
                self._reduced + length * rates,
            )
            self.t = 0.0 if length >= (1 - TIE) * end else self.t + sign * length
            active_set.form.cost[:] = self._cost_at_zero + self.t * self.slope
            last = blocker is None and entering is None
            if not self.t:  # the multipliers may all vanish here, and leave only their rounding
                limit, active_set.y = active_set.point(self.form), 0 * active_set.y
                active_set.descend()
                yield Corner(0.0, limit._replace(y=active_set.y))
                return
            if length > 0 or last:
                yield Corner(self.t, active_set.point(self.form), self._is_alone(entering))
            if last:
                return
            if blocker is not None:
                active_set.face.remove(blocker)
            elif entering is not None:
                active_set.enter(entering, -np.sign(rates[entering]))
            stalled = 0 if length > CONVERGED * self.t else stalled + 1

    def _refresh(self) -> None:
        point = Point(self.active_set.z, self.active_set.y)
        self._reduced = self.active_set.form.reduced_costs(point)
        self._terms, self._refreshed_at, self._age = (
            self.active_set.form.gradient_terms(point),
            self.t,
            0,
        )

    def _verify(self) -> None:
        """Descend again if rounding has moved the point off the optimum."""
        self._age += 1
        moved = abs(self.t - self._refreshed_at) > _CARRIED_SHARE * self._refreshed_at
        if moved or self._age > _CARRIED_CORNERS:
            self._refresh()
        if (
            self.active_set.form.descent(self.active_set.z, self._reduced) > TIE / 4 * self._terms
        ).any():
            self.active_set.descend()
            self._refresh()

    def _is_alone(self, entering: int | None) -> bool:
        """The free columns are independent, so a tie needs a fixed variable that costs nothing.

        The one that enters had a cost just before, which rules it out, and another part of a free
        variable is no tie.
        """
        form, free = self.active_set.form, self.active_set.face.free
        costless = (np.abs(self._reduced) <= 10 * TIE * self._terms) & (form.lower < form.upper)
        costless[free] = False
        if entering is not None:
            costless[entering] = False
        if not costless.any():
            return True
        moving = free if entering is None else np.append(free, entering)
        is_moving = np.zeros(form.factor.shape[1], dtype=bool)
        is_moving[form.owner[moving[moving < form.parts]]] = True
        return bool(not costless[form.parts :].any() and is_moving[form.owner[costless]].all())

    def _tangent(self, sign: float) -> tuple[Array, Array, Array]:
        """How the free variables, the multipliers and the reduced costs change with t."""
        form, face, slope = self.active_set.form, self.active_set.face, sign * self.slope
        step, dual_step = face.step(slope[face.free], np.zeros(form.rhs.size))
        pull = slope + dual_step @ form.rows
        noise = 10 * CONVERGED * max(peak(slope), peak(dual_step))
        if face.free.size == form.rhs.size or peak(pull[face.free]) <= noise:
            step = np.zeros(step.size)
        whole = np.zeros(slope.size)
        whole[face.free] = step
        rates = form.curvature(whole, face.exposure(step)) + pull
        rates[np.abs(rates) <= noise + CONVERGED * form.roots * (form.roots @ np.abs(whole))] = 0.0
        rates[face.free] = 0.0
        return step, dual_step, rates

    def _next_to_enter(self, rates: Array, end: float, stuck: bool) -> tuple[float, int | None]:
        """How far t may go before a fixed variable wants to move, and that variable."""
        form, z, reduced, terms = (
            self.active_set.form,
            self.active_set.z,
            self._reduced,
            self._terms,
        )
        waking = np.flatnonzero(form.descent(z, rates) > 0)
        speed, room = np.abs(rates[waking]), -reduced[waking] * np.sign(rates[waking])
        # Harris's rule: among those that wake within rounding of the first, take the fastest.
        reach = (np.maximum(room + 10 * CONVERGED * terms[waking], 0.0) / speed).min(initial=np.inf)
        if reach >= end:
            return end, None
        tied = np.flatnonzero(room / speed <= reach)
        best = self._random.choice(tied) if stuck else tied[np.argmax(speed[tied])]
        return max(0.0, float(room[best] / speed[best])), int(waking[best])
