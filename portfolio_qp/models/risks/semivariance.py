"""The yearly semideviation: the root of Σ min(r − mean, 0)² / (T − 1), times periods a year."""

import numpy as np

from portfolio_qp.models.inputs import ModelInputs
from portfolio_qp.models.risks.risk import Measure
from portfolio_qp.models.risks.scenarios import losses
from portfolio_qp.qp import Factored
from portfolio_qp.qp.terms import Norm


def _semivariance(inputs: ModelInputs) -> Norm:
    table = losses(inputs, "semivariance")
    factor = (table - table.mean(axis=0)) * np.sqrt(
        inputs.sample.periods_per_year / (len(table) - 1)
    )
    return Norm(Factored(factor), np.zeros(table.shape[1]), inputs.book.weights, one_sided=True)


SEMIVARIANCE = Measure("semivariance", "semideviation", _semivariance)
