"""`solve`: transform, find an optimum, break ties, certify."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from portfolio_qp.errors import InputError, suggestion
from portfolio_qp.qp.arrays import Array, as_vector, peak
from portfolio_qp.qp.problem import AbsCost, Problem
from portfolio_qp.qp.solution import Solution
from portfolio_qp.qp.split import Split, split
from portfolio_qp.qp.standard import Point
from portfolio_qp.qp.tolerances import SAME_POINT
from portfolio_qp.solvers import min_norm
from portfolio_qp.solvers.active_set import active_set
from portfolio_qp.solvers.automatic import Method, automatic
from portfolio_qp.solvers.complementarity import through_lcp
from portfolio_qp.solvers.dual_newton import dual_newton
from portfolio_qp.solvers.effort import Effort, StalledError
from portfolio_qp.solvers.huber import huber, huber_clipped
from portfolio_qp.solvers.indefinite import local_minimum
from portfolio_qp.solvers.optimal_set import OptimalSet
from portfolio_qp.solvers.optimum import Optimum, certified, find_optimum
from portfolio_qp.solvers.regularised import regularised_split
from portfolio_qp.solvers.threads import one_thread

_DIRECT: dict[str, Method] = {
    "auto": automatic,
    "active-set": active_set,
    "dual-newton": dual_newton,
    "huber": huber,
    "huber-clipped": huber_clipped,
}
_REFORMULATING: dict[str, Callable[..., Point]] = {
    "split-identity": partial(regularised_split, kind="identity"),
    "split-coupled": partial(regularised_split, kind="coupled"),
    "lcp-standard": partial(through_lcp, form="standard"),
    "lcp-primal": partial(through_lcp, form="primal"),
    "lcp-dual": partial(through_lcp, form="dual"),
}
METHODS = (*_DIRECT, *_REFORMULATING, "moraru-shift")
TIE_BREAKS = (
    "min-norm",
    "min-margin",
    "min-turnover",
    "arbitrary",
    "min-norm-tikhonov",
    "min-norm-projection",
)


def solve(
    problem: Problem,
    method: str = "auto",
    tie_break: str = "min-norm",
    *,
    warm_start: Solution | Any = None,
    holdings: Any = None,
    max_iterations: int = Effort.max_iterations,
    time_limit: float = Effort.time_limit,
) -> Solution:
    """A certified optimum, or a `PortfolioError` that says why there is none.

    Among several optima, "min-norm" takes the least ‖x‖₂. "min-margin" first takes the least value
    of the first absolute-value row (of ‖x‖₁ if there is none). "min-turnover" takes the least
    ‖x − holdings‖₁, then the least ‖x − holdings‖₂. `warm_start` is an earlier Solution or a point,
    and need not be feasible. `time_limit` is in seconds.
    """
    for kind, name, known in (("method", method, METHODS), ("tie_break", tie_break, TIE_BREAKS)):
        if name not in known:
            hint = suggestion(str(name), known) or f" Use one of {', '.join(known)}."
            raise InputError(f"Unknown {kind} '{name}'.{hint}")
    effort, start = Effort(max_iterations, time_limit), None
    if warm_start is not None:
        given = warm_start.x if isinstance(warm_start, Solution) else warm_start
        start = as_vector(given, problem.q.size, "warm_start")
    with one_thread():
        if method == "moraru-shift":
            return local_minimum(problem, start, effort)
        center, linear, term = _preference(problem, tie_break, holdings)
        transformed = split(problem, [term] if term else [])
        lifted = None if start is None else transformed.lift(start)
        optimum = _first_optimum(transformed, method, lifted, effort)
        cost = transformed.slope(linear, term) if term else None
        x, unique = _break_ties(optimum, tie_break, center, cost)
        return certified(problem, x, optimum.multipliers, effort, unique=unique)


def _first_optimum(transformed: Split, method: str, start: Point | None, effort: Effort) -> Optimum:
    try:
        if method in _DIRECT:
            return find_optimum(transformed, start, effort, _DIRECT[method])
        reformulate = _REFORMULATING[method]
        return find_optimum(
            transformed, None, effort, lambda *_: reformulate(transformed, effort=effort)
        )
    except StalledError:
        # Only the active-set method can prove that no answer exists. Any answer of its is dropped.
        if method not in ("auto", "active-set") and not transformed.form.is_sparse:
            find_optimum(transformed, None, effort, active_set)
        raise


def _preference(
    problem: Problem, tie_break: str, holdings: Any
) -> tuple[Array, Array, AbsCost | None]:
    """The center of the norm, and the function linear·x + term that is minimised before it."""
    n, rows = problem.q.size, problem.abs_rows
    count = n - problem.auxiliary
    center, linear = np.zeros(count), np.zeros(n)
    if tie_break == "min-margin" and rows.limits.size:
        return center, rows.linear[0], AbsCost(rows.weights[0], rows.center[0])
    if tie_break == "min-turnover":
        if holdings is None:
            raise InputError("The tie-break min-turnover needs holdings.")
        center = as_vector(holdings, count, "holdings")
    elif tie_break != "min-margin":
        return center, linear, None
    return center, linear, AbsCost(np.arange(n) < count, np.append(center, linear[count:]))


def _break_ties(
    optimum: Optimum, tie_break: str, center: Array, cost: Array | None
) -> tuple[Array, bool]:
    """The preferred optimum, and whether it is the only one."""
    first, transformed, effort = optimum.x, optimum.split, optimum.effort
    optima = OptimalSet.around(transformed, optimum.point)
    if optima is None:
        return first, True
    if tie_break == "arbitrary":
        x = first
    elif tie_break == "min-norm-tikhonov":
        x = min_norm.tikhonov(transformed, center, effort)
    elif tie_break == "min-norm-projection":
        x = min_norm.direct_projection(transformed, optimum.point, center, effort)
    else:
        x = min_norm.nearest(optima if cost is None else optima.least(cost, effort), center, effort)
    moved = peak((x - first)[: center.size]) > 1e3 * SAME_POINT * transformed.size(first)
    if moved or min_norm.holds_other_points(optima, first, center.size, effort):
        return x, False
    return first, True
