"""Measures of risk, one a file."""

from collections.abc import Callable

from portfolio_qp.models.risks.risk import Risk
from portfolio_qp.models.risks.tracking_error import tracking_error
from portfolio_qp.models.risks.variance import variance
from portfolio_qp.models.situation import Situation

Measure = Callable[[Situation], Risk]
RISKS: dict[str, Measure] = {"variance": variance, "tracking-error": tracking_error}
