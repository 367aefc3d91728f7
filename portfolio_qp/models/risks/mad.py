"""The mean absolute deviation of a period's return: the mean of |r − mean|."""

from portfolio_qp.models.inputs import ModelInputs
from portfolio_qp.models.risks.risk import Measure
from portfolio_qp.models.risks.scenarios import losses
from portfolio_qp.qp.terms import Hinges


def _mad(inputs: ModelInputs) -> Hinges:
    """Deviations sum to zero, so those of one sign make half of it."""
    table = losses(inputs, "mean absolute deviation")
    return Hinges(2 * (table - table.mean(axis=0)), inputs.book.weights)


MAD = Measure("mad", "mean absolute deviation", _mad, is_linear=True)
