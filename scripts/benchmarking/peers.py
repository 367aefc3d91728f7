"""The compiled solvers, each on a dense and a factored form. Assembly is not timed."""

from dataclasses import dataclass

import clarabel
import daqp
import numpy as np
import osqp
import piqp
from scipy import sparse
from scipy.optimize import linprog

from benchmarking.common import best_time
from portfolio_qp.qp import certify, expand

# Beyond this many variables a dense form loses to the factored one.
MOST_DENSE = 1500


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
    """The problem with its absolute values split into parts, scaled to unit mean variance."""
    n, F, expanded = problem.q.size, problem.P.F, expand(problem)
    plain, owner = expanded.problem, expanded._pieces.owner
    unit = (F**2).sum() / n + problem.P.diagonal.mean() or np.abs(problem.q).max()
    F, diagonal, q = F / np.sqrt(unit), plain.P.diagonal / unit, plain.q / unit
    join = sparse.csr_array((np.ones(owner.size), (owner, np.arange(owner.size))))
    rest = (plain.A, plain.b, plain.G, plain.h, plain.lb, plain.ub, join)
    if not len(F):
        yield "sparse", Form(sparse.diags_array(diagonal).tocsc(), q, *rest)
    if q.size <= MOST_DENSE and (len(F) or diagonal.any()):
        yield "dense", Form((F.T @ F)[np.ix_(owner, owner)] + np.diag(diagonal), q, *rest)
    if len(F) and (q.size > MOST_DENSE or 3 * len(F) < q.size):  # else it is far the slower
        yield "factored", _factored(F, diagonal, q, Form(None, q, *rest))


def _factored(F, diagonal, q, form):
    """With a variable for each row of Fx, and one for each x that is a sum of parts."""
    join, count = form.to_weights, len(F)
    one = sparse.eye_array
    if join.shape[0] == q.size:
        links = sparse.hstack([sparse.csr_array(F), -one(count)])
    else:
        links = sparse.block_array([[join, -one(join.shape[0]), None], [None, F, -one(count)]])
    extra = links.shape[0]

    def wider(matrix):
        return sparse.hstack([sparse.csr_array(matrix), sparse.csr_array((matrix.shape[0], extra))])

    return Form(
        sparse.diags_array(np.concatenate([diagonal, np.zeros(extra - count), np.ones(count)])),
        np.pad(q, (0, extra)),
        sparse.vstack([wider(form.A), links]),
        np.pad(form.b, (0, extra)),
        wider(form.G),
        form.h,
        np.pad(form.lb, (0, extra), constant_values=-np.inf),
        np.pad(form.ub, (0, extra), constant_values=np.inf),
        wider(join),
    )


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
    if not sparse.issparse(form.P) and form.q.size > 100:
        return None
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


def with_highs(form):
    A, G, bounds = _csc(form.A), _csc(form.G), np.column_stack([form.lb, form.ub])
    return lambda: linprog(form.q, G, form.h, A, form.b, bounds).x


PEERS = {
    "DAQP": with_daqp,
    "PIQP": with_piqp,
    "Clarabel": with_clarabel,
    "OSQP": with_osqp,
    "HiGHS": with_highs,
}


def peer_times(problem, objective, names, budget=0.2):
    """Each peer's time on its better form, counting only answers that agree with ours."""
    size = max(abs(objective), 1e-3 * (problem.P.F**2).sum() / problem.q.size)
    times = {}
    for _, form in forms(problem):
        for name in names:
            if (run := PEERS[name](form)) is None:
                continue
            seconds, x = best_time(run, budget)
            weights = form.to_weights @ np.nan_to_num(np.array(x, dtype=float))
            feasible = certify(problem, weights).primal < 1e-3
            if feasible and problem.objective(weights) < objective - 1e-4 * size:
                raise SystemExit(f"{name} found a better objective than ours.")
            if feasible and problem.objective(weights) <= objective + 1e-4 * size:
                times[name] = min(seconds, times.get(name, np.inf))
    return times
