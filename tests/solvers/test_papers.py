import numpy as np
import pytest
from scipy.optimize import least_squares

from portfolio_qp import InfeasibleError, InputError, UnboundedError
from portfolio_qp.qp import Lcp, Problem, expand
from portfolio_qp.solvers import huber_regression, solve, solve_lcp
from scripts.papers import absolute_values, huber, minimum_norm, reduced_lcp


@pytest.mark.parametrize("row", range(5))
def test_tables_of_the_absolute_value_paper(row):
    paper, alpha = absolute_values, absolute_values.ALPHAS[row]
    assert paper.table_1(alpha) == pytest.approx(paper.TABLE_1[row], abs=5e-5)
    assert paper.table_2(alpha) == pytest.approx(paper.TABLE_2[row], abs=5e-5)
    assert paper.table_2(alpha, "coupled") == pytest.approx(paper.table_2(alpha))
    assert paper.table_3(alpha) == pytest.approx(paper.TABLE_3[row], abs=5e-6)


@pytest.mark.parametrize("method", ["auto", "split-identity", "split-coupled", "lcp-primal"])
def test_absolute_value_rows_that_bind(method):
    found = solve(absolute_values.example((0.5, 0.5)), method)
    assert found.x == pytest.approx(np.array([1, -5, 29, -3]) / 22)
    assert found.z_abs == pytest.approx([0.5408264, 0.8659504], abs=1e-7)


def test_the_normal_solution_has_no_overlapping_parts():
    expanded = expand(absolute_values.example())
    normal = expanded.normal(np.array([-1.0, -2, -3, -4, 3, 1, 5]))
    assert normal == pytest.approx([0, -1, -3, 0, 2, 0, 1])


def test_the_minimum_norm_example():
    assert solve(minimum_norm.example()).x == pytest.approx([8, 7, 0])


@pytest.mark.parametrize(
    ("name", "within"), [("AN", 1e-9), ("default", 1e-9), ("MS", 1e-9), ("TR", 1e-4)]
)
def test_planted_minimum_norm_points(name, within):
    for planted in (minimum_norm.dense_problem(10, 50, 1), minimum_norm.sparse_problem(2000, 1)):
        assert np.linalg.norm(planted[1]) > 0.1
        assert minimum_norm.error_and_time(*planted, minimum_norm.TIE_BREAKS[name])[0] < within


@pytest.mark.parametrize("clipped", [False, True])
@pytest.mark.parametrize(("lcnd", "ndeg", "most"), [(1, 1, 6), (1, 6, 15), (8, 1, 12)])
def test_huber_continuation_reaches_the_papers_accuracy(lcnd, ndeg, most, clipped):
    problems = [huber.planted(100, lcnd, ndeg, 0.5, seed) for seed in range(10)]
    iterations, _, _, q1, q2 = np.array([huber.statistics(*p, clipped) for p in problems]).T
    assert q1.max() <= 1e-12 and q2.max() <= 1e-9 and iterations.mean() <= most


@pytest.mark.parametrize(("form", "each"), reduced_lcp.FORMS.items())
def test_wrights_forms(form, each):
    lcp, answer = reduced_lcp.planted(7, 5, seed=1)
    assert reduced_lcp.constraints(lcp.to_problem(form)) == each * 12
    assert solve_lcp(lcp, form) == pytest.approx(answer, abs=1e-9)


def test_an_extended_program_is_a_soft_limit():
    # min ½y² − 2y + max over z ≥ 0 of z(y − 1) − ½z², which is ½(y − 1)² beyond one.
    lcp = Lcp.from_extended(S=1, q0=2, A=1, Q=1, q1=-1, free_y=True)
    assert solve_lcp(lcp) == pytest.approx([1.5, 0.5])


def test_lcps_without_an_answer_or_a_convex_form():
    with pytest.raises(InfeasibleError):
        solve_lcp(Lcp([[0.0]], [1.0]), "standard")
    with pytest.raises(InputError, match="not monotone"):
        solve_lcp(Lcp([[-1.0]], [1.0]), "standard")


@pytest.mark.parametrize("form", ["primal", "dual"])
def test_huber_regression_matches_scipy(form):
    random = np.random.default_rng(0)
    A = random.normal(size=(60, 3))
    b = A @ [1, -2, 0.5] + random.standard_cauchy(60)
    tight = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15}
    truth = least_squares(
        lambda z: A @ z - b, np.zeros(3), lambda _: A, loss="huber", f_scale=0.7, **tight
    )
    assert huber_regression(A, b, 0.7, form) == pytest.approx(truth.x, abs=1e-6)


def test_moraru_shift_leaves_a_saddle_and_says_local():
    found = solve(Problem(np.diag([1.0, -1.0]), 0, lb=-1, ub=1), "moraru-shift")
    assert found.local and np.abs(found.x) == pytest.approx([0, 1])
    with pytest.raises(UnboundedError):
        solve(Problem(np.diag([1.0, -1.0]), 0, lb=[-1, 0]), "moraru-shift")


@pytest.mark.parametrize("seed", range(40))
def test_nothing_near_a_local_minimum_is_lower(seed):
    random = np.random.default_rng(seed)
    root, q = random.integers(-2, 3, (6, 6)), random.integers(-1, 2, 6) * (seed % 2)
    problem = Problem(root + root.T, q, A=np.ones(6), b=1, lb=0, ub=0.6)
    found = solve(problem, "moraru-shift")
    for _ in range(25):
        push = found.x + 1e-3 * random.normal(size=6)
        near = solve(problem.with_objective(np.eye(6), -push)).x
        assert problem.objective(near) >= found.objective - 1e-12
