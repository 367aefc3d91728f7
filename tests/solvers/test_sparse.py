from itertools import product

import numpy as np
import pytest

from portfolio_qp import InfeasibleError
from portfolio_qp.qp import Factored, Problem
from portfolio_qp.solvers.searches.sparse.branching import convex_optimum, sparse_optimum
from portfolio_qp.solvers.searches.sparse.incumbents import Incumbents
from portfolio_qp.solvers.searches.sparse.nodes import Sparsity


def random_case(seed, size=6):
    """Dense, factored and singular Hessians; some variables may be negative, or may not be zero."""
    random = np.random.default_rng(seed)
    rows = (12, 2, 3)[seed % 3]
    factor = random.normal(size=(rows, size)) + 0.5 * random.normal(size=(rows, 1))
    hessian = Factored(factor, random.uniform(0.5, 4, size) * (seed % 3 == 1))
    lb = random.choice([0, -0.5, 0.02], size, p=[0.75, 0.2, 0.05])
    ub = random.choice([np.inf, 0.5, 0.3], size)
    row, linear = random.normal(size=(1, size)), random.normal(size=size)
    problem = Problem(hessian, linear, row, [0.2], np.ones((1, size)), [1.0], lb, ub)
    least = np.full(size, random.choice([0.0, 0.1, 0.3]))
    return problem, Sparsity(int(random.integers(2, 4)), least, np.arange(size))


def enumerated(problem, sparsity):
    best = np.inf
    for signs in map(np.array, product(*[(0, 1, -1) if lb < 0 else (0, 1) for lb in problem.lb])):
        lb = np.maximum(problem.lb, np.where(signs < 0, -np.inf, signs * sparsity.least))
        ub = np.minimum(problem.ub, np.where(signs > 0, np.inf, signs * sparsity.least))
        if np.count_nonzero(signs) <= sparsity.most and (lb <= ub).all() and ub.sum() >= 1:
            rows = problem.G, problem.h, problem.A, problem.b
            try:
                best = min(
                    best, convex_optimum(Problem(problem.P, problem.q, *rows, lb, ub), None)[0]
                )
            except InfeasibleError:
                continue
    return best


@pytest.mark.parametrize("seed", range(18))
def test_the_tree_alone_agrees_with_enumeration(seed, monkeypatch):
    """The heuristics are off, as they would find the optimum whatever the bounds said."""
    for name in ("thin", "swap"):
        monkeypatch.setattr(Incumbents, name, lambda *_: None)
    problem, sparsity = random_case(seed)
    truth, loose = enumerated(problem, sparsity), convex_optimum(problem, None)
    found = sparse_optimum(problem, sparsity, loose, 10_000)
    assert found.bound == pytest.approx(truth, abs=1e-8)
    assert bool(found.choices) == (truth < np.inf)
    assert all(sparsity.allows(choice.found.x) for choice in found.choices)
    for nodes in (2, 8):
        assert sparse_optimum(problem, sparsity, loose, nodes).bound <= truth + 1e-8


def test_the_perspective_closes_a_diagonal_problem_at_once():
    variances = np.linspace(1, 3, 80)
    problem = Problem(np.diag(variances), 0.0, A=np.ones((1, 80)), b=[1.0], lb=0.0)
    sparsity = Sparsity(8, np.zeros(80), np.arange(80))
    found = sparse_optimum(problem, sparsity, convex_optimum(problem, None), 400)
    assert found.bound == pytest.approx(0.5 / (1 / variances[:8]).sum())
