"""The optima of  min f(x) + t·g(x)  for t ≥ 0: at any one t, or all of their corners."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from portfolio_qp.errors import SolverError
from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.certificate import audit, hold_along
from portfolio_qp.qp.outliers import likely_cause
from portfolio_qp.qp.problem import AbsCost, Problem
from portfolio_qp.qp.terms import Term
from portfolio_qp.qp.transforms.split import Split, split
from portfolio_qp.qp.transforms.standard import Point
from portfolio_qp.solvers.kernels.effort import Effort, StalledError
from portfolio_qp.solvers.methods.active_set import optimal_active_set
from portfolio_qp.solvers.optimum import Optimum, find_optimum, first_optimum
from portfolio_qp.solvers.searches.tracer import Corner, Tracer
from portfolio_qp.solvers.ties.optimal_set import OptimalSet
from portfolio_qp.solvers.ties.preference import Preference, preferred

# A batch of corners has about this many entries, so that it stays in the cache.
_BATCH_ENTRIES, _LEAST_BATCH = 16_000, 16
# A trace takes a few steps for each variable. One that takes this many is going in circles.
_STEPS_PER_VARIABLE = 100


@dataclass(frozen=True, eq=False)
class Family:
    """f is the objective of `base`, which has no absolute values in it; g is linear·x + term.

    Only `at` knows of a `smooth` further part of g. With one, the optima have no corners.
    """

    base: Problem
    linear: Array
    term: AbsCost
    smooth: Term | None = None

    @property
    def is_quadratic(self) -> bool:
        return not (self.base.terms or self.smooth)

    def smooth_at(self, t: float) -> list[Term]:
        return [replace(self.smooth, weight=t * self.smooth.weight)] if self.smooth and t else []

    def at(self, t: float) -> Problem:
        term = AbsCost(t * self.term.weights, self.term.center)
        problem = self.base.with_objective(self.base.P, self.base.q + t * self.linear, term)
        return problem.plus(*self.smooth_at(t)) if self.smooth else problem

    def first(self) -> Array:
        """An optimum in the limit t → 0: the least g among the minimisers of f."""
        optimum = first_optimum(self.base, also_cut=[self.term])
        optima = OptimalSet.around(optimum.split, optimum.point)
        return self._chosen(optimum, optima, Preference.named("arbitrary", self.base), 0.0)

    def corners(self, start: float, preference: Preference) -> tuple[list[Array], bool]:
        """Certified corners by rising t, traced both ways from `start`, and whether they go on.

        If they do, the last lies on a ray without end.
        """
        path = Path(self, preference.terms)
        found = path.optimum(start).point
        path.effort.begin("parametric")
        form = path.at_zero.form.compressed()
        active_set = optimal_active_set(
            form.with_cost(form.cost + start * path.slope), found, path.effort
        )
        falling, rising = (Tracer(form, path.slope, start, active_set.copy()) for _ in range(2))
        try:
            with path.effort.allowing(_STEPS_PER_VARIABLE * (form.cost.size + 10)):
                below, above = list(falling.trace(-1.0)), list(rising.trace(1.0))
        except StalledError:
            raise self._untraceable(start) from None
        traced, optima = [*reversed(above), Corner(start, found), *below], None
        corners, multipliers = [], []
        for t, point, is_alone in traced:
            optimum = Optimum(path.transformed(t), point, path.effort)
            # A piece whose upper end has one optimum has one limit at t = 0 too.
            if t or optima is not None:
                optima = None if is_alone else OptimalSet.around(optimum.split, point)
            corners.append(self._chosen(optimum, optima, preference, t))
            multipliers.append(optimum.multipliers)
        if not self._all_hold(np.array([corner.t for corner in traced]), corners, multipliers):
            raise self._untraceable(start)
        return corners[::-1], rising.endless

    def _all_hold(self, t: Array, x: list[Array], multipliers: list[Array]) -> bool:
        """Certificates in batches, which makes matrix products of the many products with P."""
        problem = self.base.with_objective(self.base.P, self.base.q, self.term)
        count = max(_LEAST_BATCH, _BATCH_ENTRIES // self.linear.size)
        for first in range(0, t.size, count):
            batch = slice(first, first + count)
            points, prices = np.array(x[batch]), np.array(multipliers[batch])
            for at in first + np.flatnonzero(
                ~hold_along(problem, self.linear, t[batch], points, prices)
            ):
                # Alone, a corner has the yardsticks of its own t.
                if not audit(self.at(t[at]), x[at], multipliers[at]).certificate.holds:
                    return False
        return True

    def _untraceable(self, t: float) -> SolverError:
        return SolverError(f"The frontier could not be certified. {likely_cause(self.at(t))}")

    def _chosen(
        self, optimum: Optimum, optima: OptimalSet | None, preference: Preference, t: float
    ) -> Array:
        if optima is None:
            return optimum.x
        first = [] if t else [optimum.split.slope(self.linear, self.term)]
        return preferred(optimum, optima, preference, first)


class Path:
    """A family, transformed once for all t. Each solve starts from the nearest one before it.

    Its optima guide a search, and have no certificate: that is for the one that ends it.
    """

    def __init__(self, family: Family, also_cut: Sequence[AbsCost] = ()) -> None:
        at_zero = split(family.base, [family.term, *also_cut])
        self.at_zero, self.effort = at_zero, Effort()
        self.slope = at_zero.slope(family.linear, family.term) / at_zero.unit
        self._found: dict[float, Point] = {}

    def transformed(self, t: float) -> Split:
        form = self.at_zero.form
        return replace(self.at_zero, form=form.with_cost(form.cost + t * self.slope))

    def optimum(self, t: float, near: Array | None = None) -> Optimum:
        """The optimum at t. `near` is the warm start of the first solve only."""
        start = None if near is None or self._found else self.at_zero.lift(near)
        if self._found:
            start = self._found[min(self._found, key=lambda other: abs(other - t))]
        optimum = find_optimum(self.transformed(t), start, self.effort)
        self._found[t] = optimum.point
        return optimum
