"""A first optimum of a problem, and its certified Solution."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from portfolio_qp.errors import InfeasibleError, SolverError, UnboundedError, listing
from portfolio_qp.qp.arrays import DENSE_ENTRIES, Array, frozen, peak
from portfolio_qp.qp.certificate import audit, by_kind
from portfolio_qp.qp.outliers import likely_cause
from portfolio_qp.qp.problem import AbsCost, Problem
from portfolio_qp.qp.solution import Solution
from portfolio_qp.qp.tolerances import RANK, SAME_POINT, TIE
from portfolio_qp.qp.transforms.split import Split, split
from portfolio_qp.qp.transforms.standard import Point
from portfolio_qp.solvers.automatic import Method, automatic
from portfolio_qp.solvers.kernels.effort import Effort
from portfolio_qp.solvers.methods.active_set import active_set
from portfolio_qp.solvers.terms.sequence import settled


@dataclass(frozen=True, eq=False)
class Optimum:
    """An optimum before any tie-break."""

    split: Split
    point: Point
    effort: Effort

    @property
    def x(self) -> Array:
        return self.split.recover(self.point.z)

    @property
    def multipliers(self) -> Array:
        """The multipliers of the problem's rows, exactly zero for those with slack."""
        form, (z, y) = self.split.form, self.point
        slacks = np.minimum(z - form.lower, form.upper - z)[form.parts :]
        has_room = np.append(np.zeros(y.size - slacks.size), slacks) > SAME_POINT * form.size(z)
        return self.split.multipliers(np.where(has_room, 0.0, y))


def find_optimum(
    transformed: Split, start: Point | None, effort: Effort, method: Method = automatic
) -> Optimum:
    """Run a method, and state any proof that there is no answer in the problem's own terms."""
    try:
        return Optimum(transformed, method(transformed.form, start, effort), effort)
    except InfeasibleError as error:
        raise _infeasible(transformed, np.array(error.proof)) from None
    except UnboundedError as error:
        raise unbounded(transformed, np.array(error.proof), "The objective") from None


def first_optimum(
    problem: Problem,
    near: Array | None = None,
    effort: Effort | None = None,
    also_cut: Sequence[AbsCost] = (),
    multipliers: Array | None = None,
) -> Optimum:
    """`near` and the `multipliers` of its rows are a warm start."""
    transformed = split(problem, also_cut)
    start = None if near is None else transformed.lift(near, multipliers)
    return find_optimum(transformed, start, effort or Effort())


def any_optimum(
    problem: Problem,
    near: Array | None = None,
    effort: Effort | None = None,
    *,
    multipliers: Array | None = None,
) -> Solution:
    """A certified optimum for the package's own subproblems, with no test of uniqueness."""
    if problem.terms:
        return settled(problem, near, partial(any_optimum, effort=effort or Effort()))[0]

    def finish(optimum: Optimum) -> Solution:
        return certified(problem, optimum.x, optimum.multipliers, optimum.effort, unique=False)

    optimum = first_optimum(problem, near, effort, multipliers=multipliers)
    return with_exact_multipliers(finish, optimum)


def with_exact_multipliers(finish: Callable[[Optimum], Solution], optimum: Optimum) -> Solution:
    """Certify an optimum by `finish`, if need be after the active-set method has gone over it.

    At a degenerate point the quick methods can leave multipliers that cancel only roughly. Those of
    the active-set method belong to independent rows, and are exact.
    """
    try:
        return finish(optimum)
    except SolverError:
        if optimum.split.form.rhs.size**2 > DENSE_ENTRIES:
            raise
    return finish(find_optimum(optimum.split, optimum.point, optimum.effort, active_set))


def certified(
    problem: Problem,
    x: Array,
    multipliers: Array,
    effort: Effort,
    *,
    unique: bool,
    local: bool = False,
) -> Solution:
    """The only place where a Solution is made: it needs a certificate on the original problem."""
    certificate, z_box, objective = audit(problem, x, multipliers)
    if not certificate.holds and (unpriced := audit(problem, x, 0 * multipliers)).certificate.holds:
        # Where the objective has no slope, the multipliers were rounding and nothing else.
        (certificate, z_box, objective), multipliers = unpriced, np.zeros(multipliers.size)
    if not certificate.holds:
        raise SolverError(
            f"The answer could not be certified (residuals: primal {certificate.primal:.1e}, "
            f"dual {certificate.dual:.1e}, gap {certificate.gap:.1e}). " + likely_cause(problem)
        )
    y, z, z_abs = by_kind(problem, multipliers)
    return Solution(
        x=frozen(x),
        objective=objective,
        y=frozen(y),
        z=frozen(np.maximum(z, 0.0)),
        z_box=frozen(z_box),
        z_abs=frozen(np.maximum(z_abs, 0.0)),
        certificate=certificate,
        unique=unique,
        method=" + ".join(effort.methods),
        iterations=effort.iterations,
        local=local,
    )


def _infeasible(transformed: Split, y: Array) -> InfeasibleError:
    farkas = transformed.multipliers(np.where(np.abs(y) > TIE * peak(y), y, 0.0))
    kinds = zip(("A", "G", "abs_rows"), by_kind(transformed.problem, farkas), strict=True)
    rows = [f"{kind}[{row}]" for kind, values in kinds for row in np.flatnonzero(values)]
    message = f"No point within the bounds meets these rows together: {listing(rows)}."
    return InfeasibleError(message, rows, list(farkas / peak(farkas)))


def unbounded(transformed: Split, ray: Array, what: str) -> UnboundedError:
    direction = transformed.direction(ray)
    direction /= peak(direction)
    direction[np.abs(direction) < RANK] = 0.0
    moving = [f"x[{variable}]" for variable in np.flatnonzero(direction)]
    message = f"{what} falls without limit along {listing(moving)}. Bound one of them."
    return UnboundedError(message, moving, list(direction))
