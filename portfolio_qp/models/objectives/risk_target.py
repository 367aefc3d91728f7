"""The most expected return under a cap on risk."""

from dataclasses import replace

import numpy as np

from portfolio_qp.errors import InfeasibleError, SolverError, UnboundedError
from portfolio_qp.models.objectives.objective import Objective, Outcome
from portfolio_qp.models.objectives.search import (
    GROWTH,
    MOST_STEPS,
    Search,
    checked,
    natural_tolerance,
)
from portfolio_qp.models.program import Program, program_of
from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.solution import row_multipliers
from portfolio_qp.qp.tolerances import CERTIFIED
from portfolio_qp.solvers.kernels.effort import Effort
from portfolio_qp.solvers.optimum import certified
from portfolio_qp.solvers.searches.roots import rising_root

_SAFEST = "the least risky"


class RiskTarget(Objective):
    maximises_return = True

    def optimise(self, program: Program, near: Array | None) -> Outcome:
        assert self.cap is not None
        outcome = _most_return_within(Search(self, program, near), self.cap.bound)
        return replace(outcome, merit=program.expected_return(outcome.x))


def _most_return_within(search: Search, cap: float) -> Outcome:
    program = search.program

    def over(t: float) -> float:
        return search.squared_risk(t) / cap**2 - 1

    low, high, top = 0.0, natural_tolerance(program), None
    try:
        is_within = over(high) < 0
    except UnboundedError:  # the return has no limit, which counts only if the cap can be met
        is_within = False
    if not is_within and over(0.0) > CERTIFIED:
        raise InfeasibleError("The least risk within the limits is above the target.")
    for step in range(MOST_STEPS):
        if over(high) >= 0:
            break
        top = search.most_return() if step == 2 else top
        if top is not None and program.expected_return(search.x(high)) >= program.expected_return(
            top
        ) - search.noise(top):
            return _below_the_cap(search, high, cap)
        low, high = high, GROWTH * high
    else:
        raise SolverError("The risk target was not reached along the frontier. Lower it.")
    if over(low) >= 0:
        return _at_least_risk(search)
    t = np.sqrt(rising_root(lambda square: over(np.sqrt(square)), low**2, high**2))
    outcome = replace(search.finish(t), cap_price=cap / t if t else np.inf)
    return checked(outcome, primal=abs(np.sqrt(program.squared_risk(outcome.solution.x)) / cap - 1))


def _at_least_risk(search: Search) -> Outcome:
    """The cap equals the least risk, so the answer is the frontier's first point."""
    program = search.program
    floor = replace(program.model.expected_return, bound=program.expected_return(program.first()))
    floored = program_of(program.model, [*program.constraints, floor])
    return replace(Search(search.objective, floored, None).finish(0.0), cap_price=np.inf)


def _below_the_cap(search: Search, t: float, cap: float) -> Outcome:
    """The highest return needs less risk than the cap allows."""
    program, outcome = search.program, search.finish(np.inf)
    # Holdings that an earlier run left on the cap pass it by their rounding.
    is_over = program.squared_risk(outcome.solution.x) > (cap * (1 + CERTIFIED)) ** 2
    if is_over and outcome.problem.terms:
        x = search.finish(t).solution.x  # of the same return, and so as optimal
        outcome = replace(outcome, solution=replace(outcome.solution, x=x), choice=_SAFEST)
    elif is_over:
        # The tie-break would pass the cap, so ties in return go to the least risk first.
        priced, x = outcome.solution, search.finish(t).solution.x
        multipliers = row_multipliers(priced)
        effort = Effort(iterations=priced.iterations, methods=priced.method.split(" + "))
        solution = certified(program.at(np.inf), x, multipliers, effort, unique=priced.unique)
        outcome = replace(
            outcome, solution=solution, certificate=solution.certificate, choice=_SAFEST
        )
    note = "The highest return within the limits needs less risk than the target allows."
    return replace(outcome, notes=(note,))
