"""The mean absolute deviation of a period's return: the mean of |r − mean|."""

import numpy as np

from portfolio_qp.estimates.influence import relative_to
from portfolio_qp.models.inputs import ModelInputs
from portfolio_qp.models.risks.risk import Measure
from portfolio_qp.models.risks.scenarios import losses
from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.terms import Hinges


def _mad(inputs: ModelInputs) -> Hinges:
    """Deviations sum to zero, so those of one sign make half of it."""
    table = losses(inputs, "mean absolute deviation")
    return Hinges(2 * (table - table.mean(axis=0)), inputs.book.weights)


def _influence(inputs: ModelInputs, x: Array) -> Array:
    """A period also moves the mean, from which all deviations are taken."""
    series = losses(inputs, "mean absolute deviation") @ x[inputs.book.weights]
    deviations = series - series.mean()
    terms = np.abs(deviations) - np.sign(deviations).mean() * deviations
    return relative_to(terms.mean(), terms) / len(series)


MAD = Measure("mad", _mad, is_linear=True, influence=_influence)
