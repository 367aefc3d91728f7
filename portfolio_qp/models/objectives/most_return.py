"""The most expected return. Penalties are taken from it."""

from portfolio_qp.models.objectives.objective import Objective, Outcome
from portfolio_qp.models.program import Program
from portfolio_qp.qp.arrays import Array


class MostReturn(Objective):
    weighs_risk = False
    maximises_return = True

    def optimise(self, program: Program, near: Array | None) -> Outcome:
        return self.solved(program, Program.most_return, near)
