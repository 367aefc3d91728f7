"""Risks over thousands of periods, and books whose least risk is in cash."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

import portfolio_qp as pq
from portfolio_qp.solvers.terms import builder, scenarios, sequence
from portfolio_qp.workflows.examples import DATA
from tests.books import seeded_prices, table
from tests.random_risks import check_risk_case, random_risk_case


def least_cdar(returns, tail, floor):
    """By HiGHS, with a drawdown and an excess over the level for each period."""
    count, assets = returns.shape
    eye, ones = sparse.eye_array(count), np.ones((count, 1))
    deepening = [-returns, sparse.eye_array(count, k=-1) - eye, None, None]
    rows = sparse.block_array([deepening, [None, eye, -eye, -ones]])
    cost = np.r_[np.zeros(assets + count), np.full(count, 1 / tail), 1.0]
    budget = (np.arange(cost.size) < assets)[None]
    bounds = [(floor, None)] * assets + [(0, None)] * (2 * count + 1)
    return linprog(cost, rows, np.zeros(2 * count), budget, [1.0], bounds).fun


@pytest.fixture
def most_rows(monkeypatch):
    """Gives the most rows that any plain problem has had."""
    counts, build = [], builder.ProblemBuilder.problem

    def counted(self):
        problem = build(self)
        counts.append(problem.h.size)
        return problem

    monkeypatch.setattr(builder.ProblemBuilder, "problem", counted)
    return lambda: max(counts)


@pytest.mark.parametrize(("periods", "floor"), [(505, 0.0), (1203, -0.5)])
def test_the_least_cdar_is_that_of_the_whole_linear_programme(periods, floor):
    prices = seeded_prices(6, periods)
    strategy = pq.Strategy(model={"risk": "cdar"}, limits={"min_weight": floor})
    returns = prices.pct_change().to_numpy()[1:]
    wanted = least_cdar(returns, 0.05 * len(returns), floor)
    assert pq.allocate(strategy, prices=prices).risk == pytest.approx(wanted, rel=1e-9)


def test_prices_that_never_fall_need_no_cut():
    prices = table(A=1.001 ** np.arange(600), B=1.002 ** np.arange(600))
    found = pq.allocate(pq.Strategy(model={"risk": "cdar"}), prices=prices)
    assert found.risk == 0 and found.weights.tolist() == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize("risk", ["cdar", "max-drawdown", "cvar", "mad"])
def test_cash_needs_no_row_for_each_period(risk, most_rows):
    model = {"risk": risk, "pairs": ["A/B", "C/D"]}
    strategy = pq.Strategy(model=model, limits={"worst_loss": 0.05})
    found = pq.allocate(strategy, prices=seeded_prices(4, 2000))
    assert found.risk == 0 and found.unique and most_rows() < 600


@pytest.mark.parametrize("seed", [2, 3, 7, 16, 26, 45])
def test_cuts_on_groups_agree_with_the_reference(seed, monkeypatch):
    monkeypatch.setattr(sequence, "_LONG_TAIL", 1)
    monkeypatch.setattr(scenarios, "_MANY", 0)
    monkeypatch.setattr(scenarios, "_OUTGROWN", 0)
    monkeypatch.setattr("portfolio_qp.solvers.terms.multicut._GROUPS_IN_TAIL", 1)
    monkeypatch.setattr("portfolio_qp.solvers.terms.multicut._GROUPS_WITHOUT_TAIL", 5)
    check_risk_case(random_risk_case(seed))


@pytest.mark.parametrize(
    ("risk", "end", "window", "names"),
    [
        ("cvar", "2018-03-29", 60, "GE UNH BAC LLY"),
        ("semivariance", "2018-08-22", 30, "UNH GE AAPL JPM"),
    ],
)
def test_pairs_that_cancel_have_a_frontier(risk, end, window, names):
    a, b, c, d = names.split()
    strategy = pq.Strategy(
        data={"prices": DATA / "us20.csv.gz", "end": end, "window": window},
        model={"risk": risk, "pairs": [f"{a}/{b}", f"{c}/{a}", f"{a}/{d}", f"{c}/{d}"]},
        limits={"max_weight": 0.5},
    )
    assert len(pq.frontier(strategy).corners) == 25
