"""Rockafellar and Uryasev's CVaR: the mean loss of a period in the worst 1 − confidence of them."""

from portfolio_qp.models.risks.risk import Measure
from portfolio_qp.models.risks.scenarios import losses, tail
from portfolio_qp.models.situation import Situation
from portfolio_qp.qp.terms import Hinges


def _cvar(now: Situation) -> Hinges:
    table = losses(now, "CVaR")
    return Hinges(table, now.book.weights, tail(now, "CVaR", len(table)))


CVAR = Measure("cvar", "CVaR", _cvar, is_linear=True)
