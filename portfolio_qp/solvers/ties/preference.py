"""Choosing one optimum among many."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from portfolio_qp.errors import InputError
from portfolio_qp.qp.arrays import Array, as_vector, peak
from portfolio_qp.qp.problem import AbsCost, Problem
from portfolio_qp.qp.tolerances import SAME_POINT
from portfolio_qp.solvers.optimum import Optimum
from portfolio_qp.solvers.ties import min_norm
from portfolio_qp.solvers.ties.alternatives import by_alternatives
from portfolio_qp.solvers.ties.optimal_set import OptimalSet

TIE_BREAKS = (
    "min-norm",
    "min-margin",
    "min-turnover",
    "arbitrary",
    "min-norm-tikhonov",
    "min-norm-projection",
    "min-norm-alternatives",
)


@dataclass(frozen=True, eq=False)
class Preference:
    """The least linear·x + term, if there is a term, and then the least ‖x − center‖."""

    name: str
    center: Array
    linear: Array
    terms: tuple[AbsCost, ...] = ()

    @classmethod
    def named(cls, name: str, problem: Problem, holdings: Any = None) -> "Preference":
        n, rows = problem.q.size, problem.abs_rows
        count = n - problem.auxiliary
        center, linear = np.zeros(count), np.zeros(n)
        if name == "min-margin" and rows.limits.size:
            return cls(name, center, rows.linear[0], (AbsCost(rows.weights[0], rows.center[0]),))
        if name == "min-turnover":
            if holdings is None:
                raise InputError("The tie-break min-turnover needs holdings.")
            center = as_vector(holdings, count, "holdings")
        elif name != "min-margin":
            return cls(name, center, linear)
        distance = AbsCost(np.arange(n) < count, np.append(center, linear[count:]))
        return cls(name, center, linear, (distance,))


def preferred(
    optimum: Optimum, optima: OptimalSet, preference: Preference, first: Sequence[Array] = ()
) -> Array:
    """The preferred member of the set. `first` are costs on the standard form that come before."""
    transformed, effort, center = optimum.split, optimum.effort, preference.center
    if preference.name == "min-norm-tikhonov":
        return min_norm.tikhonov(transformed, center, effort)
    if preference.name == "min-norm-projection":
        return min_norm.direct_projection(transformed, optimum.point, center, effort)
    if preference.name == "min-norm-alternatives":
        return min_norm.nearest(optima, center, effort, by_alternatives)
    for cost in [*first, *(transformed.slope(preference.linear, t) for t in preference.terms)]:
        optima = optima.least(cost, effort)
    if preference.name == "arbitrary":
        return optima.x(optima.member.z)
    return min_norm.nearest(optima, center, effort)


def break_ties(optimum: Optimum, preference: Preference) -> tuple[Array, bool]:
    """The preferred optimum, and whether it is the only one."""
    found, count = optimum.x, preference.center.size
    optima = OptimalSet.around(optimum.split, optimum.point)
    if optima is None:
        return found, True
    x = preferred(optimum, optima, preference)
    moved = peak((x - found)[:count]) > 1e3 * SAME_POINT * optimum.split.size(found)
    if moved or min_norm.holds_other_points(optima, found, count, optimum.effort):
        return x, False
    return found, True
