"""The shapes that funds run: many rows, split variables, linear objectives, scenario rows."""

import itertools
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from portfolio_qp import InfeasibleError, SolverError, UnboundedError
from portfolio_qp.qp import AbsCost, AbsRows, Factored, Problem, certify
from portfolio_qp.qp.certificate import hold_along
from portfolio_qp.qp.transforms.split import split
from portfolio_qp.solvers import solve
from portfolio_qp.solvers.kernels.kkt import DenseKkt
from portfolio_qp.solvers.kernels.row_kkt import RowKkt
from portfolio_qp.solvers.kernels.sketch import Sketch
from portfolio_qp.solvers.kernels.sparse_kkt import SparseKkt
from portfolio_qp.solvers.methods import interior_point
from portfolio_qp.solvers.searches.feasibility import least_violation
from portfolio_qp.solvers.searches.roots import first_zero, rising_root
from portfolio_qp.solvers.ties.sensitivity import degenerate_multipliers
from tests.random_problems import awkward_problem
from tests.reference import reference


def mandate(n, observations, groups=20, shrinkage=0.0, short=0.0, turnover=0.5, shift=0.0):
    """Bands on groups around the holdings, neutral factors, margin, turnover and costs."""
    random, ones = np.random.default_rng(n + observations), np.ones(n)
    F = (random.normal(size=(observations, n)) + random.normal(size=(observations, 1))) / 20
    held, members = random.dirichlet(5 * ones), 1.0 * (np.arange(n) % groups == np.c_[:groups])
    A, G = np.vstack([ones, random.normal(size=(3, n))]), np.vstack([members, -members])
    targets = members @ held + shift * (-1) ** np.arange(groups)
    return Problem(
        Factored(F, shrinkage),
        random.normal(size=n) / 50,
        G,
        np.append(targets, -targets) + 0.005,
        A,
        A @ held,
        lb=-short / n,
        ub=10 / n,
        abs_rows=AbsRows([ones, ones], [1.3, turnover], center=[0 * held, held]),
        abs_cost=AbsCost(ones / 1000, held),
    )


@pytest.mark.parametrize(
    ("observations", "shrinkage", "short"),
    [(0, 0, 0), (0, 0, 5), (30, 0, 0), (30, 0.05, 5), (200, 0, 5), (200, 0.05, 0)],
)
def test_a_mandate_takes_few_steps_whatever_its_shape(observations, shrinkage, short):
    problem = mandate(80, observations, shrinkage=shrinkage, short=short)
    found, (status, x) = solve(problem), reference(problem)
    assert status == "optimal" and found.objective == pytest.approx(problem.objective(x), abs=1e-9)
    assert found.method == "interior-point + crossover" and found.iterations < 30
    assert (found.z[:20] * found.z[20:] == 0).all() and found.z.any()  # one end of each band


@pytest.mark.parametrize(
    ("changes", "sketch_lasts"), [({}, True), ({"short": 50, "turnover": 50}, False)]
)
def test_the_sketch_steers_while_it_is_good_and_the_answer_is_exact(changes, sketch_lasts):
    problem = mandate(260, 300, **changes)
    if not sketch_lasts:  # without a linear term, most weights are free
        problem = problem.with_objective(problem.P, 0.0, AbsCost(np.zeros((0, 260))))
    form = split(problem).form
    path = interior_point._Path(form, sketch=Sketch.of(form))
    for _ in range(6):
        path.advance()
    assert (path.sketch is not None) == sketch_lasts
    found, (status, x) = solve(problem), reference(problem)
    assert status == "optimal" and found.objective == pytest.approx(problem.objective(x), abs=1e-9)
    assert found.method == "interior-point + crossover" and found.iterations < 30


def test_a_conflict_in_a_mandate_is_proved_without_pivots():
    problem = mandate(300, 60, turnover=0.1, shift=0.02)
    with pytest.raises(InfeasibleError) as caught:
        solve(problem, max_iterations=40)
    assert "abs_rows[1]" in caught.value.conflict and min(caught.value.proof[4:]) >= 0
    assert least_violation(problem) > 0 == least_violation(mandate(300, 60, shift=0.02))


@pytest.mark.parametrize("start", [None, 1e12])
def test_a_point_far_out_on_a_ray_is_no_optimum(start):
    bounded = mandate(60, 10)
    ray = np.linalg.svd(np.vstack([bounded.P.F, bounded.A, bounded.G]))[2][-1]
    problem = Problem(bounded.P, bounded.q, bounded.G, bounded.h, bounded.A, bounded.b)
    with pytest.raises(UnboundedError):
        solve(problem, warm_start=start and -start * np.sign(bounded.q @ ray) * ray)


def test_scenario_rows_with_variables_of_their_own():
    losses, n, count = np.random.default_rng(0).normal(size=(450, 8)), 8, 450
    G = sparse.hstack([losses, -np.ones((count, 1)), -sparse.eye_array(count)])
    q, lb = (
        np.r_[np.zeros(n), 1, np.full(count, 1 / 45)],
        np.r_[np.zeros(n), -np.inf, np.zeros(count)],
    )
    flat, budget = Factored(np.zeros((0, q.size))), np.arange(q.size) < n
    found = solve(Problem(flat, q, G, 0, budget, 1, lb, auxiliary=count + 1), max_iterations=30)
    assert found.objective == pytest.approx(np.sort(losses @ found.x[:n])[-45:].mean())


@pytest.mark.parametrize("kind", [DenseKkt, SparseKkt, RowKkt])
def test_every_reduction_solves_the_whole_system(kind):
    problems = [*map(awkward_problem, range(40)), mandate(40, 5), mandate(40, 90)]
    for seed, form in enumerate(split(problem).form for problem in problems):
        if kind is RowKkt:
            form = replace(form, factor=form.factor[:0], lengths=0 * form.lengths)
        random, size = np.random.default_rng(seed), form.cost.size
        weight = 10 ** random.uniform(-3, 3, size) * (random.random(size) < 0.8)
        pull, residual = random.normal(size=size), random.normal(size=form.rhs.size)
        dz, dy = kind(form).factorise(weight, 0.01)(pull, residual)
        slopes = form.curvature(dz) - form.diagonal * dz + dy @ form.rows
        assert dz == pytest.approx(weight * (pull - slopes), abs=1e-6), seed
        assert form.rows @ dz - 0.01 * dy == pytest.approx(residual, abs=1e-6), seed


def test_memory_is_linear_in_the_data():
    problem = mandate(4000, 20)
    tracemalloc.start()
    solve(problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 4000**2 / 3


def test_the_time_limit_holds_while_the_first_face_is_built():
    problem = Problem(np.eye(300), 1.0, lb=0, ub=1)
    with pytest.raises(SolverError, match="Raise time_limit") as caught:
        solve(problem, "active-set", warm_start=0.5, time_limit=0)
    assert "add_all" in [entry.name for entry in caught.traceback]


def test_certificates_in_a_batch_are_those_one_by_one():
    problem, ts = mandate(30, 10, groups=4, short=5), np.array([0.1, 1, 3])
    scaled = [
        problem.with_objective(
            problem.P, t * problem.q, AbsCost(t * problem.abs_cost.weights, problem.abs_cost.center)
        )
        for t in ts
    ]
    found, at_zero = [solve(each) for each in scaled], problem.with_objective(problem.P, 0)
    for order in itertools.permutations(found):
        x, prices = (
            np.array([s.x for s in order]),
            np.array([[*s.y, *s.z, *s.z_abs] for s in order]),
        )
        singly = [
            certify(p, s.x, s.y, s.z, s.z_abs).holds for p, s in zip(scaled, order, strict=True)
        ]
        assert singly == [s is own for s, own in zip(order, found, strict=True)]
        assert hold_along(at_zero, problem.q, ts, x, prices).tolist() == singly


def test_only_the_limits_that_overlap_have_two_prices():
    rows = [[1, 1, 0, 0], [2, 2, 0, 0], [0, 0, 1, 1]]
    problem = Problem(np.eye(4), -1, rows, [1, 2, 1], lb=0)
    assert degenerate_multipliers(problem, solve(problem).x).rows.tolist() == [True, True, False]


@pytest.mark.parametrize("blind_until", [0.0, 0.2])
def test_the_first_zero_of_a_convex_shortfall(blind_until):
    calls = []

    def shortfall(change):
        calls.append(change)
        return np.inf if change < blind_until else max(1 - 9 * change, 0.37 - change, 0)

    low, high = first_zero(shortfall, 1e-3, 1e-6)
    assert low < 0.37 <= high < low + 1e-6 and len(calls) <= (12 if blind_until else 7)


def test_the_search_for_a_zero_ends_where_there_is_none():
    with pytest.raises(SolverError):
        first_zero(lambda _: np.inf, 1e-3, 1e-6)


def test_a_root_at_the_end_of_a_flat_stretch_takes_few_steps():
    tried = []

    def function(t):
        tried.append(t)
        return max(t - 0.3, 0.0) - 1e-8 * t

    assert rising_root(function, 0.1, 1.0) == pytest.approx(0.3 / (1 - 1e-8), rel=1e-11)
    assert len(tried) <= 8
