"""The largest loss of one period."""

from portfolio_qp.models.inputs import ModelInputs
from portfolio_qp.models.risks.risk import Measure
from portfolio_qp.models.risks.scenarios import losses
from portfolio_qp.qp.terms import Hinges


def _worst_loss(inputs: ModelInputs) -> Hinges:
    return Hinges(losses(inputs, "worst loss"), inputs.book.weights, 1.0)


WORST_LOSS = Measure("worst-loss", _worst_loss, is_linear=True)
