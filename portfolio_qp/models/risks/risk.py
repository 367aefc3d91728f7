"""What every measure of risk offers."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from portfolio_qp.models.inputs import ModelInputs
from portfolio_qp.models.risks.robust import RobustNorm, robust
from portfolio_qp.qp import Factored
from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.terms import Hinges, Norm, Term
from portfolio_qp.strategy.risks import RISK_NAMES


@dataclass(frozen=True)
class Measure:
    name: str  # in `RISK_NAMES`
    function: Callable[[ModelInputs], Norm | Hinges]
    is_linear: bool = False  # piecewise linear and per period, or else a yearly deviation
    needs_history: bool = True
    own_ratio: str = ""  # the name of excess return over it, where that has one
    against_zero: str = "use a longer window"  # the remedy where few returns make it vanish
    # Each period's on the risk of x, as a share of that risk. Without it, a bootstrap serves.
    influence: Callable[[ModelInputs, Array], Array] | None = None
    # The return that a ratio to it is in excess of, where that is not the risk-free rate.
    hurdle: Callable[[ModelInputs], float] | None = None

    @property
    def key(self) -> str:
        return RISK_NAMES[self.name].key

    @property
    def label(self) -> str:
        return RISK_NAMES[self.name].label

    @property
    def ratio(self) -> str:
        return self.own_ratio or f"return-to-{self.label} ratio"

    def on(self, inputs: ModelInputs) -> "Risk":
        """As the objective and the limits see it: one from a covariance at its worst case."""
        function = self.function(inputs)
        if isinstance(function, Norm) and not function.one_sided:
            function = robust(function, inputs.estimator.settings.covariance_uncertainty)
        return Risk(self, function)


@dataclass(frozen=True, eq=False)
class Risk:
    """A measure on one date, as a convex function of the book's x."""

    measure: Measure
    function: Norm | Hinges

    def value(self, x: Array) -> float:
        return float(self.function(x))

    def nominal(self, x: Array) -> Array:
        """On the estimates as they are, for one x or for that in each row."""
        if isinstance(self.function, RobustNorm):
            return Norm.length(self.function, self.function.offset(x))
        return self.function(x)

    def squared(self, x: Array) -> float:
        """Zero where even the worst periods gain."""
        return max(self.value(x), 0.0) ** 2

    def half_square(self, size: int) -> tuple[Factored, Array, tuple[Term, ...]]:
        """As the Hessian, the linear part and the terms of an objective, but for a constant.

        It is the nominal risk's. An auxiliary variable adds the uncertainty.
        """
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
