"""Independent truth for the solvers: Clarabel and HiGHS on a dense epigraph form of a Problem."""

import clarabel
import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from portfolio_qp.qp import Factored


def epigraph(problem):
    """P, q, G, h, A, b on x and one extra variable t ≥ |x − center| for each absolute value."""
    n, rows, cost = problem.q.size, problem.abs_rows, problem.abs_cost
    weights = np.vstack([rows.weights, cost.weights])
    term, variable = np.nonzero(weights)
    centers = np.vstack([rows.center, cost.center])[term, variable]
    extra = term.size
    spread = np.zeros((len(weights), extra))
    spread[term, np.arange(extra)] = weights[term, variable]
    one, pick = np.eye(n), np.eye(n)[variable]

    def wide(matrix):
        return np.hstack([matrix, np.zeros((len(matrix), extra))])

    G = np.vstack(
        [
            wide(np.vstack([problem.G, one, -one])),
            np.hstack([rows.linear, spread[: rows.limits.size]]),
            np.hstack([pick, -np.eye(extra)]),
            np.hstack([-pick, -np.eye(extra)]),
        ]
    )
    h = np.concatenate([problem.h, problem.ub, -problem.lb, rows.limits, centers, -centers])
    P = problem.P.toarray() if isinstance(problem.P, Factored) else problem.P
    q = np.append(problem.q, spread[rows.limits.size :].sum(axis=0))
    return np.pad(P, (0, extra)), q, G[h < np.inf], h[h < np.inf], wide(problem.A), problem.b


def interior_point(P, q, G, h, A, b):
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11
    cones = [clarabel.ZeroConeT(b.size), clarabel.NonnegativeConeT(h.size)]
    rows = sparse.csc_matrix(np.vstack([A, G]))
    found = clarabel.DefaultSolver(
        sparse.csc_matrix(np.triu(P)), q, rows, np.append(b, h), cones, settings
    ).solve()
    return str(found.status), np.array(found.x)


def reference(problem):
    """The status ("optimal", "infeasible", "unbounded" or "unknown") and x."""
    P, q, G, h, A, b = epigraph(problem)
    feasible = linprog(0 * q, G, h, A, b, bounds=(None, None))
    if feasible.status == 2:
        return "infeasible", None
    ray = linprog(q, G, 0 * h, np.vstack([A, P]), np.zeros(b.size + len(P)), bounds=(-1, 1))
    if ray.status == 0 and ray.fun < -1e-6:
        return "unbounded", None
    status, x = interior_point(P, q, G, h, A, b)
    return ("optimal", x[: problem.q.size]) if status == "Solved" else ("unknown", None)


def least_over_optima(problem, x, direction):
    """The least of direction·x' over all optima x', by an LP on Mangasarian's characterisation."""
    P, q, G, h, A, b = epigraph(problem)
    n = x.size
    level = problem.q @ x + problem.abs_cost.value(x)
    found = linprog(
        np.pad(direction, (0, q.size - n)),
        np.vstack([G, q]),
        np.append(h, level),
        np.vstack([A, P[:n]]),
        np.append(b, P[:n, :n] @ x),
        bounds=(None, None),
        options={"presolve": False},
    )
    return {0: found.fun, 3: -np.inf}.get(found.status, np.nan)
