"""Wright: the reduced forms of a monotone LCP have n constraints, and the standard form has 2n."""

import numpy as np

from portfolio_qp.qp import Lcp
from portfolio_qp.solvers import solve_lcp
from portfolio_qp.solvers.reformulations.regression import regression_problem

FORMS = {"standard": 2, "primal": 1, "dual": 1}  # constraints for each variable, in the paper


def planted(first, second, seed):
    """Example 1: M = [[S, R], [−R', Q]], and its one solution."""
    random, n = np.random.default_rng(seed), first + second
    S, Q = (root.T @ root for root in (random.normal(size=(k + 2, k)) for k in (first, second)))
    R = random.normal(size=(first, second))
    M, values = np.block([[S, R], [-R.T, Q]]), random.normal(size=n)
    x, slack = np.maximum(values, 0), np.maximum(-values, 0)
    return Lcp(M, M @ x - slack, primal=np.arange(n) < first), x


def constraints(problem):
    return problem.b.size + problem.h.size + int(np.isfinite([problem.lb, problem.ub]).sum())


def show():
    lcp, answer = planted(30, 20, seed=0)
    print("\nAn LCP of size 50: form, our constraints | theirs, error of the recovered solution")
    for form, each in FORMS.items():
        error = np.abs(solve_lcp(lcp, form) - answer).max()
        print(
            f"{form:9} {constraints(lcp.to_problem(form)):4} | {each * answer.size:4}  {error:.0e}"
        )
    print("\nHuber regression of ℓ = 40 points on d = 3: form, our constraints | theirs")
    for form, theirs in (("primal", "3ℓ = 120"), ("dual", "2ℓ + d = 83")):
        problem = regression_problem(np.ones((40, 3)), np.ones(40), 1.0, form)
        print(f"{form:9} {constraints(problem):4} | {theirs}")
