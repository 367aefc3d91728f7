"""Madsen, Nielsen and Pınar: Tables 4.1 to 4.4, each row a mean over ten problems."""

import numpy as np

from portfolio_qp.qp import Factored, Problem
from portfolio_qp.qp.transforms.split import split
from portfolio_qp.solvers.kernels.effort import Effort
from portfolio_qp.solvers.kernels.threads import one_thread
from portfolio_qp.solvers.methods.huber import continuation, unconstrained_minimiser

# m, lcnd, ndeg, share at a bound, their iterations from the second and from the first start
TABLES = {
    "4.1": [
        (100, 1, 1, 0.5, 3.8, 4.1), (100, 1, 3, 0.5, 5.2, 5.9), (100, 1, 6, 0.5, 9.6, 10.3),
        (200, 1, 1, 0.5, 4.2, 5.1), (200, 1, 3, 0.5, 5.1, 6.0), (200, 1, 6, 0.5, 9.5, 10.2),
        (300, 1, 1, 0.5, 4.0, 3.8), (300, 1, 3, 0.5, 4.8, 5.6), (300, 1, 6, 0.5, 9.3, 10.9),
    ],
    "4.2": [
        (100, 4, 1, 0.5, 3.8, 3.9), (100, 8, 1, 0.5, 3.8, 4.1), (200, 4, 1, 0.5, 4.0, 5.2),
        (200, 8, 1, 0.5, 8.5, 5.5), (300, 4, 1, 0.5, 3.9, 3.8), (300, 8, 1, 0.5, 3.9, 4.1),
    ],
    "4.3": [
        (100, 1, 1, 0.1, 3.7, 4.2), (100, 1, 1, 0.75, 5.0, 3.5), (200, 1, 1, 0.1, 4.1, 6.0),
        (200, 1, 1, 0.75, 8.1, 4.5), (300, 1, 1, 0.1, 3.9, 4.2), (300, 1, 1, 0.75, 9.3, 3.9),
    ],
    "4.4": [
        (100, 1, 1, 0.5, 3.8, 4.1), (200, 1, 1, 0.5, 4.2, 5.1), (300, 1, 1, 0.5, 4.0, 3.8),
        (400, 1, 1, 0.5, 4.2, 4.9), (500, 1, 1, 0.5, 4.3, 5.3),
    ],
}  # fmt: skip


def planted(m, lcnd, ndeg, share, seed):
    """The generator of section 4.1: a box QP of condition e^lcnd, and its optimum."""
    random = np.random.default_rng(seed)
    mirror = random.uniform(-1, 1, m)
    householder = np.eye(m) - 2 * np.outer(mirror, mirror) / (mirror @ mirror)
    factor = np.exp(np.linspace(0, lcnd, m) / 2)[:, None] * householder
    draws = random.uniform(-1, 1, m)
    signs = np.where(np.abs(draws) < share, (-1.0) ** np.arange(m), 0.0)
    optimum, residual = np.where(signs, -signs, draws), signs * 10 ** (-ndeg * random.random(m))
    return Problem(Factored(factor), residual - (factor @ optimum) @ factor, lb=-1, ub=1), optimum


def statistics(problem, optimum, clipped):
    """Iterations, factorisations, reductions of γ, q1 and q2."""
    transformed, effort = split(problem), Effort()
    guess = unconstrained_minimiser(transformed.form) if clipped else None
    point, factorisations, checks = continuation(transformed.form, guess, effort)
    x = transformed.recover(point.z)
    q1 = abs(problem.objective(x) / problem.objective(optimum) - 1)
    q2 = np.linalg.norm(x - optimum) / np.linalg.norm(optimum)
    return effort.iterations, factorisations, checks, q1, q2


def show():
    for name, rows in TABLES.items():
        print(f"\nTable {name}: m lcnd ndeg nb/m; starts 2 and 1: it (theirs) rf rd; worst q1 q2")
        for *shape, second, first in rows:
            problems = [planted(*shape, seed) for seed in range(10)]
            with one_thread():
                runs = np.array([[statistics(*p, clipped) for p in problems] for clipped in (1, 0)])
            means = [
                f"{it:5.1f} ({theirs:4.1f}) {rf:4.1f} {rd:4.1f} "
                for (it, rf, rd), theirs in zip(
                    runs.mean(axis=1)[:, :3], (second, first), strict=True
                )
            ]
            worst = (f"{q:.0e}" for q in runs.max(axis=(0, 1))[3:])
            print("{:4} {:2} {:2} {:5}".format(*shape), *means, *worst, flush=True)
