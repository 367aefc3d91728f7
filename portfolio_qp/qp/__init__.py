"""Quadratic programs: the problem, its solution and certificate, and transforms between forms."""

from portfolio_qp.qp.certificate import Certificate, certify
from portfolio_qp.qp.expanded import Expanded, expand
from portfolio_qp.qp.hessian import Factored
from portfolio_qp.qp.lcp import Lcp
from portfolio_qp.qp.problem import AbsCost, AbsRows, Problem
from portfolio_qp.qp.solution import Solution

__all__ = [
    "AbsCost",
    "AbsRows",
    "Certificate",
    "Expanded",
    "Factored",
    "Lcp",
    "Problem",
    "Solution",
    "certify",
    "expand",
]
