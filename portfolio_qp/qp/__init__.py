"""Quadratic programs: the problem, its solution and certificate, and transforms between forms."""

from portfolio_qp.qp.certificate import Certificate, certify
from portfolio_qp.qp.hessian import Factored
from portfolio_qp.qp.problem import AbsCost, AbsRows, Problem
from portfolio_qp.qp.solution import Solution
from portfolio_qp.qp.transforms.expanded import Expanded, expand
from portfolio_qp.qp.transforms.lcp import Lcp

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
