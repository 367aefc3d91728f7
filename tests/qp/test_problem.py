import dataclasses

import numpy as np
import pytest
from scipy import sparse

from portfolio_qp import InputError
from portfolio_qp.qp import AbsRows, Factored, Problem, certify
from portfolio_qp.qp.hessian import factorise
from portfolio_qp.solvers import solve


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Problem([[1, 2], [0, 1]], 0), "not symmetric"),
        (lambda: Problem(np.eye(2), [1, 2, 3]), "q has 3 entries"),
        (lambda: Problem(np.eye(2), [1, np.nan]), r"q\[1\] is nan"),
        (lambda: Problem(np.eye(2), 0, G=[1, 1]), "go together"),
        (lambda: Problem(np.eye(2), 0, lb=np.inf), r"lb\[0\]"),
        (lambda: AbsRows([1, -1], 1), "non-convex"),
        (lambda: Factored(np.eye(2), -1), "negative"),
        (lambda: solve(Problem([[1, 2], [2, 1]], 0)), "eigenvalue -1"),
        (lambda: solve(Problem(np.eye(2), 0), "activeset"), "Did you mean 'active-set'"),
    ],
)
def test_bad_input_names_its_cause(build, cause):
    with pytest.raises(InputError, match=cause):
        build()


def test_a_solution_is_frozen():
    solution = solve(Problem(np.eye(2), [-1, 1]))
    with pytest.raises(dataclasses.FrozenInstanceError):
        solution.objective = 0
    with pytest.raises(ValueError, match="read-only"):
        solution.x[0] = 5


@pytest.mark.parametrize("rank", [1, 4, 9])
def test_factorising_finds_the_rank_whatever_the_units(rank):
    random = np.random.default_rng(rank)
    root = random.normal(size=(rank, 9)) * 10.0 ** random.uniform(-4, 4, 9)
    found = factorise(root.T @ root)
    sizes = np.linalg.norm(root, axis=0)
    assert len(found.F) == rank
    assert np.abs((found.toarray() - root.T @ root) / np.outer(sizes, sizes)).max() < 1e-12


def test_a_large_sparse_matrix_stays_sparse():
    n = 1500
    matrix = sparse.diags_array([-1.0, 3.0, -1.0], offsets=[-1, 0, 1], shape=(n, n))
    answer = np.random.default_rng(0).uniform(0.1, 1, n)
    problem = Problem(matrix, -(matrix @ answer), lb=0)
    assert sparse.issparse(factorise(problem.P).F)
    assert solve(problem).x == pytest.approx(answer, abs=1e-9)


@pytest.mark.parametrize("unit", [1e-8, 1.0, 1e8])
@pytest.mark.parametrize(
    ("x", "y", "z_abs", "failing"),
    [
        ([0.5, 0.5], -0.5, 0, None),
        ([0.5, 0.500001], -0.5, 0, "primal"),
        ([0.499999, 0.500001], -0.5, 0, "dual"),
        ([0.5, 0.5], -0.6, 0.1, "gap"),
    ],
)
def test_the_certificate_sees_each_kind_of_fault(unit, x, y, z_abs, failing):
    problem = Problem(unit * np.eye(2), 0, A=[1, 1], b=1, abs_rows=AbsRows([1, 1], 2))
    certificate = certify(problem, x, y=unit * y, z_abs=unit * z_abs)
    assert certificate.holds == (failing is None)
    assert failing is None or getattr(certificate, failing) > 1e-8
