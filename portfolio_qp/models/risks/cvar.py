"""Rockafellar and Uryasev's CVaR: the mean loss of a period in the worst 1 − confidence of them."""

from portfolio_qp.models.inputs import ModelInputs
from portfolio_qp.models.risks.risk import Measure
from portfolio_qp.models.risks.scenarios import losses, tail
from portfolio_qp.qp.terms import Hinges


def _cvar(inputs: ModelInputs) -> Hinges:
    table = losses(inputs, "CVaR")
    return Hinges(table, inputs.book.weights, tail(inputs, "CVaR", len(table)))


CVAR = Measure("cvar", _cvar, is_linear=True)
