"""Moraru's primal active-set method, for any convex problem.

Beyond the paper it has a phase 1, steps of zero curvature for semidefinite Hessians, Harris's ratio
test, and a rule against cycling. Each row has an artificial variable, fixed at zero after phase 1;
that of a dependent row simply stays free.
"""

from copy import copy
from dataclasses import replace

import numpy as np

from portfolio_qp.errors import UnboundedError
from portfolio_qp.qp.arrays import Array, Indices, dense, peak
from portfolio_qp.qp.tolerances import BOUND_SLACK, CANCELLED, CERTIFIED, CONVERGED, PIVOT, TIE
from portfolio_qp.qp.transforms.standard import Point, StandardForm
from portfolio_qp.solvers.kernels.effort import Effort, StalledError
from portfolio_qp.solvers.kernels.face import Face
from portfolio_qp.solvers.kernels.farkas import refute

# After this many steps without progress, ties in the ratio test are broken as if the bounds were
# moved by random, infinitely small amounts (Wolfe's method). No vertex is then degenerate.
PATIENCE = 10
# Among tied bounds, a pivot below this share of the largest is passed over.
_STABLE_PIVOT = 1e-4
_RESTARTS = 3


def active_set(form: StandardForm, start: Point | None, effort: Effort) -> Point:
    effort.begin("active-set")
    return optimal_active_set(form, start, effort).point(form)


def optimal_active_set(form: StandardForm, start: Point | None, effort: Effort) -> "ActiveSet":
    """The active set at the optimum. Its variables are the form's, then the artificials."""
    # Far out on a ray every slope looks like rounding, so such a start could pass for an optimum.
    is_usable = start is not None and not form.runs_away(form.inside(start.z))
    z = form.inside(start.z if start and is_usable else np.zeros(form.cost.size))
    for _ in range(_RESTARTS):
        active_set = _feasible_active_set(form, z, effort)
        active_set.descend()
        point = active_set.point(form)
        if form.error(point) <= TIE:
            break
        z = point.z  # slack at the bounds has added up: phase 1 removes it
    return active_set


class ActiveSet:
    """A feasible point and its face, which move together."""

    def __init__(self, form: StandardForm, z: Array, free: Indices, effort: Effort) -> None:
        self.form, self.z, self.effort = form, z, effort
        self.y = np.zeros(form.rhs.size)
        self.face = Face(form, free, effort)
        self._no_residual = np.zeros(form.rhs.size)
        self._virtual: Array | None = None  # the infinitely small distances from the bounds

    def copy(self) -> "ActiveSet":
        """An independent copy, whose cost may be changed in place."""
        other = copy(self)
        other.form, other.z = self.form.with_cost(self.form.cost.copy()), self.z.copy()
        other.face = self.face.copy(other.form)
        return other

    def point(self, original: StandardForm) -> Point:
        return Point(original.inside(self.z[: original.cost.size]), self.y.copy())

    def descend(self) -> None:
        """Pivot until the point is optimal."""
        form, random = self.form, np.random.default_rng(0)
        lengths = np.sqrt(form.roots**2 + (form.rows**2).sum(axis=0)) + CONVERGED
        stalled, fresh, reduced = 0, False, self._settle()
        while True:
            terms = form.gradient_terms(Point(self.z, self.y), 10 * CANCELLED)
            descent = form.descent(self.z, reduced)
            descent[self.face.free] = 0.0
            # A long stall can be a chase after rounding error, so the test then eases towards TIE.
            tolerance = min(TIE / 2, 10 * CONVERGED * (1 + stalled / (3 * PATIENCE)))
            candidates = np.flatnonzero(descent > tolerance * terms)
            if not candidates.size:
                if fresh:
                    self._virtual = None
                    return
                self.restore()
                fresh, reduced = True, self._settle()
                continue
            if stalled < PATIENCE:
                self._virtual = None
            elif self._virtual is None or not stalled % (100 * PATIENCE):
                self._virtual = np.zeros(self.z.size)
                self._virtual[self.face.free] = random.uniform(1, 2, self.face.free.size)
                self._virtual[form.lower == form.upper] = 0.0
            entering = candidates[np.argmax(descent[candidates] / lengths[candidates])]
            before = self.z[entering]
            self.enter(int(entering), -np.sign(reduced[entering]))
            reduced = self._settle()
            moved = abs(self.z[entering] - before) > 100 * BOUND_SLACK * form.size(self.z)
            stalled, fresh = 0 if moved else stalled + 1, False

    def enter(self, variable: int, sign: float) -> None:
        """Free a variable that wants to move this way, pivoting if that has no curvature."""
        direction = self.face.add(variable)
        if direction is None:
            return
        which, step = np.append(self.face.free, variable), sign * np.append(direction, 1.0)
        length, blocker = self.longest(which, step, np.inf)
        if blocker is None:
            ray = np.zeros(self.z.size)
            ray[which] = step
            raise UnboundedError("The objective falls without limit.", proof=list(ray))
        self.advance(which, step, length, blocker)
        if blocker < direction.size:
            self.face.exchange(blocker, variable)

    def longest(self, which: Indices, step: Array, cap: float) -> tuple[float, int | None]:
        """Harris's ratio test: the step length, and the position of the variable that blocks."""
        speed = np.abs(step)
        moving = np.flatnonzero(speed > PIVOT * peak(step))
        chosen, speed = which[moving], speed[moving]
        z, form = self.z[chosen], self.form
        room = np.where(step[moving] > 0, form.upper[chosen] - z, z - form.lower[chosen])
        slack = BOUND_SLACK * form.size(self.z)
        reach = (np.maximum(room + slack, slack / 100) / speed).min(initial=np.inf)
        if reach >= cap:
            return cap, None
        pivots = np.where(room / speed <= reach, speed, 0.0)
        best = np.argmax(pivots)
        if self._virtual is not None and room[best] <= slack:
            tied = np.flatnonzero(pivots > _STABLE_PIVOT * pivots[best])
            best = tied[np.argmin(self._virtual[chosen[tied]] / speed[tied])]
            length = self._virtual[chosen[best]] / speed[best]
            inward = np.where(self.z - form.lower <= form.upper - self.z, 1.0, -1.0)[which]
            self._virtual[which] = np.maximum(self._virtual[which] + length * inward * step, 0.0)
        return max(0.0, float(room[best] / speed[best])), int(moving[best])

    def advance(self, which: Indices, step: Array, length: float, blocker: int | None) -> None:
        self.z[which] += length * step
        # A blocker already past its bound stays there until `restore`, so that the rows hold.
        if blocker is not None and length > 0:
            bounds = self.form.upper if step[blocker] > 0 else self.form.lower
            self.z[which[blocker]] = bounds[which[blocker]]

    def restore(self) -> None:
        """Put the fixed variables on their bounds, and the free ones back on the rows."""
        form, free = self.form, self.face.free
        self.z = form.inside(self.z)
        for _ in range(2):
            self.z[free] += self.face.step(np.zeros(free.size), form.rhs - form.rows @ self.z)[0]

    def _settle(self) -> Array:
        """Move to the minimiser of the face, fixing the variables that block; its reduced costs."""
        form, face = self.form, self.face
        reduced = form.reduced_costs(Point(self.z, self.y))
        refinements = 0
        while True:
            self.effort.tick()
            free = face.free
            step, change = face.step(reduced[free], self._no_residual)
            self.y = self.y + change
            blocker = None
            if free.size > self.y.size:  # else the face is a vertex
                length, blocker = self.longest(free, step, 1.0)
                self.advance(free, step, length, blocker)
            point = Point(self.z, self.y)
            reduced = form.reduced_costs(point)
            if blocker is not None:
                face.remove(blocker)
                continue
            refinements += 1
            if (
                refinements > 3
                or peak(reduced[free] / form.gradient_terms(point)[free]) < CONVERGED
            ):
                return reduced
            if refinements == 2:
                face.refactorise()


def _feasible_active_set(form: StandardForm, z: Array, effort: Effort) -> ActiveSet:
    """Phase 1: drive to zero the artificial variables that hold the residuals at z."""
    count, rows = form.cost.size, dense(form.rows)
    z, free = z.copy(), count + np.arange(len(rows))
    residual = form.rhs - rows @ z
    # A column with a single entry, such as a slack, can take its row's residual at once.
    singles = np.flatnonzero(np.count_nonzero(rows, axis=0) == 1)
    places = np.abs(rows[:, singles]).argmax(axis=0) if singles.size else singles
    for column, row in zip(singles[::-1].tolist(), places[::-1].tolist(), strict=True):
        if free[row] < count:
            continue
        value = z[column] + residual[row] / rows[row, column]
        fits = form.lower[column] <= value <= form.upper[column] and abs(rows[row, column]) > 0.1
        if fits:
            z[column], residual[row], free[row] = value, 0.0, column
    residual[np.abs(residual) <= CONVERGED * form.row_terms(z)] = 0.0

    rows = np.hstack([rows, np.diag(np.where(residual < 0, -1.0, 1.0))])
    z, zeros = np.append(z, np.abs(residual)), np.zeros(residual.size)

    def padded(values: Array) -> Array:
        return np.append(values, zeros)

    if residual.any():
        upper = np.append(form.upper, np.where(residual != 0, np.inf, 0.0))
        limits = StandardForm.of_constraints(
            rows, form.rhs, padded(form.lower), upper, form.parts, form.usual_size
        )
        cost = np.append(np.zeros(count), residual != 0)
        search = ActiveSet(replace(limits, cost=cost), z, free, effort)
        search.descend()
        z, free = search.z, search.face.free
        if form.row_error(form.inside(z[:count])) > TIE:
            _prove_infeasible(form, search.point(form))
        z[count:] = 0.0

    vectors = ("column_scale", "lengths", "diagonal", "cost", "lower", "upper")
    extended = replace(
        form,
        rows=rows,
        owner=np.append(form.owner, zeros.astype(np.intp)),
        **{name: padded(getattr(form, name)) for name in vectors},  # type: ignore[arg-type]
    )
    active_set = ActiveSet(extended, z, free, effort)
    between = (z > extended.lower) & (z < extended.upper) & (z != 0)
    between[free] = False
    active_set.face.add_all(np.flatnonzero(between))
    return active_set


def _prove_infeasible(form: StandardForm, nearest: Point) -> None:
    z, y = nearest
    refute(form, z, y, CONVERGED)
    if form.row_error(z) > CERTIFIED:
        raise StalledError("Phase 1 found neither a feasible point nor proof that there is none.")
