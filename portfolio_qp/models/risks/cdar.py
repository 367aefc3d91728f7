"""Conditional drawdown at risk: the CVaR of the falls of the running sum of returns."""

import numpy as np

from portfolio_qp.models.inputs import ModelInputs
from portfolio_qp.models.risks.risk import Measure
from portfolio_qp.models.risks.scenarios import losses, tail
from portfolio_qp.qp.terms import Hinges


def _cdar(inputs: ModelInputs) -> Hinges:
    sums = np.cumsum(losses(inputs, "CDaR"), axis=0)
    return Hinges(sums, inputs.book.weights, tail(inputs, "CDaR", len(sums)), running=True)


CDAR = Measure("cdar", _cdar, is_linear=True)
