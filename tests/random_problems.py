"""Seeded small problems that are hard on purpose: duplicates, ties, low rank, dependent rows."""

import numpy as np

from portfolio_qp.qp import AbsCost, AbsRows, Factored, Problem


def awkward_problem(seed, box=False):
    """Small integers make exact ties and degenerate vertices common."""
    random = np.random.default_rng(seed)
    n = int(random.integers(1, 14))

    def draw(*shape):
        return random.integers(-2, 3, shape) / 2 if seed % 2 else random.normal(size=shape)

    F, q = draw(int(random.integers(0, n + 3)), n), draw(n) * random.integers(0, 2)
    if n > 1 and random.random() < 0.5:
        F[:, 0], q[0] = F[:, 1], q[1]
    diagonal = np.abs(draw(n)) * (random.random(n) < random.choice([0, 0, 0, 0.3, 1]))
    P = Factored(F, diagonal)
    inside = draw(n) * (random.random(n) < 0.7)
    lb = np.where(random.random(n) < 0.7, inside - random.integers(0, 3, n), -np.inf)
    ub = np.where(random.random(n) < 0.5, inside + random.integers(0, 3, n), np.inf)
    P = P if random.random() < 0.7 else P.toarray()
    if box:
        return Problem(P, q, lb=lb, ub=ub)

    def room(count):
        return random.choice([0, 0, 0.5, 2, -0.5], count, p=[0.2, 0.2, 0.25, 0.3, 0.05])

    A, G = draw(int(random.integers(0, 3)), n), draw(int(random.integers(0, 6)), n)
    if len(A) and random.random() < 0.4:
        A = np.vstack([A, A.sum(axis=0)])
    if len(G) and random.random() < 0.3:
        G = np.vstack([G, G[0], -G[0]])
    count = int(random.integers(0, 3))
    weights, linear = np.abs(draw(count, n)), draw(count, n) * random.integers(0, 2)
    center = draw(count, n) * random.integers(0, 2, (count, 1))
    used = AbsRows(weights, 0.0, linear, center).values(inside)
    return Problem(
        P,
        q,
        G=G,
        h=G @ inside + room(len(G)),
        A=A,
        b=A @ inside,
        lb=lb,
        ub=ub,
        abs_rows=AbsRows(weights, used + room(count), linear, center),
        abs_cost=AbsCost(np.abs(draw(n)), draw(n)) if random.random() < 0.2 else None,
    )


def rescaled(problem, variables, objective, rows):
    """The same problem in other units: x is multiplied by `variables`."""
    P = problem.P.toarray() if isinstance(problem.P, Factored) else problem.P
    old, cost = problem.abs_rows, problem.abs_cost
    return Problem(
        objective * P / np.outer(variables, variables),
        objective * problem.q / variables,
        G=rows * problem.G / variables,
        h=rows * problem.h,
        A=problem.A / variables / rows,
        b=problem.b / rows,
        lb=problem.lb * variables,
        ub=problem.ub * variables,
        abs_rows=AbsRows(
            old.weights / variables, old.limits, old.linear / variables, old.center * variables
        ),
        abs_cost=AbsCost(objective * cost.weights / variables, cost.center * variables),
    )
