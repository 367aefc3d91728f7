"""`solve`: transform, find an optimum, break ties, certify."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from portfolio_qp.errors import InfeasibleError, InputError, suggestion
from portfolio_qp.qp.arrays import Array, as_vector
from portfolio_qp.qp.outliers import likely_cause
from portfolio_qp.qp.problem import Problem
from portfolio_qp.qp.solution import Solution
from portfolio_qp.qp.transforms.presolve import rows_as_bounds
from portfolio_qp.qp.transforms.split import split
from portfolio_qp.qp.transforms.standard import Point
from portfolio_qp.solvers.automatic import Method, automatic
from portfolio_qp.solvers.kernels.effort import Effort, StalledError
from portfolio_qp.solvers.kernels.threads import one_thread
from portfolio_qp.solvers.methods.active_set import active_set
from portfolio_qp.solvers.methods.dual_newton import dual_newton
from portfolio_qp.solvers.methods.huber import huber, huber_clipped
from portfolio_qp.solvers.methods.interior_point import interior_point
from portfolio_qp.solvers.optimum import (
    Optimum,
    any_optimum,
    certified,
    find_optimum,
    with_exact_multipliers,
)
from portfolio_qp.solvers.reformulations.complementarity import through_lcp
from portfolio_qp.solvers.reformulations.indefinite import local_minimum
from portfolio_qp.solvers.reformulations.regularised import regularised_split
from portfolio_qp.solvers.terms.optima import preferred_optimum
from portfolio_qp.solvers.ties.preference import TIE_BREAKS, Preference, break_ties

_DIRECT: dict[str, Method] = {
    "auto": automatic,
    "active-set": active_set,
    "interior-point": interior_point,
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
        preference = Preference.named(tie_break, problem, holdings)
        if problem.terms:
            return _with_terms(problem, preference, method, start, effort)
        if (presolved := rows_as_bounds(problem)) is not None:
            # A proof of infeasibility must name the original rows, so it is sought again below.
            with suppress(InfeasibleError):
                optimum = _first_optimum(presolved.problem, preference, method, start, effort)
                x, unique = break_ties(optimum, preference)
                multipliers = presolved.multipliers(x, optimum.multipliers)
                return certified(problem, x, multipliers, effort, unique=unique)
        return _without_terms(problem, preference, method, start, effort)


def _without_terms(
    problem: Problem, preference: Preference, method: str, near: Array | None, effort: Effort
) -> Solution:
    def finish(optimum: Optimum) -> Solution:
        x, unique = break_ties(optimum, preference)
        return certified(problem, x, optimum.multipliers, effort, unique=unique)

    optimum = _first_optimum(problem, preference, method, near, effort)
    return with_exact_multipliers(finish, optimum) if method == "auto" else finish(optimum)


def _with_terms(
    problem: Problem, preference: Preference, method: str, near: Array | None, effort: Effort
) -> Solution:
    def final(plain: Problem, start: Array) -> Solution:
        return _without_terms(plain, Preference.named("arbitrary", plain), method, start, effort)

    stages = [(preference.linear, term) for term in preference.terms]
    center = None if preference.name == "arbitrary" else preference.center
    plain = partial(any_optimum, effort=effort)
    return preferred_optimum(problem, near, plain, final, stages, center)


def _first_optimum(
    problem: Problem, preference: Preference, method: str, near: Array | None, effort: Effort
) -> Optimum:
    transformed = split(problem, preference.terms)
    start = None if near is None else transformed.lift(near)
    try:
        if method in _DIRECT:
            return find_optimum(transformed, start, effort, _DIRECT[method])
        reformulate = _REFORMULATING[method]
        return find_optimum(
            transformed, None, effort, lambda *_: reformulate(transformed, effort=effort)
        )
    except StalledError as stalled:
        # Only the active-set method can prove that no answer exists. Any answer of its is dropped.
        if method not in ("auto", "active-set") and not transformed.form.is_sparse:
            find_optimum(transformed, None, effort, active_set)
        raise StalledError(f"{stalled} {likely_cause(problem)}") from None
