"""Limits on holdings in the search for conflicts, where a test of them is itself a search."""

from collections.abc import Sequence

import numpy as np

from portfolio_qp.errors import SolverError
from portfolio_qp.models.model import Model
from portfolio_qp.models.objectives.few import node_limit, sparsity_of
from portfolio_qp.models.program import Program, program_of
from portfolio_qp.models.rows import Count, Limit
from portfolio_qp.qp import Problem
from portfolio_qp.qp.arrays import Array
from portfolio_qp.solvers.optimum import any_optimum
from portfolio_qp.solvers.searches.sparse.branching import Found, convex_optimum, sparse_optimum

# A remedy takes many searches, and needs only a portfolio that works, not the best.
_NODES_FOR_A_REMEDY = 100


def convex(limits: Sequence[Limit]) -> list[Limit]:
    return [limit for limit in limits if not isinstance(limit, Count)]


def can_hold(model: Model, limits: Sequence[Limit], *, unless_disproved: bool) -> bool:
    """Whether a portfolio is found, given that the convex limits can hold."""
    program = program_of(model, convex(limits))
    problem = program.at(0.0) if model.now.estimated else program.nearest(0 * model.gain.linear)
    nodes = node_limit(model, is_costly=bool(problem.terms))
    try:
        found = _search(program, problem, limits, nodes if unless_disproved else None, quick=True)
    except SolverError:
        return unless_disproved
    return bool(found.choices) or (unless_disproved and found.bound < np.inf)


def least_risky(model: Model, limits: Sequence[Limit]) -> tuple[Program, Array | None]:
    """Under limits on holdings it is the best that a short search finds, if any."""
    program = program_of(model, convex(limits))
    if len(program.limits) == len(limits):
        return program, any_optimum(program.at(0.0)).x
    choices = _search(
        program, program.at(0.0), limits, 3 * _NODES_FOR_A_REMEDY, quick=False
    ).choices
    return program, choices[0].found.x if choices else None


def _search(
    program: Program, problem: Problem, limits: Sequence[Limit], nodes: int | None, *, quick: bool
) -> Found:
    sparsity = sparsity_of(program, [limit for limit in limits if isinstance(limit, Count)])
    loose = convex_optimum(problem, None)
    return sparse_optimum(problem, sparsity, loose, nodes or _NODES_FOR_A_REMEDY, any_will_do=quick)
