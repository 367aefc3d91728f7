"""The other portfolios that are as good as an answer."""

from portfolio_qp.models.constraints.risk_caps import cap_row
from portfolio_qp.models.objectives.objective import Outcome
from portfolio_qp.models.program import program_of
from portfolio_qp.solvers.optimum import any_optimum
from portfolio_qp.solvers.searches.extremes import Extremes
from portfolio_qp.solvers.terms.optima import optimum
from portfolio_qp.solvers.ties.vertices import OtherOptima

Others = OtherOptima | Extremes


def others_beside(outcome: Outcome) -> Others:
    if outcome.nearness:
        return Extremes(outcome.nearness.best.solution, outcome.nearness.region)
    model, problem, cap = outcome.model, outcome.problem, outcome.objective.cap
    if cap and not outcome.cap_price:  # the answer has room under it, but other optima may not
        row = cap_row("", cap.bound, model.risk, model.book.size)
        problem = outcome.pose(program_of(model, [*outcome.program.constraints, row]))
    if problem.terms:
        return Extremes(*optimum(problem, None, any_optimum))
    return OtherOptima(problem)
