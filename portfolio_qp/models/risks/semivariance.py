"""The yearly semideviation: the root of Σ min(r − mean, 0)² / (T − 1), times periods a year."""

import numpy as np

from portfolio_qp.estimates.influence import relative_to
from portfolio_qp.models.inputs import ModelInputs
from portfolio_qp.models.risks.risk import Measure
from portfolio_qp.models.risks.scenarios import losses
from portfolio_qp.qp import Factored
from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.terms import Norm


def _semivariance(inputs: ModelInputs) -> Norm:
    table = losses(inputs, "semivariance")
    factor = (table - table.mean(axis=0)) * np.sqrt(
        inputs.sample.periods_per_year / (len(table) - 1)
    )
    return Norm(Factored(factor), np.zeros(table.shape[1]), inputs.book.weights, one_sided=True)


def _influence(inputs: ModelInputs, x: Array) -> Array:
    """A period also moves the mean, from which all shortfalls are taken."""
    series = losses(inputs, "semivariance") @ x[inputs.book.weights]
    deviations = series - series.mean()
    shortfalls = np.maximum(deviations, 0.0)
    terms = shortfalls**2 - 2 * shortfalls.mean() * deviations
    return relative_to(terms.mean(), terms) / (2 * len(series))


SEMIVARIANCE = Measure("semivariance", _semivariance, influence=_influence)
