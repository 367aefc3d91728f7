"""Every method on the same awkward problems, against Clarabel and HiGHS."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from portfolio_qp import InfeasibleError, InputError, SolverError, UnboundedError
from portfolio_qp.qp import AbsRows, Factored, Problem
from portfolio_qp.solvers import METHODS, TIE_BREAKS, solve
from tests.random_problems import awkward_problem, rescaled
from tests.reference import least_over_optima, reference

CONVEX = [method for method in METHODS if method != "moraru-shift"]
seeds = st.integers(0, 10_000)


def outcome(problem, *arguments, **options):
    try:
        return "optimal", solve(problem, *arguments, **options)
    except (InfeasibleError, UnboundedError) as error:
        return error.status, error


@pytest.mark.parametrize("method", CONVEX)
def test_agrees_with_the_reference(method):
    """On these seeds the reference always has a verdict, so a missing one fails too."""
    for seed in range(60):
        problem = awkward_problem(seed, box=method.startswith("huber"))
        (expected, x), (status, found) = reference(problem), outcome(problem, method)
        assert expected == status, seed
        if expected == "optimal":
            assert found.objective == pytest.approx(problem.objective(x), abs=1e-7, rel=1e-7), seed
            assert method == "auto" or found.method.startswith(method)


@pytest.mark.parametrize("tie_break", [name for name in TIE_BREAKS if name.startswith("min-norm")])
def test_no_optimum_has_a_smaller_norm_and_ties_are_told(tie_break):
    tied = 0
    for seed in range(150):
        problem = awkward_problem(seed)
        status, found = outcome(problem, tie_break=tie_break)
        if status == "optimal":
            x, direction = found.x, np.random.default_rng(seed).normal(size=problem.q.size)
            width = -least_over_optima(problem, x, direction) - least_over_optima(
                problem, x, -direction
            )
            assert found.unique == (width < 1e-6), seed
            assert least_over_optima(problem, x, x) >= x @ x - 1e-6 * (1 + x @ x), seed
            tied += not found.unique
    assert tied > 10


@given(seeds, st.integers(-6, 6), st.integers(-8, 8), st.integers(-5, 5))
def test_units_change_nothing(seed, variables, objective, rows):
    problem = awkward_problem(seed)
    units = np.full(problem.q.size, 10.0**variables)
    status, found = outcome(problem)
    other_status, other = outcome(rescaled(problem, units, 10.0**objective, 10.0**rows))
    assert status == other_status
    if status == "optimal":
        assert other.x / units == pytest.approx(found.x, abs=1e-7, rel=1e-7)
        assert other.unique == found.unique


@given(seeds)
def test_a_warm_start_changes_nothing(seed):
    problem = awkward_problem(seed)
    start = 3 * np.random.default_rng(seed).normal(size=problem.q.size)
    (status, cold), (warm_status, warm) = outcome(problem), outcome(problem, warm_start=start)
    assert status == warm_status
    assert status != "optimal" or warm.x == pytest.approx(cold.x, abs=1e-7, rel=1e-7)


@pytest.mark.parametrize("diagonal", [0.0, 0.05])
@pytest.mark.parametrize("method", ["auto", "active-set", "dual-newton"])
def test_a_planted_optimum_of_a_wide_margin_problem(method, diagonal):
    random, n = np.random.default_rng(1), 300
    hessian = Factored((random.normal(size=(60, n)) + random.normal(size=(60, 1))) / 8, diagonal)
    x = random.choice([-0.05, -0.02, 0, 0.03, 0.05], n, p=[0.04, 0.04, 0.8, 0.06, 0.06])
    subgradient = np.where(x == 0, random.uniform(-0.9, 0.9, n), np.sign(x))
    box = (np.abs(x) == 0.05) * np.sign(x) * random.uniform(0.01, 0.1, n)
    q = -(hessian @ x + 0.3 + 0.2 * subgradient + box)
    rows = AbsRows(np.ones(n), np.abs(x).sum())
    found = solve(
        Problem(hessian, q, A=np.ones(n), b=x.sum(), lb=-0.05, ub=0.05, abs_rows=rows), method
    )
    assert found.unique
    assert np.concatenate([found.x, found.y, found.z_abs, found.z_box]) == pytest.approx(
        np.concatenate([x, [0.3, 0.2], box]), abs=1e-9
    )


def test_bounds_written_as_rows_keep_their_multipliers():
    q, one = np.linspace(-2, 2, 12), np.eye(12)
    G, h = np.vstack([2 * one, -one, one]), np.repeat([2.0, 0.5, 1.0], 12)
    found = solve(Problem(one, q, G, h))
    assert found.x == pytest.approx(np.clip(-q, -0.5, 1))
    assert found.x + q + found.z @ G == pytest.approx(0)
    with pytest.raises(InfeasibleError) as caught:
        solve(Problem(one, q, G, h, A=np.ones(12), b=13))
    assert "G[0]" in caught.value.conflict or "G[24]" in caught.value.conflict


def test_beales_cycling_example_ends():
    G = [[0.25, -60, -0.04, 9], [0.5, -90, -0.02, 3], [0, 0, 1, 0]]
    problem = Problem(np.zeros((4, 4)), [-0.75, 150, -0.02, 6], G, [0, 0, 1], lb=0)
    assert solve(problem, "active-set").objective == pytest.approx(-0.05)


def test_the_proofs_hold():
    G, h = np.array([[1.0, 1], [-1, 0], [0, -1], [1, 0]]), np.array([1.0, -1, -1, 9])
    farkas = np.array(outcome(Problem(np.eye(2), 0, G, h))[1].proof)
    assert farkas @ G == pytest.approx(0)
    assert farkas.min() == 0 and farkas @ h < 0
    P, q = np.ones((2, 2)), np.array([1.0, 2.0])
    ray = np.array(outcome(Problem(P, q))[1].proof)
    assert P @ ray == pytest.approx(0)
    assert q @ ray < 0


def test_other_tie_breaks():
    twins = Problem(np.ones((3, 3)), 0, A=np.ones(3), b=1, abs_rows=AbsRows([1, 1, 2], 9))
    assert solve(twins, tie_break="min-margin").x == pytest.approx([0.5, 0.5, 0])
    near = solve(twins, tie_break="min-turnover", holdings=[0.6, 0.1, 0])
    assert near.x == pytest.approx([0.7, 0.2, 0.1])


@pytest.mark.parametrize("limit", [{"max_iterations": 1}, {"time_limit": 0.0}])
def test_limits_end_a_solve_with_a_clear_failure(limit):
    with pytest.raises(SolverError, match=f"Raise {next(iter(limit))}"):
        solve(
            Problem(np.eye(9), np.arange(9), A=np.ones(9), b=5, lb=0, ub=1), "active-set", **limit
        )


def test_huber_refuses_rows_instead_of_running_another_method():
    with pytest.raises(InputError, match="bounds alone"):
        solve(Problem(np.eye(2), 0, A=[1, 1], b=1), "huber")


@pytest.mark.parametrize("method", ["auto", "active-set", "dual-newton"])
def test_a_huge_number_for_no_limit_costs_no_digits(method):
    for seed in range(30):
        p, ones = awkward_problem(seed), np.ones(awkward_problem(seed).q.size)
        G, h = np.vstack([p.G, ones, -ones]), np.append(p.h, [1e9, 1e20])
        wide = Problem(
            p.P, p.q, G, h, p.A, p.b, p.lb, p.ub, abs_rows=p.abs_rows, abs_cost=p.abs_cost
        )
        status, found = outcome(p)
        assert status != "optimal" or solve(wide, method).x == pytest.approx(found.x, abs=1e-8)


def test_a_vertex_with_a_hundred_degenerate_rows_is_left_quickly():
    random, n = np.random.default_rng(0), 300
    A, q, rows = random.normal(size=(100, n)), random.normal(size=n), AbsRows(np.ones(n), 1)
    problem = Problem(np.zeros((n, n)), q, A=A, b=0, abs_rows=rows)
    found = solve(problem, "active-set", max_iterations=5000)
    assert found.objective == pytest.approx(problem.objective(reference(problem)[1]))
