"""A working-set method that frees and fixes many variables at once, for sparse optima.

Each round prices all variables with one product, frees the most promising, and solves the small
problem on them. The rows carry a steep penalty, so no feasible start is needed. Fixing half the
violated bounds at once is tried first; if that does not lower the merit, the round is redone one
bound at a time, which must.
"""

import numpy as np
from scipy.linalg import lapack

from portfolio_qp.qp.arrays import Array, Indices, Mask, dense
from portfolio_qp.qp.tolerances import BOUND_SLACK, CONVERGED
from portfolio_qp.qp.transforms.standard import Point, StandardForm
from portfolio_qp.solvers.kernels.effort import Effort, StalledError

# Added to the diagonal of the KKT matrix so that it is never singular. One round of refinement
# takes its effect from 1e-10 to 1e-20.
_REGULARISER = 1e-10
_FIRST_BATCH = 32
_ROUNDS = 60
# A start with too many free variables keeps this share of the capacity.
_FIRST_FILL = 0.75


def block_pivot(
    form: StandardForm, start: Point | None, effort: Effort, most_free: float = np.inf
) -> Point:
    """It stalls once more than `most_free` variables are free: the optimum is not sparse."""
    effort.begin("block-pivot")
    # More free variables than this cannot have a single minimiser.
    capacity = form.observations + form.rhs.size + int(np.count_nonzero(form.diagonal))
    z, free = _first_guess(form, start, capacity)
    exposure, y = form.exposure(z), np.zeros(form.rhs.size)
    gradient = form.curvature(z, exposure) + form.cost
    preference = 1 / (form.roots + 1e-3)
    batch, stalled = _FIRST_BATCH, 0
    working = free
    if not free.size:
        y = (form.rows @ z - form.rhs) / _REGULARISER
    for _ in range(_ROUNDS):
        if working.size:
            small = _SmallProblem(form, z, gradient, working, effort)
            step, loose = small.solve()
            z[working], y = small.arrive(step), step[working.size :]
            exposure = exposure + small.columns @ step[: working.size]
            gradient = form.curvature(z, exposure) + form.cost
            free = working[loose]
        if form.runs_away(z):
            raise StalledError("Block pivoting ran away.")
        point = Point(z, y)
        descent = form.descent(z, gradient + y @ form.rows)
        violated = descent > CONVERGED * form.gradient_terms(point)
        feasible = form.row_error(z) <= CONVERGED
        if feasible and not violated.any():
            return point
        violated[free] = False
        candidates = violated.nonzero()[0]
        stalled = 0 if candidates.size else stalled + 1
        if stalled > 2 or free.size > most_free:
            break
        room = max(1, min(max(batch, free.size), capacity - free.size))
        if candidates.size > room:
            promise = descent[candidates] * preference[candidates]
            candidates = candidates[np.argpartition(-promise, room)[:room]]
        batch = _FIRST_BATCH if feasible else 2 * batch
        working = np.concatenate([free, candidates])
    raise StalledError("Block pivoting did not settle.", Point(z, y))


def _first_guess(form: StandardForm, start: Point | None, capacity: int) -> tuple[Array, Indices]:
    """Of more free variables than the capacity, those nearest to a bound or to zero rest there."""
    origin = form.inside(np.zeros(form.cost.size))
    if start is None:
        return origin, np.arange(form.parts, form.cost.size)
    z = form.inside(start.z)
    free = (form.between(z) & (z != 0)).nonzero()[0]
    if free.size <= capacity:
        return z, free
    places = np.array([form.lower, form.upper, origin])[:, free]
    distances = np.abs(places - z[free])
    rests = places[distances.argmin(axis=0), np.arange(free.size)]
    resting = np.argsort(-distances.min(axis=0))[int(_FIRST_FILL * capacity) :]
    z[free[resting]] = rests[resting]
    return z, np.delete(free, resting)


class _SmallProblem:
    """The problem on the working variables. Its unknowns are their step, then the multipliers."""

    def __init__(
        self, form: StandardForm, z: Array, gradient: Array, working: Indices, effort: Effort
    ) -> None:
        count, total = working.size, working.size + form.rhs.size
        self.count, self.effort = count, effort
        self.columns = form.columns(working)
        self.kkt = np.zeros((total, total))
        self.kkt[:count, :count] = self.columns.T @ self.columns
        self.kkt[count:, :count] = rows = dense(form.rows[:, working])
        self.kkt[:count, count:] = rows.T
        self.kkt.ravel()[: count * (total + 1) : total + 1] += form.diagonal[working]
        self.regularised = self.kkt.copy()
        diagonal = self.regularised.ravel()[:: total + 1]
        diagonal[:count] += _REGULARISER
        diagonal[count:] -= _REGULARISER
        self.target = np.concatenate([-gradient[working], form.rhs - form.rows @ z])
        self.z, self.lower, self.upper = z[working], form.lower[working], form.upper[working]
        unlimited = np.full(total - count, np.inf)
        self.least = np.concatenate([self.lower - self.z, -unlimited])
        self.most = np.concatenate([self.upper - self.z, unlimited])
        self.slack = BOUND_SLACK * form.size(z)

    def solve(self) -> tuple[Array, Mask]:
        """The step, and which working variables are still free."""
        step, loose = self._fix_until_inside(bold=True)
        if not loose.all() and self._merit(step) >= self._merit(np.zeros(step.size)):
            step, loose = self._fix_until_inside(bold=False)
        return step, loose[: self.count]

    def arrive(self, step: Array) -> Array:
        """The working variables after the step, exactly on the bounds that they reach."""
        count = self.count
        moved = np.where(step[:count] <= self.least[:count], self.lower, self.z + step[:count])
        return np.where(step[:count] >= self.most[:count], self.upper, moved)

    def _fix_until_inside(self, *, bold: bool) -> tuple[Array, Mask]:
        step, loose = np.zeros(self.target.size), np.ones(self.target.size, dtype=bool)
        while True:
            wanted = self._minimiser(step, loose.nonzero()[0])
            inside = np.minimum(np.maximum(wanted, self.least), self.most)
            outside = (np.abs(wanted - inside) > self.slack).nonzero()[0]
            if not outside.size:
                return inside, loose
            direction = wanted - step
            ratios = (inside - step)[outside] / direction[outside]
            length = np.sort(ratios)[(ratios.size - 1) // 2 if bold else 0]
            step = np.minimum(np.maximum(step + length * direction, self.least), self.most)
            reached = outside[ratios <= length]
            step[reached], loose[reached] = inside[reached], False
            step[self.count :] = 0.0

    def _minimiser(self, step: Array, which: Indices) -> Array:
        self.effort.tick()
        if not which.size:
            return step
        matrix = self.regularised.take(which, 0).take(which, 1)
        residual = (self.target - self.kkt @ step)[which]
        lu, pivots, change, _ = lapack.dgesv(matrix.T, residual, 1)
        wanted = step.copy()
        wanted[which] += change
        wanted[which] += lapack.dgetrs(lu, pivots, (self.target - self.kkt @ wanted)[which])[0]
        return wanted

    def _merit(self, step: Array) -> float:
        count = self.count
        product = self.kkt[:, :count] @ step[:count]
        residual = product[count:] - self.target[count:]
        objective = step[:count] @ (0.5 * product[:count] - self.target[:count])
        return float(objective + residual @ residual / (2 * _REGULARISER))
