"""The optimum of least norm, by Newton's method on the dual and by the paper's two baselines."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from portfolio_qp.qp.arrays import Array, largest, peak, scaled, stack
from portfolio_qp.qp.tolerances import CERTIFIED, RANK, SAME_POINT
from portfolio_qp.qp.transforms.split import Split
from portfolio_qp.qp.transforms.standard import Point, StandardForm
from portfolio_qp.solvers.automatic import Method, automatic, first_to_succeed, limited
from portfolio_qp.solvers.kernels.effort import Effort, StalledError
from portfolio_qp.solvers.methods.active_set import active_set
from portfolio_qp.solvers.methods.dual_newton import dual_newton, proximal_newton
from portfolio_qp.solvers.methods.interior_point import interior_point
from portfolio_qp.solvers.ties.optimal_set import OptimalSet

# A set without an interior can keep Newton's method at one bound a step.
_NEWTON_STEPS = 100
# The dual has an unknown for each row. With more rows than this and than variables, it is slow.
_FEW_ROWS = 100

Projection = Callable[[StandardForm, Point, Effort], Point]


def nearest(
    optima: OptimalSet, center: Array, effort: Effort, method: Projection | None = None
) -> Array:
    """The optimum x nearest to `center`."""
    if not optima.form.parts:
        return optima.x(optima.member.z)
    diagonal, cost = (values[optima.movable] for values in optima.split.distance(center))
    unit = peak(diagonal) or 1.0
    form = replace(optima.form, diagonal=diagonal / unit, cost=cost / unit)
    return optima.x(_checked(form, (method or _project)(form, optima.member, effort)))


def _project(form: StandardForm, member: Point, effort: Effort) -> Point:
    def from_member(form: StandardForm, _: Point | None, effort: Effort) -> Point:
        return active_set(form, member, effort)

    methods: list[Method] = [interior_point, from_member]
    if form.rhs.size <= max(form.parts, _FEW_ROWS):
        methods.insert(0, limited(dual_projection, _NEWTON_STEPS))
    return first_to_succeed(methods, form, None, effort)


def dual_projection(form: StandardForm, start: Point | None, effort: Effort) -> Point:
    """Newton's method on the projection's dual: K·clip(K'u) = k, by the shared kernel.

    It is the stationarity condition of the paper's residual (see `alternatives`) for the ρ that
    makes w₃ = 1, so there is no division to lose digits in. The returned multipliers are −u.
    """
    effort.begin("min-norm-newton")
    return proximal_newton(form, start, effort)


def holds_other_points(optima: OptimalSet, x: Array, count: int, effort: Effort) -> bool:
    """Whether any optimum differs from x in its first `count` entries.

    If x + r and x − r both project back onto x, then r is orthogonal to the whole set. A random r
    is that only when the set is one point.
    """
    size = optima.split.size(x)
    push = 0.01 * size * np.random.default_rng(0).standard_normal(count)
    return any(
        peak((nearest(optima, x[:count] + sign * push, effort) - x)[:count]) > SAME_POINT * size
        for sign in (1, -1)
    )


def tikhonov(split: Split, center: Array, effort: Effort) -> Array:
    """Add μ‖x‖²/2 to the objective and let μ fall. The result is off by the order of the last μ."""
    effort.begin("tikhonov")
    form, point = split.form, None
    diagonal, cost = split.distance(center)
    for mu in np.logspace(-2, -12, 6) / np.median(diagonal[diagonal > 0]):
        ridged = replace(form, diagonal=form.diagonal + mu * diagonal, cost=form.cost + mu * cost)
        point = automatic(ridged, point, effort)
    assert point is not None
    return split.recover(point.z)


def direct_projection(split: Split, optimum: Point, center: Array, effort: Effort) -> Array:
    """Minimise the norm under the unreduced system: the rows, Fz = Fz* and cost'z = cost'z*."""
    effort.begin("projection")
    form, z = split.form, optimum.z
    rows = stack(form.stacked(np.arange(z.size)), form.cost[None, :] / (peak(form.cost) or 1.0))
    sizes = largest(rows, 1)
    real = np.flatnonzero(sizes > RANK)
    rows = scaled(rows[real], 1 / sizes[real, None])
    lower, upper = (np.where(form.diagonal > 0, z, bound) for bound in (form.lower, form.upper))
    system = StandardForm.of_constraints(rows, rows @ z, lower, upper, form.parts, form.size(z))
    diagonal, cost = split.distance(center)
    system = replace(system, diagonal=diagonal / peak(diagonal), cost=cost / peak(diagonal))
    method = dual_newton if form.is_sparse else active_set
    return split.recover(_checked(system, method(system, Point(z, np.zeros(real.size)), effort)))


def _checked(form: StandardForm, point: Point) -> Array:
    if not (error := form.error(point)) <= CERTIFIED:
        raise StalledError(
            f"An optimum was found, but the tie-break stalled at a residual of {error:.1e}."
        )
    return point.z
