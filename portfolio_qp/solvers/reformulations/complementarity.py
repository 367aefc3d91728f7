"""Solving an LCP through one of Wright's QPs, and a QP through its LCP."""

import numpy as np

from portfolio_qp.errors import InfeasibleError, InputError, NoAnswerError, SolverError
from portfolio_qp.qp.arrays import Array, frozen, peak
from portfolio_qp.qp.hessian import IndefiniteError
from portfolio_qp.qp.problem import right_hand_sides
from portfolio_qp.qp.tolerances import CERTIFIED, FLOOR, TINY
from portfolio_qp.qp.transforms.expanded import expand
from portfolio_qp.qp.transforms.lcp import Lcp, LcpForm
from portfolio_qp.qp.transforms.split import Split
from portfolio_qp.qp.transforms.standard import Point
from portfolio_qp.solvers.kernels.effort import Effort, StalledError
from portfolio_qp.solvers.optimum import any_optimum


def solve_lcp(lcp: Lcp, form: LcpForm = "primal") -> Array:
    """A solution of a monotone LCP, checked against the LCP itself."""
    x = _through_qp(lcp, form, Effort())
    size = max(peak(x), peak(lcp.q) / (peak(lcp.M) or 1.0)) + TINY
    terms = np.abs(lcp.M) @ np.abs(x) + np.abs(lcp.q)
    slack = (lcp.M @ x - lcp.q) / (terms + FLOOR * (peak(terms) + size * peak(lcp.M)) + TINY)
    if (residual := peak(np.where(lcp.free, slack, np.minimum(x / size, slack)))) > CERTIFIED:
        raise SolverError(f"The LCP's residual is {residual:.1e}. Try another form.")
    return frozen(x)


def through_lcp(transformed: Split, form: LcpForm, effort: Effort) -> Point:
    effort.begin(f"lcp-{form}")
    expanded = expand(transformed.problem)
    count = expanded.problem.q.size
    try:
        answer = _through_qp(Lcp.from_problem(expanded.problem), form, effort)
    except InfeasibleError as error:
        raise StalledError(str(error)) from None
    limited = right_hand_sides(transformed.problem) < np.inf
    multipliers = np.zeros(limited.size)
    multipliers[limited] = answer[count : count + np.count_nonzero(limited)]
    return transformed.lift(expanded.recover(answer[:count]), multipliers)


def _through_qp(lcp: Lcp, form: LcpForm, effort: Effort) -> Array:
    effort.check_time()
    try:
        problem = lcp.to_problem(form)
        effort.check_time()
        return lcp.recover(any_optimum(problem, effort=effort), form)
    except NoAnswerError:
        raise InfeasibleError("The LCP has no solution.") from None
    except IndefiniteError:
        raise InputError("M is not monotone: M + M' has a negative eigenvalue.") from None
