"""A strategy on one date: its variables, risk, expected return and constraints."""

from dataclasses import dataclass, replace

import numpy as np

from portfolio_qp.models.books.book import Book, size_of
from portfolio_qp.models.constraints.constraint import Cardinality, Constraint, Row
from portfolio_qp.models.constraints.kinds import Kind
from portfolio_qp.models.inputs import ModelInputs
from portfolio_qp.models.risks.risk import Risk
from portfolio_qp.models.risks.variance import VARIANCE
from portfolio_qp.qp.arrays import Array, peak
from portfolio_qp.qp.hessian import main_diagonal
from portfolio_qp.qp.scales import ordinary
from portfolio_qp.qp.tolerances import FLOOR

# A volatility below this share of the sum of the positions' volatilities is rounding.
_NO_RISK = 1e-9


@dataclass(frozen=True, eq=False)
class Model:
    """All vectors run over the book's x, and all figures are yearly."""

    inputs: ModelInputs
    risk: Risk
    expected_return: Row  # the expected return, net of fees and costs
    constraints: tuple[Constraint, ...]
    soft: dict[str, float]  # penalties by the key of a limit
    tie_break: str
    method: str
    cardinality: tuple[Cardinality, ...] = ()  # not convex, so a search keeps them
    max_nodes: int | None = None

    @property
    def book(self) -> Book:
        return self.inputs.book

    @property
    def risk_free(self) -> float:
        return self.expected_return.offset

    def preference(self) -> tuple[str, Array | None]:
        """The tie-break's name for the solver, and the holdings that it needs."""
        if self.inputs.held is None:
            return "min-norm" if self.tie_break == "min-turnover" else self.tie_break, None
        return self.tie_break, self.inputs.held[self.book.decisions]

    def penalty(self, constraint: Constraint) -> float:
        """Infinite for a hard limit."""
        if self.soft and constraint.kind.can_be_soft:
            return self.soft.get(constraint.key, np.inf)
        return np.inf

    def is_hard(self, constraint: Constraint) -> bool:
        return self.penalty(constraint) == np.inf

    def of_kind(self, *kinds: Kind) -> list[Constraint]:
        return [constraint for constraint in self.constraints if constraint.kind in kinds]

    def without(self, *kinds: Kind) -> "Model":
        kept = tuple(constraint for constraint in self.constraints if constraint.kind not in kinds)
        return replace(self, constraints=kept)

    def volatility(self, x: Array) -> float:
        """Exactly zero where it is only rounding."""
        volatility = VARIANCE.on(self.inputs).value(x)
        return 0.0 if self.is_rounding(volatility, x) else volatility

    def figures(self, x: Array) -> dict[str, float]:
        """The expected return, the volatility and, if it is another, the model's risk."""
        figures = {
            "expected_return": self.expected_return.value(x),
            "volatility": self.volatility(x),
        }
        key = self.risk.measure.key
        return figures if key in figures else figures | {key: self.risk.value(x)}

    def estimate(self, x: Array) -> tuple[float | None, float | None]:
        """The expected return and the volatility, if there are estimates."""
        return (
            (self.expected_return.value(x), self.volatility(x))
            if self.inputs.estimated
            else (None, None)
        )

    def margin_used(self, x: Array) -> float | None:
        return None if self.book.margin is None else float(self.book.margin_needed(x).sum())

    def is_rounding(self, risk: float, x: Array) -> bool:
        sizes = np.sqrt(main_diagonal(self.inputs.covariance))
        floor = FLOOR * peak(ordinary(sizes, upper=True)) * size_of(x)
        return bool(risk <= _NO_RISK * (sizes @ np.abs(x) + floor))
