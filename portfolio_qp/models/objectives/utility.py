"""The most  return − ½·aversion·risk²."""

from dataclasses import dataclass

from portfolio_qp.models.model import Model
from portfolio_qp.models.objectives.objective import Objective, Outcome
from portfolio_qp.models.objectives.search import Search
from portfolio_qp.models.program import Program
from portfolio_qp.qp.arrays import Array


@dataclass(frozen=True)
class Utility(Objective):
    aversion: float

    def optimise(self, program: Program, near: Array | None) -> Outcome:
        return Search(self, program, near).finish(1 / self.aversion)

    def measure(self, model: Model) -> str:
        return "risk-adjusted return"

    def value(self, model: Model, x: Array) -> float:
        return model.gain.value(x) - self.aversion / 2 * model.risk.squared(x)
