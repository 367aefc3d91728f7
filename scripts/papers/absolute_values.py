"""Quadratic programs with absolute values in their constraints: Tables 1 to 3."""

import numpy as np
from scipy.linalg import toeplitz

from portfolio_qp.qp import AbsRows, Problem, expand
from portfolio_qp.solvers import solve

ALPHAS = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5)
TABLE_1 = [
    (0.27027, 0.2973),
    (0.14925, 1.5075),
    (0.02725, 2.7275),
    (0.00297, 2.9703),
    (0.0002997, 2.997),
]
TABLE_2 = [
    (0.87503, -0.75615, 0.75305, 0.12808, 1.6346),
    (0.91502, -0.83086, 0.75041, 0.16543, 1.5440),
    (0.9195, -0.83908, 0.75004, 0.16954, 1.5344),
    (0.91995, -0.83991, 0.75, 0.16995, 1.5334),
    (0.91999, -0.83999, 0.75, 0.17, 1.5333),
]
TABLE_3 = [
    (0.044973, 0.083847, 0.0030494, 0.041923, 0.101340),
    (0.004982, 0.009141, 0.0004115, 0.004570, 0.010653),
    (0.000504, 0.000922, 0.0000424, 0.000461, 0.001071),
    (0.000051, 0.000092, 0.0000042, 0.000046, 0.000107),
    (0.000005, 0.000009, 0.0000004, 0.000004, 0.000011),
]


def example(limits=(4, 3)):
    """Section 6."""
    A = [[1, 1, 1, 1], [0.2, 0.3, 0.2, 0.4]]
    rows = AbsRows([[1, 2, 0, 0], [2, 0, 0, 3]], limits)
    return Problem(toeplitz([4, 3, 2, 1]), [0, 0.01, 0, -1], A=A, b=[1, 0.15], abs_rows=rows)


def table_1(alpha):
    problem = Problem(np.diag([1.0, 0.0]), 0, G=[-1 / 0.3, -1 / 3], h=-1, lb=0)
    return solve(expand(problem, "identity", alpha).problem).x


def table_2(alpha, regularisation="identity"):
    """x, and the objective with the penalty in it."""
    expanded = expand(example(), regularisation, alpha)
    solution = solve(expanded.problem)
    return np.append(expanded.recover(solution.x), solution.objective)


def table_3(alpha):
    exact = solve(example())
    return np.abs(table_2(alpha) - np.append(exact.x, exact.objective))


def show():
    for number, (ours, printed) in enumerate(
        zip((table_1, table_2, table_3), (TABLE_1, TABLE_2, TABLE_3), strict=True), 1
    ):
        print(f"\nTable {number}: α, ours | theirs")
        for alpha, row in zip(ALPHAS, printed, strict=True):
            print(
                f"{alpha:7g}",
                *(f"{v:10.7f}" for v in ours(alpha)),
                " |",
                *(f"{v:9.7g}" for v in row),
            )
