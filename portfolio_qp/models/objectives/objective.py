"""What every objective offers, and the certified optimum that it gives."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from portfolio_qp.models.books.book import Book
from portfolio_qp.models.constraints.constraint import Constraint, Row
from portfolio_qp.models.constraints.risk_caps import cap_row
from portfolio_qp.models.model import Model
from portfolio_qp.models.program import Program
from portfolio_qp.models.standard_errors import return_influence
from portfolio_qp.qp import Certificate, Problem, Solution
from portfolio_qp.qp.arrays import Array
from portfolio_qp.solvers import solve

Pose = Callable[[Program], Problem]  # the problem that is solved, under any program's limits
LARGEST = "the largest"  # the choice among books of one ratio


class Cap(NamedTuple):
    """A cap on the model's risk, by the key that sets it."""

    name: str
    bound: float


@dataclass(frozen=True, kw_only=True)
class Objective(ABC):
    """What is optimised. Unless a subclass says otherwise, its measure is the expected return."""

    floor: float | None = None  # on the expected return
    ceiling: Cap | None = None  # on the risk, as a row like any other limit
    cap: Cap | None = None  # on the risk with its penalties, which the objective itself keeps
    weighs_risk = True
    needs_estimates = True
    maximises_return = False  # less a charge for risk, or under a cap on it
    # Which estimates its measure is made of.
    measures_return = True
    measures_risk = False

    @property
    def weighs_return(self) -> bool:
        """Whether the expected return, and with it the cost of trading, bears on the optimum."""
        return True

    @property
    def tolerance(self) -> float | None:
        """The t for which the risk's row in `as_good` caps ½risk² − t·return; None without one."""
        return 0.0

    @abstractmethod
    def optimise(self, program: Program, near: Array | None) -> "Outcome":
        """`near` is a warm start on the program's variables."""

    def measure(self, model: Model) -> str:
        """In words, what shadow prices are changes of."""
        return "expected return"

    def value(self, model: Model, x: Array) -> float:
        """What is optimised, without penalties."""
        return model.expected_return.value(x)

    def reported(self, model: Model, x: Array) -> float:
        """The same in the unit of `measure`."""
        return self.value(model, x)

    def standard_error(self, model: Model, x: Array) -> float:
        """Of `reported`, as an estimate from the window."""
        return float(np.linalg.norm(return_influence(model.inputs, x)))

    def as_good(self, model: Model, best: Array, share: float) -> list[Row]:
        """Rows that only the portfolios within this share of the best one meet."""
        expected_return = model.expected_return.value(best)
        rows = [
            replace(
                model.expected_return,
                name="within",
                bound=expected_return - share * abs(expected_return),
            )
        ]
        return rows + ([cap_row(*self.cap, model.risk, best.size)] if self.cap else [])

    def suited(self, book: Book, warnings: list[str]) -> Book:
        """The book, with the defaults that go with this objective."""
        return book

    def unwanted(self, model: Model) -> list[str]:
        """The assets that it gives no weight, whatever the estimates."""
        return []

    def around_locks(self, model: Model) -> Model:
        """The model, where locked holdings that are `unwanted` take up a part of the equity."""
        return model

    def dislike(self, model: Model, x: Array) -> float:
        """What it makes least among its optima, before any tie-break."""
        return 0.0

    def cash_rows(self, model: Model) -> list[Row]:
        """What keeps an account's restrictions from leading the optimum into debt."""
        return []

    def price(self, outcome: "Outcome", constraint: Constraint, price: float) -> float | None:
        """A limit's shadow price, given that of its multiplier. None where it has none.

        At no risk or distance, moving an equality either way may raise it: there is no one slope.
        """
        return None if constraint.side == "equal" and not outcome.worth else price

    def warnings(self, outcome: "Outcome") -> Iterator[str]:
        yield from ()

    def solved(self, program: Program, pose: Pose, near: Array | None) -> "Outcome":
        """The certified solve, with the strategy's method and tie-break."""
        tie_break, holdings = program.model.preference()
        solution = solve(
            pose(program), program.model.method, tie_break, warm_start=near, holdings=holdings
        )
        return Outcome(self, program, pose, solution, solution.certificate, solution.unique)


@dataclass(frozen=True, eq=False)
class Outcome:
    """A certified optimum, with the program that it solves. `x` has the book's variables."""

    objective: Objective
    program: Program
    pose: Pose
    solution: Solution
    certificate: Certificate
    unique: bool
    worth: float = 1.0  # the measure's change for a unit fall of the problem's objective
    cap_price: float = 0.0  # of a cap on risk; zero unless it binds
    notes: tuple[str, ...] = ()
    choice: str = ""  # in words, which of the optima this is, where the tie-break did not choose
    nearness: "Nearness | None" = None
    wanted: Array | None = None  # a rule's own weights, before the limits
    merit: float | None = None  # what is made most, where no single problem's objective is that
    proof: "Proof | None" = None
    is_of_least_tax: bool = False  # a rule's answer that has moved within its bands, to save tax

    @property
    def model(self) -> Model:
        return self.program.model

    @property
    def best(self) -> "Outcome":
        return self.nearness.best if self.nearness else self

    @property
    def problem(self) -> Problem:
        return self.pose(self.program)

    @property
    def x(self) -> Array:
        return self.program.decided(self.solution.x)

    @property
    def score(self) -> float:
        """What the objective makes most. A problem's own value leaves out the return's constant."""
        if self.merit is not None:
            return self.merit
        if self.worth <= 0:
            return -self.solution.objective
        return self.model.expected_return.offset - self.worth * self.solution.objective

    @property
    def distance(self) -> float | None:
        """From a rule's own weights; exactly zero where they meet the limits."""
        if self.wanted is None:
            return None
        gaps = self.model.inputs.classes.merged(self.x - self.wanted)
        return float(np.linalg.norm(gaps)) if self.worth or self.is_of_least_tax else 0.0


class Proof(NamedTuple):
    """Of a search. No portfolio is better by more than the share `gap`."""

    gap: float
    nodes: int
    subject: Literal["holdings", "sides"] = "holdings"  # under tax: what is bought, and what sold
    is_near_enough: bool = False  # whether the search ended because its gap is too small to matter


class Nearness(NamedTuple):
    """Of an answer that was chosen among the portfolios within a share of the best."""

    share: float
    best: Outcome
    region: Problem  # whose feasible points those portfolios are
    is_standard_error: bool = False  # whether that is what the share comes from
