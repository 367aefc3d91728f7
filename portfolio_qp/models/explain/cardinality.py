"""Limits on holdings in the search for conflicts, where a test of them is itself a search."""

from collections.abc import Sequence

import numpy as np

from portfolio_qp.errors import SolverError
from portfolio_qp.models.constraints.constraint import Cardinality, Constraint
from portfolio_qp.models.model import Model
from portfolio_qp.models.objectives.cardinality import sparsity_of
from portfolio_qp.models.program import Program, program_of
from portfolio_qp.qp.arrays import Array
from portfolio_qp.solvers.optimum import any_optimum
from portfolio_qp.solvers.searches.sparse.branching import (
    SparseResult,
    convex_optimum,
    sparse_optimum,
)

# The searches are short, as there are many. One that ends in doubt may leave a needless limit in
# the conflict, or ask for more than is needed, but makes neither untrue.
_FOR_A_PROOF, _FOR_A_REMEDY = 300, 40


def convex(constraints: Sequence[Constraint]) -> list[Constraint]:
    return [constraint for constraint in constraints if not isinstance(constraint, Cardinality)]


def can_hold(model: Model, constraints: Sequence[Constraint], *, unless_disproved: bool) -> bool:
    """Whether a portfolio is found, given that the convex limits can hold."""
    nodes = _FOR_A_PROOF if unless_disproved else _FOR_A_REMEDY
    try:
        found = _search(
            program_of(model, convex(constraints)), constraints, nodes, any_will_do=True
        )
    except SolverError:
        return unless_disproved
    return bool(found.choices) or (unless_disproved and found.bound < np.inf)


def least_risky(model: Model, constraints: Sequence[Constraint]) -> tuple[Program, Array | None]:
    """Under limits on holdings it is the best that a short search finds, if any."""
    program = program_of(model, convex(constraints))
    if len(program.constraints) == len(constraints):
        return program, any_optimum(program.at(0.0)).x
    choices = _search(program, constraints, _FOR_A_PROOF, any_will_do=False).choices
    return program, choices[0].found.x if choices else None


def _search(
    program: Program, constraints: Sequence[Constraint], nodes: int, *, any_will_do: bool
) -> SparseResult:
    model, problem = program.model, program.at(0.0)
    if not model.inputs.estimated:
        problem = program.nearest(np.zeros(model.book.size))
    sparsity = sparsity_of(
        program, [constraint for constraint in constraints if isinstance(constraint, Cardinality)]
    )
    loose = convex_optimum(problem, None)
    return sparse_optimum(problem, sparsity, loose, nodes, any_will_do=any_will_do)
