"""What every objective offers, and the certified optimum that it gives."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from portfolio_qp.models.model import Model
from portfolio_qp.models.program import Program
from portfolio_qp.qp import Certificate, Problem, Solution
from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.tolerances import SAME_POINT
from portfolio_qp.solvers import solve

Pose = Callable[[Program], Problem]  # the problem that is solved, under any program's limits


class Cap(NamedTuple):
    """A cap on the model's risk, by the key that sets it."""

    name: str
    bound: float


@dataclass(frozen=True, kw_only=True)
class Objective(ABC):
    floor: float | None = None  # on the expected return
    cap: Cap | None = None
    weighs_risk = True

    @abstractmethod
    def optimise(self, program: Program, near: Array | None) -> "Outcome":
        """`near` is a warm start on the program's variables."""

    def measure(self, model: Model) -> str:
        """In words, what shadow prices are changes of."""
        return "expected return"

    def value(self, model: Model, x: Array) -> float:
        """What is optimised, without penalties."""
        return model.gain.value(x)

    def allows(self, model: Model, x: Array) -> bool:
        return self.cap is None or model.risk.value(x) <= self.cap.bound * (1 + SAME_POINT)

    def solved(self, program: Program, pose: Pose, near: Array | None) -> "Outcome":
        """The certified solve, with the strategy's method and tie-break."""
        tie_break, holdings = program.model.preference()
        solution = solve(
            pose(program), program.model.method, tie_break, warm_start=near, holdings=holdings
        )
        return Outcome(self, program, pose, solution, solution.certificate, solution.unique)


@dataclass(frozen=True, eq=False)
class Outcome:
    objective: Objective
    program: Program
    pose: Pose
    solution: Solution
    certificate: Certificate
    unique: bool
    worth: float = 1.0  # the measure's change for a unit fall of the problem's objective
    cap_price: float = 0.0  # of a cap on risk; zero unless it binds
    notes: tuple[str, ...] = ()

    @property
    def model(self) -> Model:
        return self.program.model

    @property
    def problem(self) -> Problem:
        return self.pose(self.program)

    @property
    def x(self) -> Array:
        return self.program.decided(self.solution.x)
