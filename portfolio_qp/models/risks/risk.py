"""What every measure of risk offers."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from portfolio_qp.models.inputs import ModelInputs
from portfolio_qp.qp import Factored
from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.terms import Hinges, Norm, Term


@dataclass(frozen=True)
class Measure:
    key: str  # in `[limits]`, and among a result's figures
    label: str  # in a sentence
    function: Callable[[ModelInputs], Norm | Hinges]
    is_linear: bool = False  # piecewise linear and per period, or else a yearly deviation
    needs_history: bool = True
    own_ratio: str = ""  # the name of excess return over it, where that has one
    against_zero: str = "use a longer window"  # the remedy where few returns make it vanish

    @property
    def ratio(self) -> str:
        return self.own_ratio or f"return-to-{self.label} ratio"

    def on(self, inputs: ModelInputs) -> "Risk":
        return Risk(self, self.function(inputs))


@dataclass(frozen=True, eq=False)
class Risk:
    """A measure on one date, as a convex function of the book's x."""

    measure: Measure
    function: Norm | Hinges

    def value(self, x: Array) -> float:
        return float(self.function(x))

    def squared(self, x: Array) -> float:
        """Zero where even the worst periods gain."""
        return max(self.value(x), 0.0) ** 2

    def half_square(self, size: int) -> tuple[Factored, Array, tuple[Term, ...]]:
        """As the Hessian, the linear part and the terms of an objective, but for a constant."""
        norm, linear = self.function, np.zeros(size)
        if isinstance(norm, Hinges) or norm.one_sided:
            return Factored(np.zeros((0, size))), linear, (Term(norm, 0.5, squared=True),)
        covariance, count = norm.covariance, norm.count
        if norm.origin.any():
            linear[norm.columns] = -(covariance @ norm.origin)[:count]
        if covariance.shape[0] == count == size:
            return covariance, linear, ()
        around = (norm.columns.start, size - norm.columns.stop)
        factor = np.pad(covariance.F[:, :count], ((0, 0), around))
        return Factored(factor, np.pad(covariance.diagonal[:count], around)), linear, ()
