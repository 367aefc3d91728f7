"""The least risk, perhaps at a floor on the expected return."""

from portfolio_qp.models.constraints.constraint import Row
from portfolio_qp.models.constraints.risk_caps import cap_row
from portfolio_qp.models.model import Model
from portfolio_qp.models.objectives.objective import Objective, Outcome
from portfolio_qp.models.objectives.search import Search
from portfolio_qp.models.program import Program
from portfolio_qp.models.standard_errors import standard_error
from portfolio_qp.qp.arrays import Array


class LeastRisk(Objective):
    measures_return = False
    measures_risk = True

    @property
    def weighs_return(self) -> bool:
        return self.floor is not None

    def optimise(self, program: Program, near: Array | None) -> Outcome:
        return Search(self, program, near).traded_off(0.0)

    def measure(self, model: Model) -> str:
        return model.risk.measure.label

    def value(self, model: Model, x: Array) -> float:
        """A deviation is squared."""
        return self.reported(model, x) ** (1 if model.risk.measure.is_linear else 2)

    def reported(self, model: Model, x: Array) -> float:
        risk = model.risk.value(x)
        return 0.0 if model.is_rounding(abs(risk), x) else risk

    def standard_error(self, model: Model, x: Array) -> float:
        return standard_error(model, x, 1.0)

    def as_good(self, model: Model, best: Array, share: float) -> list[Row]:
        risk = model.risk.value(best)
        return [cap_row("within", risk + share * abs(risk), model.risk, best.size)]
