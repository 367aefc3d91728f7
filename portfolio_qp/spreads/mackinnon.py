"""The distribution of the Dickey–Fuller statistic of a random walk, with a constant.

A fitted hedge makes any spread look more stationary, so it has values of its own: Engle and
Granger's. The coefficients are MacKinnon's, "Approximate asymptotic distribution functions for
unit-root and cointegration tests" (1994) and "Critical values for cointegration tests" (2010).
"""

from dataclasses import dataclass

import numpy as np

from portfolio_qp.qp.arrays import Array

LEVEL = 0.05


@dataclass(frozen=True)
class Distribution:
    lowest: float  # the polynomials turn back beyond `lowest` and `highest`
    joint: float  # where `tail` gives way to `body`
    highest: float
    tail: tuple[float, ...]
    body: tuple[float, ...]
    five_percent: tuple[float, ...]  # a polynomial in 1 / observations

    def p_values(self, statistics: Array) -> Array:
        """For a long sample."""
        from scipy.special import ndtr  # a tenth of a second, which most commands can spare

        within = np.clip(statistics, self.lowest, self.highest)
        tail, body = _polynomial(within, self.tail), _polynomial(within, self.body)
        p_values = np.asarray(ndtr(np.where(within <= self.joint, tail, body)))
        p_values[statistics < self.lowest] = 0.0
        p_values[statistics > self.highest] = 1.0
        return p_values

    def critical_value(self, observations: int) -> float:
        """The 5% point for a sample of this size."""
        return sum(term / observations**power for power, term in enumerate(self.five_percent))


def _polynomial(x: Array, coefficients: tuple[float, ...]) -> Array:
    """Horner's rule in place, which on a screen's long arrays is twice as quick as NumPy's."""
    total = np.full(x.shape, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total *= x
        total += coefficient
    return total


DICKEY_FULLER = Distribution(
    lowest=-18.83,
    joint=-1.61,
    highest=2.74,
    tail=(2.1659, 1.4412, 0.038269),
    body=(1.7339, 0.93202, -0.12745, -0.010368),
    five_percent=(-2.86154, -2.8903, -4.234, -40.04),
)
ENGLE_GRANGER = Distribution(
    lowest=-18.86,
    joint=-2.62,
    highest=0.92,
    tail=(2.92, 1.5012, 0.039796),
    body=(2.1945, 0.64695, -0.29198, -0.042377),
    five_percent=(-3.33613, -6.1101, -6.823),
)
