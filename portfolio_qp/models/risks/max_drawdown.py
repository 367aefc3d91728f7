"""The largest fall of the running sum of returns, which starts at zero."""

import numpy as np

from portfolio_qp.models.inputs import ModelInputs
from portfolio_qp.models.risks.risk import Measure
from portfolio_qp.models.risks.scenarios import losses
from portfolio_qp.qp.terms import Hinges


def _max_drawdown(inputs: ModelInputs) -> Hinges:
    sums = np.cumsum(losses(inputs, "maximum drawdown"), axis=0)
    return Hinges(sums, inputs.book.weights, 1.0, running=True)


MAX_DRAWDOWN = Measure("max-drawdown", _max_drawdown, is_linear=True)
