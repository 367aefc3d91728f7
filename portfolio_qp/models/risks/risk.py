"""What every measure of risk offers."""

from dataclasses import dataclass

import numpy as np

from portfolio_qp.qp import Factored
from portfolio_qp.qp.arrays import Array


@dataclass(frozen=True, eq=False)
class Risk:
    """The root of (w − origin)'Σ(w − origin), where w is x[weights] followed by zeros.

    Half its square is ½x'·hessian·x + linear·x and a constant.
    """

    key: str  # its name among a result's figures
    covariance: Factored
    origin: Array
    weights: slice
    hessian: Factored
    linear: Array

    @property
    def label(self) -> str:
        return self.key.replace("_", " ")

    def squared(self, x: Array) -> float:
        active = -self.origin
        active[: x[self.weights].size] += x[self.weights]
        exposure = self.covariance.F @ active
        return float(exposure @ exposure + self.covariance.diagonal @ active**2)

    def value(self, x: Array) -> float:
        return float(np.sqrt(self.squared(x)))
