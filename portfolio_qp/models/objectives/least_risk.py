"""The least risk, perhaps at a floor on the expected return."""

from portfolio_qp.models.model import Model
from portfolio_qp.models.objectives.objective import Objective, Outcome
from portfolio_qp.models.objectives.search import Search
from portfolio_qp.models.program import Program
from portfolio_qp.qp.arrays import Array


class LeastRisk(Objective):
    def optimise(self, program: Program, near: Array | None) -> Outcome:
        return Search(self, program, near).finish(0.0)

    def measure(self, model: Model) -> str:
        return model.risk.label

    def value(self, model: Model, x: Array) -> float:
        return 0.0 if model.is_rounding(model.risk.value(x), x) else model.risk.squared(x)
