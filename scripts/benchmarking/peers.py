"""The compiled solvers, each on a dense and a factored form. Assembly is not timed."""

from dataclasses import dataclass

import clarabel
import daqp
import numpy as np
import osqp
import piqp
from scipy import sparse

# Beyond this many variables a dense form takes minutes, and loses to the factored one.
MOST_DENSE = 2500


@dataclass
class Form:
    """min ½x'Px + q'x  s.t.  Ax = b, Gx ≤ h, lb ≤ x ≤ ub;  weights = to_weights @ x."""

    P: object
    q: np.ndarray
    A: object
    b: np.ndarray
    G: object
    h: np.ndarray
    lb: np.ndarray
    ub: np.ndarray
    to_weights: object


def forms(problem):
    """The problem with x = x⁺ − x⁻ if it has absolute values, scaled to unit mean variance."""
    n, rows = problem.q.size, problem.abs_rows
    unit = (problem.P.F**2).sum() / n + problem.P.diagonal.mean()
    F, diagonal = problem.P.F / np.sqrt(unit), problem.P.diagonal / unit
    join, G, lb, ub = sparse.eye_array(n), np.zeros((0, n)), problem.lb, problem.ub
    if rows.limits.size:
        join, G = sparse.hstack([join, -join]), np.hstack([rows.weights, rows.weights])
        lb, ub, diagonal = np.zeros(2 * n), np.append(ub, -lb), np.tile(diagonal, 2)
    F, q, A, b, h = F @ join, problem.q @ join / unit, problem.A @ join, problem.b, rows.limits
    if q.size <= MOST_DENSE:
        yield "dense", Form(F.T @ F + np.diag(diagonal), q, A, b, G, h, lb, ub, join)
    if not len(F):
        return
    count = len(F)
    zeros, free = np.zeros(count), np.full(count, np.inf)
    factored = Form(
        sparse.diags_array(np.append(diagonal, np.ones(count))).tocsc(),
        np.append(q, zeros),
        sparse.block_array([[A, None], [F, -sparse.eye_array(count)]], format="csc"),
        np.append(b, zeros),
        sparse.csc_array(np.pad(G, ((0, 0), (0, count)))),
        h,
        np.append(lb, -free),
        np.append(ub, free),
        sparse.hstack([join, sparse.csr_array((n, count))]),
    )
    yield "factored", factored


def _csc(matrix):
    return sparse.csc_matrix(matrix)


def with_daqp(form):
    if sparse.issparse(form.P) or form.q.size > 1000:
        return None
    rows = np.vstack([form.A, form.G])
    upper = np.concatenate([form.ub, form.b, form.h])
    lower = np.concatenate([form.lb, form.b, np.full(form.h.size, -1e30)])
    sense = np.repeat([0, 5, 0], [form.q.size, form.b.size, form.h.size]).astype(np.intc)
    return lambda: daqp.solve(form.P, form.q, rows, upper, lower, sense.copy())[0]


def with_piqp(form):
    is_sparse = sparse.issparse(form.P)
    P, A, G = (_csc(M) if is_sparse else np.asfortranarray(M) for M in (form.P, form.A, form.G))

    def run():
        solver = piqp.SparseSolver() if is_sparse else piqp.DenseSolver()
        solver.setup(P, form.q, A, form.b, G, None, form.h, form.lb, form.ub)
        solver.solve()
        return solver.result.x.copy()

    return run


def with_clarabel(form):
    one = sparse.eye_array(form.q.size, format="csr")
    limits = np.concatenate([form.b, form.h, form.ub, -form.lb])
    finite = np.flatnonzero(limits < np.inf)
    rows = _csc(sparse.vstack([_csc(form.A), _csc(form.G), one, -one], format="csr")[finite])
    cones = [clarabel.ZeroConeT(form.b.size), clarabel.NonnegativeConeT(finite.size - form.b.size)]
    settings, P = clarabel.DefaultSettings(), _csc(sparse.triu(form.P))
    settings.verbose = False
    return lambda: np.array(
        clarabel.DefaultSolver(P, form.q, rows, limits[finite], cones, settings).solve().x
    )


def with_osqp(form):
    rows = _csc(sparse.vstack([_csc(form.A), _csc(form.G), sparse.eye_array(form.q.size)]))
    lower = np.concatenate([form.b, np.full(form.h.size, -np.inf), form.lb])
    upper, P = np.concatenate([form.b, form.h, form.ub]), _csc(sparse.triu(form.P))

    def run():
        solver = osqp.OSQP()
        options = {"eps_abs": 1e-7, "eps_rel": 1e-7, "time_limit": 20, "verbose": False}
        solver.setup(P, form.q, rows, lower, upper, polishing=True, **options)
        return solver.solve(raise_error=False).x

    return run


PEERS = {"DAQP": with_daqp, "PIQP": with_piqp, "Clarabel": with_clarabel, "OSQP": with_osqp}
