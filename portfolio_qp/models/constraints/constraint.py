"""Constraints on a book's variables: rows, bounds and cardinality constraints."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Literal, Self, TypeAlias

import numpy as np

from portfolio_qp.models.constraints.kinds import Kind
from portfolio_qp.models.inputs import ModelInputs
from portfolio_qp.qp.arrays import Array, Indices, Mask
from portfolio_qp.qp.terms import Term
from portfolio_qp.qp.tolerances import CERTIFIED, CONVERGED
from portfolio_qp.strategy.risks import RISK_LABELS

Side = Literal["min", "max", "equal"]
# The meaning of each constraint that the account itself imposes, by its label.
MEANINGS = {
    "locked": "Locked positions stay as they are.",
    "buy_only": "Nothing is sold.",
    "sell_only": "Nothing is bought.",
    "never_buy": "What the account excludes is not bought.",
    "wash_sale": "What is closed at a loss is not opened again.",
    "washed_loss": "No loss is taken that a recent purchase would wash.",
    "cash": "No cash is overdrawn.",
    "outside_model": "Nothing is bought that the model portfolio does not hold.",
    "classes": "What a class only holds is not bought, and no fund of a class is sold short.",
    "underweight_sales": "Nothing is sold below its model weight to buy something else.",
}
_WORDS = {
    "budget": "the budget",
    "min_weight": "the floor on weights",
    "max_weight": "the cap on weights",
    "max_holdings": "the cap on the number of holdings",
    "min_holding": "the least size of a holding",
    "locked": "the locks",
    "buy_only": "the ban on sales",
    "sell_only": "the ban on purchases",
    "never_buy": "the exclusions",
    "wash_sale": "the ban on wash sales",
    "washed_loss": "the ban on washed losses",
    "outside_model": "the ban on purchases outside the model",
    "classes": "the ban on buying what a class only holds",
    "underweight_sales": "the ban on selling underweight positions",
    "active_weight": "the cap on active weights",
    "realised_gain": "the cap on realised gains",
    "yearly_gain": "the cap on the year's gains",
    "participation": "the cap on participation",
    "gross": "the limit on gross exposure",
    "target_return": "the return target",
    "target_volatility": "the volatility target",
    "target_tracking_error": "the tracking-error target",
    "target_risk": "the risk target",
    **{key: f"the cap on {label}" for key, label in RISK_LABELS.items()},
}


@dataclass(frozen=True, eq=False)
class DebtInterest:
    """rate·max(0, spent·x − 1): what borrowing costs beyond the interest that cash would earn."""

    spent: Array  # the cash that each variable takes
    rate: float

    def __call__(self, x: Array) -> Array:
        return np.asarray(self.rate * np.maximum(x @ self.spent - 1, 0.0))


@dataclass(frozen=True, eq=False)
class Row:
    """linear·x + Σ absolute·|x − center| + term + impact + debt + offset, on one side of `bound`.

    All but the linear part and the offset are subtracted under a floor, which keeps the row convex.
    """

    name: str
    side: Side
    bound: float
    linear: Array
    absolute: Array | None = None  # a vector, or a matrix with a row for each center
    center: Array | float = 0.0
    offset: float = 0.0
    term: Term | None = None  # a risk
    impact: Term | None = None
    debt: DebtInterest | None = None
    # How far it eases when another limit's bound changes by so much, where it depends on that.
    follows: Callable[["Constraint", float], float] | None = None
    members: Callable[[list[str]], Array] | None = None  # of a group: one for each name in it
    kind: Kind = field(kw_only=True)

    @property
    def key(self) -> str:
        """Its name in `limits.soft`."""
        return self.name

    @property
    def terms(self) -> list[Term]:
        return [term for term in (self.term, self.impact) if term]

    @property
    def is_linear(self) -> bool:
        return self.absolute is None and not (self.term or self.impact or self.debt)

    def curved(self, x: Array) -> Array | float:
        """The sum of its risk, impact and debt, for one x or for that in each row."""
        return sum((part(x) for part in (self.term, self.impact, self.debt) if part), 0.0)

    def value(self, x: Array) -> float:
        total = float(self.linear @ x) + self.offset + sign(self) * float(self.curved(x))
        if self.absolute is None:
            return total
        return total + sign(self) * float((self.absolute * np.abs(x - self.center)).sum())

    def value_and_bound(self, x: Array) -> tuple[float, float]:
        """The value and the bound."""
        return self.value(x), self.bound

    def moved(self, change: float) -> Self:
        return replace(self, bound=self.bound + change)


@dataclass(frozen=True, eq=False)
class Bound:
    """A floor or a cap on each of several variables."""

    name: str
    side: Side
    bounds: Array
    variables: Indices
    around: Array | None = None  # where one figure sets a floor and a cap at a distance from this
    unit: Array | None = None  # the weight that is one in that figure, such as a day's volume
    kind: Kind = field(kw_only=True)

    @property
    def key(self) -> str:
        return self.name.partition(".")[0]

    def value_and_bound(self, x: Array) -> tuple[float, float]:
        """The value and the bound of the variable that has least room."""
        values, bounds = self.as_stated(x[self.variables]), self.as_stated(self.bounds)
        tightest = np.argmax(sign(self) * (values - bounds))
        return float(values[tightest]), float(bounds[tightest])

    def as_stated(self, weights: Array) -> Array:
        """Weights of its variables in the terms of the strategy's figure."""
        weights = weights if self.around is None else weights - self.around
        return weights if self.unit is None else weights / self.unit

    @property
    def units(self) -> Array:
        return np.ones(self.variables.size) if self.unit is None else self.unit

    def among(self, which: Mask) -> Self:
        """On only those of its variables."""
        return replace(
            self,
            bounds=self.bounds[which],
            variables=self.variables[which],
            around=None if self.around is None else self.around[which],
            unit=None if self.unit is None else self.unit[which],
        )

    def reached(self, x: Array) -> Indices:
        """The variables that are on their bounds, but for rounding."""
        own = x[self.variables]
        return self.variables[np.abs(own - self.bounds) <= CONVERGED * np.abs(own)]

    def moved(self, change: float) -> Self:
        return replace(self, bounds=self.bounds + change * self.units)


@dataclass(frozen=True, eq=False)
class Cardinality(Row):
    """A cap on the number of positions, or a floor under their sizes. `linear` marks them.

    `offset` counts positions outside the book. It is not convex, and so no row of a program.
    """

    def value(self, x: Array) -> float:
        sizes = np.abs(x * self.linear)
        sizes = sizes[sizes > CERTIFIED]
        if self.kind is Kind.HOLDING_COUNT:
            return sizes.size + self.offset
        return float(sizes.min()) if sizes.size else self.bound


Constraint: TypeAlias = Row | Bound
# A key of `[limits]`, matched to names once, that gives its constraints on each date.
ConstraintBuilder: TypeAlias = Callable[[ModelInputs], Iterable[Constraint]]


def in_words(name: str) -> str:
    """A limit's name as it stands in a sentence."""
    key, _, asset = name.partition(".")
    if asset and key in ("min_weight", "max_weight", "min_position", "max_position"):
        return f"the {'floor' if key.startswith('min') else 'cap'} on {asset}"
    return _WORDS.get(name, f"the {name} limit")


def sign(constraint: Constraint) -> float:
    """The direction in which the bound gives more room."""
    return -1.0 if constraint.side == "min" else 1.0


def excess(constraint: Constraint, x: Array) -> float:
    """How far x is beyond the limit; negative where it has room. That of a bound is a weight."""
    if isinstance(constraint, Bound) and constraint.unit is not None:
        return float(np.max(sign(constraint) * (x[constraint.variables] - constraint.bounds)))
    value, bound = constraint.value_and_bound(x)
    return abs(value - bound) if constraint.side == "equal" else sign(constraint) * (value - bound)


def excesses(constraint: Constraint, points: Array) -> Array:
    """By how much each row of `points` passes an inequality, summed over a bound's variables."""
    if isinstance(constraint, Bound):
        beyond = sign(constraint) * (points[:, constraint.variables] - constraint.bounds)
        return np.asarray(np.maximum(beyond, 0.0).sum(axis=1))
    beyond = sign(constraint) * (points @ constraint.linear + constraint.offset - constraint.bound)
    if constraint.absolute is not None:
        gaps = np.abs(points[:, None] - np.atleast_2d(constraint.center))
        beyond += (gaps * constraint.absolute).sum(axis=(1, 2))
    return np.asarray(np.maximum(beyond + constraint.curved(points), 0.0))


def total_excess(constraint: Constraint, x: Array) -> float:
    """What a linear penalty is charged on: the excess as stated, over all a bound's variables."""
    if isinstance(constraint, Row):
        return max(excess(constraint, x), 0.0)
    beyond = sign(constraint) * (x[constraint.variables] - constraint.bounds) / constraint.units
    return float(np.maximum(beyond, 0.0).sum())
