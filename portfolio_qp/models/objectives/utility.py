"""The most  return − ½·aversion·risk², or  return − aversion·risk  for a linear risk."""

from dataclasses import dataclass, replace

from portfolio_qp.models.constraints.constraint import Row
from portfolio_qp.models.model import Model
from portfolio_qp.models.objectives.objective import Objective, Outcome
from portfolio_qp.models.objectives.search import Search
from portfolio_qp.models.program import Program
from portfolio_qp.models.standard_errors import return_influence, standard_error
from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.terms import Term


@dataclass(frozen=True)
class Utility(Objective):
    aversion: float
    measures_risk = True
    maximises_return = True

    @property
    def tolerance(self) -> float:
        return 1 / self.aversion

    def optimise(self, program: Program, near: Array | None) -> Outcome:
        return Search(self, program, near).traded_off(self.tolerance)

    def measure(self, model: Model) -> str:
        return "risk-adjusted return"

    def value(self, model: Model, x: Array) -> float:
        return model.expected_return.value(x) - float(self._charge(model)(x))

    def standard_error(self, model: Model, x: Array) -> float:
        slope = self.aversion * (1.0 if model.risk.measure.is_linear else model.risk.value(x))
        return standard_error(model, x, -slope, return_influence(model.inputs, x))

    def as_good(self, model: Model, best: Array, share: float) -> list[Row]:
        value = self.value(model, best)
        floor = value - share * abs(value)
        return [
            replace(model.expected_return, name="within", bound=floor, term=self._charge(model))
        ]

    def _charge(self, model: Model) -> Term:
        if model.risk.measure.is_linear:
            return Term(model.risk.function, self.aversion)
        return Term(model.risk.function, self.aversion / 2, squared=True)
