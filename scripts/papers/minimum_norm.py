"""Ketabchi, Moosaei and Hladík: sections 4.1 and 4.4, and Tables 1 and 2.

The paper's generators draw indefinite diagonals, so we take absolute values. Their answer is zero,
which a broken solver would also give, so each problem is solved with a planted answer as well.
AN is the paper's Algorithm 2, TR and MS are its baselines, and "default" is our own tie-break.
"""

import time

import numpy as np
from scipy import sparse

import portfolio_qp as pq
from portfolio_qp.qp import Factored, Problem
from portfolio_qp.solvers import solve

TIE_BREAKS = {
    "AN": "min-norm-alternatives",
    "TR": "min-norm-tikhonov",
    "MS": "min-norm-projection",
    "default": "min-norm",
}
# m, n, ‖x₁‖, ‖x₂‖, seconds
TABLE_1 = [
    (10, 50, 2.5e-07, 2.7e-20, 0.18),
    (20, 100, 2.9e-11, 3.5e-66, 0.24),
    (30, 200, 3.8e-07, 1.1e-09, 0.57),
    (40, 500, 2.6e-06, 4.8e-46, 2.86),
    (50, 600, 7.2e-07, 1.4e-37, 3.51),
    (70, 700, 1.4e-08, 3.9e-09, 21.63),
    (80, 800, 1.2e-06, 2.0e-57, 28.92),
    (90, 900, 7.3e-08, 4.7e-09, 35.30),
    (100, 1000, 1.8e-06, 4.1e-19, 41.66),
    (150, 1500, 4.1e-06, 1.7e-16, 62.32),
    (200, 2000, 2.3e-06, 2.4e-09, 333.60),
]
# n, then ‖x‖ and seconds of AN, TR and MS, which ran out of memory on the last two
TABLE_2 = [
    (1000, (7.2e-19, 4.12), (9.4e-23, 2.94), (3.8e-9, 1.14)),
    (2000, (3.3e-23, 4.92), (7.6e-23, 4.51), (3.8e-9, 2.73)),
    (4000, (3.2e-24, 6.11), (2.0e-26, 8.56), (3.8e-9, 10.28)),
    (5000, (6.6e-22, 7.31), (7.6e-23, 10.12), (3.8e-9, 16.60)),
    (10000, (3.6e-21, 8.89), (7.6e-29, 12.34), (3.8e-9, 107.82)),
    (12000, (4.5e-23, 9.91), (4.2e-20, 14.57), (3.8e-9, 178.07)),
    (15000, (7.6e-19, 14.55), (8.6e-20, 15.84), (3.8e-9, 346.03)),
    (18000, (7.6e-20, 16.09), (3.4e-22, 18.01), (3.8e-9, 642.88)),
    (25000, (7.7e-12, 29.43), None, None),
    (30000, (3.2e-11, 92.71), None, None),
]


def example():
    """(4.2), with −160 for the misprinted −152. The answer is (8, 7, 0)."""
    P, G = [[22, -2, 6], [-2, 2, 0], [6, 0, 2]], [[-1, 1, 0], [3, 0, 1]]
    return Problem(P, [-160, 0, -48], G, [-1, 28], [2, 2, 1], 30, lb=0, ub=12)


def dense_problem(m, n, planted):
    """Figure 1's x₁ block: the problem, its min-norm answer and a start among its other optima."""
    random = np.random.default_rng(n)
    R, A = random.random((2, m, n)) - random.random((2, m, n))
    # (R'u)₊ is the least x ≥ 0 with its value of Rx.
    answer = planted * np.maximum(random.normal(size=m) @ R, 0) / n
    null = random.normal(size=n)
    null -= np.linalg.lstsq(R, R @ null)[0]
    problem = Problem(Factored(R), -(R @ answer) @ R, -A, 10.0, lb=0 if planted else None)
    return problem, answer, answer + null / np.linalg.norm(null)


def diagonal_problem(n, planted):
    """Figure 1's x₂ block, whose last variable has no curvature."""
    curvature = np.append(np.abs(10 * np.random.default_rng(n).normal(size=n - 1)), 0.0)
    answer = np.append(np.full(n - 1, 1.0 * planted), 0.0)
    problem = Problem(sparse.diags_array(curvature), -curvature * answer, lb=0)
    return problem, answer, answer + 100 * (curvature == 0)


def sparse_problem(n, planted):
    """Figure 2: Q₁x₁ + Q₂x₂ = b with diagonal Q, of which half the entries are zero."""
    random = np.random.default_rng(n)
    entries = np.abs(10 * random.normal(size=(2, n))) * (random.random((2, n)) < 0.5)
    A = sparse.hstack([sparse.diags_array(row) for row in entries], format="csr")
    answer = planted * (random.random(n) @ A) / 10
    # With A'A as the Hessian, the optima are all x ≥ 0 that have the answer's Ax.
    problem = Problem(Factored(A), -((A @ answer) @ A), A=A, b=A @ answer, lb=0)
    return problem, answer, answer + 20 * (entries.ravel() == 0)


def error_and_time(problem, answer, start, tie_break=TIE_BREAKS["AN"]):
    started = time.perf_counter()
    x = solve(problem, tie_break=tie_break, warm_start=start).x
    return np.linalg.norm(x - answer), time.perf_counter() - started


def show(vanderbei):
    print("\nSection 4.1: ours", solve(example()).x, "| theirs [8, 7, 0]")
    print(
        "\nTable 1: m, n, our ‖x₁‖, ‖x₂‖, errors when planted, seconds | their ‖x₁‖, ‖x₂‖, seconds"
    )
    for m, n, *theirs in TABLE_1:
        runs = [
            error_and_time(*p)
            for k in (0, 1)
            for p in (dense_problem(m, n, k), diagonal_problem(n, k))
        ]
        errors, seconds = (f"{error:8.1e}" for error, _ in runs), runs[0][1] + runs[1][1]
        print(
            f"{m:4} {n:5}",
            *errors,
            f"{seconds:6.2f} | {theirs[0]:8.1e} {theirs[1]:8.1e} {theirs[2]:7.2f}",
            flush=True,
        )
    print(
        "\nTable 2: n, method, our ‖x‖, seconds, error when planted, seconds | their ‖x‖, seconds"
    )
    for n, *rows in TABLE_2:
        for (name, tie_break), theirs in zip(TIE_BREAKS.items(), [*rows, ()], strict=True):
            runs = (error_and_time(*sparse_problem(n, k), tie_break) for k in (0, 1))
            printed = (
                "{:8.1e} {:7.2f}".format(*theirs) if theirs else "out of memory" * (theirs is None)
            )
            print(
                f"{n:6} {name:7}",
                *("{:8.1e} {:6.2f}".format(*run) for run in runs),
                "|",
                printed,
                flush=True,
            )
    print("\nSection 4.4 is infeasible as printed: every mean is 1, and the floor is 1.05.")
    if vanderbei is None:
        print("Give --vanderbei FILE to solve it on the yearly prices that lie behind it.")
        return
    for end in (1990, 1977):
        data = {"prices": vanderbei, "window": 4, "end": f"{end}-12-31"}
        found = pq.allocate(
            pq.Strategy(data=data, model={"objective": "target-return", "target_return": 0.05})
        )
        count = "one optimum" if found.unique else "many optima"
        print(f"{end - 3} to {end}: norm {found.norm:.6f}, {count}")
