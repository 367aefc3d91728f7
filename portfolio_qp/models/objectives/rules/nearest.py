"""A rule's weights, or else the nearest portfolio that meets the limits."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from portfolio_qp.errors import InputError, listing
from portfolio_qp.models.books.book import size_of
from portfolio_qp.models.constraints.constraint import Bound, Constraint, Row
from portfolio_qp.models.constraints.kinds import Kind
from portfolio_qp.models.inputs import ModelInputs
from portfolio_qp.models.model import Model
from portfolio_qp.models.objectives.objective import Objective, Outcome
from portfolio_qp.models.program import Program
from portfolio_qp.qp import Problem
from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.hessian import main_diagonal
from portfolio_qp.qp.tolerances import CERTIFIED


class Nearest(Objective):
    """The least ‖w − wanted‖₂. Soft limits add penalty·violation² to its square."""

    weighs_risk = False

    @property
    def weighs_return(self) -> bool:
        return False

    @abstractmethod
    def wanted(self, model: Model) -> Array:
        """The rule's own weights."""

    def optimise(self, program: Program, near: Array | None) -> Outcome:
        wanted = self.wanted(program.model)
        outcome = self.projected(program, wanted, near)
        length = np.sqrt(program.squared_distance(outcome.solution.x, wanted))
        if length <= CERTIFIED * size_of(wanted):
            return replace(outcome, worth=0.0, wanted=wanted)
        return replace(outcome, worth=-1 / length, wanted=wanted)

    def projected(self, program: Program, wanted: Array, near: Array | None) -> Outcome:
        start = program.padded(wanted) if near is None else near
        return self.solved(program, partial(projection, wanted), start)

    def cash_rows(self, model: Model) -> list[Row]:
        """Without a budget, nothing else stops the nearest portfolio from borrowing."""
        if any(map(model.is_hard, model.of_kind(Kind.BUDGET, Kind.MODEL_CASH, Kind.NET))):
            return []
        wanted = self.wanted(model)
        most = max(float(wanted.sum()), 1.0)
        return [Row("cash", "max", most, np.ones(wanted.size), kind=Kind.CASH)]

    def measure(self, model: Model) -> str:
        return "distance from the rule"

    def value(self, model: Model, x: Array) -> float:
        return float(np.linalg.norm(model.inputs.classes.merged(x - self.wanted(model))))

    def warnings(self, outcome: Outcome) -> Iterator[str]:
        assert outcome.wanted is not None
        model = outcome.model
        held, wanted = model.inputs.held_or_nothing, model.inputs.classes.totals(outcome.wanted)
        bought = (wanted == 0) & (np.abs(outcome.x) > np.abs(held) + CERTIFIED)
        if bought.any():
            yield (
                f"To meet the limits, the nearest portfolio buys "
                f"{listing(np.array(model.book.assets)[bought])}, to which the rule gives no "
                "weight. To keep them out, list the assets in data.assets."
            )
        is_long_only = np.zeros(model.book.size, dtype=bool)
        for bound in model.of_kind(Kind.WEIGHT):
            if isinstance(bound, Bound) and bound.side == "min" and bound.around is None:
                is_long_only[bound.variables] = bound.bounds >= 0
        if (cut := (wanted < 0) & (outcome.x >= 0) & is_long_only).any():
            yield (
                f"The rule is short of {listing(np.array(model.book.assets)[cut])}, and the limits "
                "prevent that. To allow short sales, set limits.min_weight below zero."
            )


@dataclass(frozen=True)
class Proportional(Nearest):
    """A rule that says how the budget is shared. Without a budget the weights sum to one."""

    shares: Callable[[ModelInputs], Array]

    def wanted(self, model: Model) -> Array:
        shares, budget = self.shares(model.inputs), _budget(model)
        if budget is not None and budget <= 0:
            raise InputError(
                f"limits.budget is {budget:g}, but a rule shares out a positive budget. Raise it, "
                "or use an objective such as min-variance."
            )
        return np.asarray((budget or 1.0) * shares / shares.sum())

    def price(self, outcome: Outcome, constraint: Constraint, price: float) -> float | None:
        """The rule's weights grow with the budget too."""
        if not constraint.kind.is_budget:
            return super().price(outcome, constraint, price)
        assert outcome.wanted is not None
        growth = outcome.wanted / outcome.wanted.sum()
        return price + outcome.worth * float((outcome.x - outcome.wanted) @ growth)


def volatilities(inputs: ModelInputs, rule: str) -> Array:
    """For a rule that divides by them."""
    sizes = np.sqrt(main_diagonal(inputs.covariance))
    if (riskless := sizes <= CERTIFIED * sizes.max()).any():
        raise InputError(
            f'objective = "{rule}" cannot weigh an asset without risk, and the volatility of '
            f"{listing(np.array(inputs.book.assets)[riskless])} is zero. Leave such assets out of "
            "data.assets; to keep cash, lower limits.budget."
        )
    return np.asarray(sizes)


def projection(wanted: Array, program: Program) -> Problem:
    return program.nearest(wanted)


def _budget(model: Model) -> float | None:
    rows = (constraint for constraint in model.constraints if isinstance(constraint, Row))
    return next((row.bound for row in rows if row.kind.is_budget), None)
