"""The bundled solvers. `solve` picks among them."""

from portfolio_qp.solvers.reformulations.complementarity import solve_lcp
from portfolio_qp.solvers.reformulations.regression import huber_regression
from portfolio_qp.solvers.solve import METHODS, solve
from portfolio_qp.solvers.ties.preference import TIE_BREAKS

__all__ = ["METHODS", "TIE_BREAKS", "huber_regression", "solve", "solve_lcp"]
