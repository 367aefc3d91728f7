"""A strategy on one date: its variables, risk, expected return and constraints."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from portfolio_qp.models.books.book import Book, size_of
from portfolio_qp.models.constraints.constraint import Cardinality, Constraint, Row
from portfolio_qp.models.constraints.kinds import Kind
from portfolio_qp.models.expected_return import less, mean_uncertainty
from portfolio_qp.models.inputs import ModelInputs
from portfolio_qp.models.risks.risk import Risk
from portfolio_qp.models.risks.variance import VARIANCE
from portfolio_qp.qp.arrays import Array, peak
from portfolio_qp.qp.hessian import main_diagonal
from portfolio_qp.qp.scales import ordinary
from portfolio_qp.qp.tolerances import FLOOR
from portfolio_qp.solvers.searches.sides.curves import Curves
from portfolio_qp.strategy.limits import LinearPenalty

# A volatility below this share of the sum of the positions' volatilities is rounding.
_NO_RISK = 1e-9


class Estimate(NamedTuple):
    """A portfolio's yearly figures, which are None without estimates."""

    expected_return: float | None = None
    volatility: float | None = None
    worst_case_return: float | None = None
    worst_case_volatility: float | None = None


@dataclass(frozen=True, eq=False)
class Model:
    """All vectors run over the book's x, and all figures are yearly."""

    inputs: ModelInputs
    risk: Risk
    expected_return: Row  # in the worst case, net of fees and costs
    risk_free: float
    constraints: tuple[Constraint, ...]
    soft: Mapping[str, float | LinearPenalty]  # penalties by the key of a limit
    tie_break: str
    method: str
    cardinality: tuple[Cardinality, ...] = ()  # not convex, so a search keeps them
    max_nodes: int | None = None
    # Where cash earns more than debt costs, the return is the greater of two rows. This is debt's.
    return_on_debt: Row | None = None
    tax: Curves | None = None  # not convex, so a search takes it from the return

    @property
    def book(self) -> Book:
        return self.inputs.book

    @cached_property
    def hurdle(self) -> float:
        """The return that a ratio to the risk is in excess of."""
        own = self.risk.measure.hurdle
        return own(self.inputs) if own else self.risk_free

    def on_debt(self) -> "Model":
        """With `return_on_debt` as the expected return, also in a floor."""
        row = self.return_on_debt
        assert row is not None
        constraints = tuple(
            replace(each, linear=row.linear, offset=row.offset)
            if each.kind is Kind.RETURN_TARGET and isinstance(each, Row)
            else each
            for each in self.constraints
        )
        return replace(
            self, expected_return=row, return_on_debt=self.expected_return, constraints=constraints
        )

    def taxed(self, convex: Curves) -> "Model":
        """With these curves in place of `tax`, taken from the return, also in a floor."""
        form = convex.as_absolute_values()
        constraints = tuple(
            less(each, form) if each.kind is Kind.RETURN_TARGET and isinstance(each, Row) else each
            for each in self.constraints
        )
        return replace(
            self,
            expected_return=less(self.expected_return, form),
            return_on_debt=self.return_on_debt and less(self.return_on_debt, form),
            constraints=constraints,
            tax=None,
        )

    def preference(self) -> tuple[str, Array | None]:
        """The tie-break's name for the solver, and the holdings that it needs."""
        if self.inputs.held is None:
            return "min-norm" if self.tie_break == "min-turnover" else self.tie_break, None
        return self.tie_break, self.inputs.held[self.book.decisions]

    def penalty(self, constraint: Constraint) -> float:
        """What its squared excess adds to the squared risk; infinite without such a penalty."""
        softness = self._softness(constraint)
        return softness if isinstance(softness, float) else np.inf

    def charge(self, constraint: Constraint) -> float:
        """What its excess takes from the return; zero without a linear penalty."""
        softness = self._softness(constraint)
        return softness.linear if isinstance(softness, LinearPenalty) else 0.0

    def is_hard(self, constraint: Constraint) -> bool:
        return self._softness(constraint) is None

    def _softness(self, constraint: Constraint) -> float | LinearPenalty | None:
        return self.soft.get(constraint.key) if self.soft and constraint.kind.can_be_soft else None

    def of_kind(self, *kinds: Kind) -> list[Constraint]:
        return [constraint for constraint in self.constraints if constraint.kind in kinds]

    def without(self, *kinds: Kind) -> "Model":
        kept = tuple(constraint for constraint in self.constraints if constraint.kind not in kinds)
        return replace(self, constraints=kept)

    def volatility(self, x: Array) -> float:
        """The nominal one. It is exactly zero where it is only rounding."""
        volatility = float(VARIANCE.function(self.inputs)(x))
        return 0.0 if self.is_rounding(volatility, x) else volatility

    def worst_case_return(self, x: Array) -> float:
        return max(row.value(x) for row in (self.expected_return, self.return_on_debt) if row)

    def nominal_return(self, x: Array) -> float:
        return self.worst_case_return(x) + float(mean_uncertainty(self.inputs) @ np.abs(x))

    @property
    def is_uncertain(self) -> bool:
        """Whether the worst case is another than the nominal one."""
        uncertainty = self.inputs.estimator.settings.covariance_uncertainty
        return bool(uncertainty or mean_uncertainty(self.inputs).any())

    def worst_case(self, x: Array) -> dict[str, float]:
        """The return and the volatility, if there are estimates and any is uncertain."""
        if not (self.inputs.estimated and self.is_uncertain):
            return {}
        volatility = VARIANCE.on(self.inputs).value(x)
        return {
            "worst_case_return": self.worst_case_return(x),
            "worst_case_volatility": 0.0 if self.is_rounding(volatility, x) else volatility,
        }

    def figures(self, x: Array) -> dict[str, float]:
        """The expected return, the volatility, their worst cases, and the model's own risk."""
        figures = {
            "expected_return": self.nominal_return(x),
            "volatility": self.volatility(x),
            **self.worst_case(x),
        }
        key = self.risk.measure.key
        return figures if key in figures else figures | {key: float(self.risk.nominal(x))}

    def estimate(self, x: Array) -> Estimate:
        if not self.inputs.estimated:
            return Estimate()
        nominal = self.nominal_return(x), self.volatility(x)
        return Estimate(*nominal, *(self.worst_case(x).values() or nominal))

    def margin_used(self, x: Array) -> float | None:
        return None if self.book.margin is None else float(self.book.margin_needed(x).sum())

    def is_rounding(self, risk: float, x: Array) -> bool:
        sizes = np.sqrt(main_diagonal(self.inputs.covariance))
        floor = FLOOR * peak(ordinary(sizes, upper=True)) * size_of(x)
        return bool(risk <= _NO_RISK * (sizes @ np.abs(x) + floor))
