"""The other portfolios that are as good as an answer."""

from portfolio_qp.models.objectives.objective import Outcome
from portfolio_qp.solvers.optimum import any_optimum
from portfolio_qp.solvers.searches.extremes import Extremes
from portfolio_qp.solvers.terms.optima import optimum
from portfolio_qp.solvers.ties.vertices import OtherOptima

Others = OtherOptima | Extremes


def others_beside(outcome: Outcome) -> Others:
    if outcome.nearness:
        return Extremes(outcome.nearness.best.solution, outcome.nearness.region)
    if outcome.problem.terms:
        return Extremes(*optimum(outcome.problem, None, any_optimum))
    return OtherOptima(outcome.problem)
