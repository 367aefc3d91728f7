"""One huge coefficient: the answer is that of the hard limit it stands for, or a refusal."""

import numpy as np
import pytest

from portfolio_qp import InfeasibleError, SolverError, UnboundedError
from portfolio_qp.qp import AbsCost, AbsRows, Factored, Problem, certify
from portfolio_qp.qp.transforms.soft import soften
from portfolio_qp.solvers import solve

HUGE = [1e9, 1e12, 1e15, 1e20]
METHODS = ["auto", "active-set", "interior-point"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("huge", HUGE)
def test_small_cases_by_hand(huge, method):
    found = solve(Problem(np.zeros((3, 3)), [1, 2, huge], A=np.ones(3), b=1, lb=0), method)
    assert found.unique and found.x == pytest.approx([1, 0, 0], abs=1e-12)
    ends = {"lb": [-np.inf, -np.inf, huge], "ub": [np.inf, np.inf, huge]}
    for P in (np.diag([1.0, 2, 1]), Factored(np.diag([1.0, 2, 1]) ** 0.5)):
        found = solve(Problem(P, 0, A=[1, 1, 0], b=1, **ends), method)
        assert found.x[:2] == pytest.approx([2 / 3, 1 / 3], abs=1e-12)
    with pytest.raises(UnboundedError):
        solve(Problem(np.zeros((2, 2)), [-1, huge], lb=0), method)


@pytest.mark.parametrize("huge", HUGE)
def test_certify_is_not_fooled(huge):
    twice = Problem(np.diag([1.0, 2]), 0, A=np.ones((2, 2)), b=1)
    assert certify(twice, [2 / 3, 1 / 3], [1 / 3, -1]).holds
    assert not certify(twice, [0.5, 0.5], [huge - 2 / 3, -huge]).holds
    assert not certify(twice, [2 / 3 + 1e-6, 1 / 3 - 1e-6], [huge**0.3 - 2 / 3, -(huge**0.3)]).holds
    costly = Problem(np.zeros((3, 3)), [1, 2, huge], A=np.ones(3), b=1, lb=0)
    assert certify(costly, [1, 0, 0], -1).holds
    assert not certify(costly, [0.5, 0.5, 0], -1).holds
    assert not certify(costly, [1, 0, 1e-14], -1).holds or huge < 1e12
    for rows in ([[1, 1, 0], [0, 0, 1]], [[1, 1, 1], [0, 0, 1]]):
        far = Problem(
            np.diag([1.0, 2, 0]), 0, A=rows, b=np.dot(rows, [0.5, 0.5, huge]), lb=[-1, -2, 0]
        )
        assert not certify(far, [0, 0, huge]).holds
    loaded = Problem(np.eye(3), [-1, -1, 0], G=[1, 1, huge], h=1, lb=0)
    assert not certify(loaded, [1, 1, 0]).holds
    assert not certify(loaded, [1, 1, -1 / huge]).holds
    held = Problem(np.eye(2), [-1, 0], G=[1, 0], h=2, abs_cost=AbsCost([0, huge], [0, 1]))
    assert not certify(held, [0.5, 1], z=0.5).holds  # a price on a row that has room


def mandate(seed):
    """Linear, singular or definite, with twins in every other one."""
    random = np.random.default_rng(seed)
    n = int(random.choice([5, 9, 24, 60]))
    F = random.normal(size=([0, n // 2, 2 * n][seed % 3], n)) / n**0.5
    q, loadings = random.normal(size=n) / 5, random.normal(size=n)
    if seed % 2:
        F[:, 1], q[1], loadings[1] = F[:, 2], q[2], loadings[2]
    loadings[0] = loadings[1:].mean()
    return {
        "F": F,
        "diagonal": np.zeros(n),
        "q": q,
        "G": loadings[None],
        "h": np.array([loadings[1:].mean() + 0.01]),
        "lb": np.zeros(n),
        "ub": np.full(n, 2.5 / n),
        "weights": np.full(n, 0.01),
        "center": np.append(0.3 / n, np.full(n - 1, 1 / n)),
    }


def built(F, diagonal, weights, center, **given):
    cost = AbsCost(weights, center)
    return Problem(Factored(F, diagonal), A=np.ones(center.size), b=1, abs_cost=cost, **given)


def first(given, **values):
    """With these entries for the first variable."""
    changed = {key: np.array(given[key]) for key in values}
    for key, value in values.items():
        changed[key][..., 0] = value
    return given | changed


def planted(place, given, huge):
    """The problem with the huge number, and the one with the hard limit."""
    banned, center, n = built(**first(given, ub=0)), given["center"], given["q"].size
    if place == "cost":
        return built(**first(given, q=huge)), banned
    if place == "reward":
        return built(**first(given, q=-huge)), built(**first(given, lb=given["ub"][0]))
    if place == "most costs":
        costly = np.arange(n) >= 0.45 * n + 1
        hard = given | {"ub": np.where(costly, 0, given["ub"]), "h": [9.0]}
        return built(**given | {"q": given["q"] + huge * costly, "h": [9.0]}), built(**hard)
    if place == "trading cost":
        hard = built(**first(given, lb=center[0], ub=center[0]))
        return built(**first(given, weights=huge)), hard
    if place == "variance":
        return built(**first(given, diagonal=huge)), banned
    if place == "volatility":
        own = np.vstack([given["F"], huge**0.5 * np.eye(1, n)])
        return built(**given | {"F": own}), banned
    if place == "loading":
        return built(**first(given, G=huge)), banned
    if place == "margin rate":
        rows = [AbsRows(np.append(rate, np.ones(n - 1)), 1.5) for rate in (huge, 1)]
        return built(**given, abs_rows=rows[0]), built(**first(given, ub=0), abs_rows=rows[1])
    if place == "bound":
        return tuple(built(**first(given, lb=-end, ub=end)) for end in (huge, np.inf))
    if place == "limit":
        return tuple(built(**given | {"h": [end]}) for end in (huge, np.inf))
    assert place == "penalty"
    return soften(built(**given), np.array([huge, huge])), built(**given)


PLACES = ["cost", "reward", "most costs", "trading cost", "variance", "volatility", "loading"]
PLACES += ["margin rate", "bound", "limit", "penalty"]


@pytest.mark.parametrize("place", PLACES)
def test_a_huge_number_acts_as_the_hard_limit(place):
    for seed in range(18):
        extreme, hard = planted(place, mandate(seed), [1e12, 1e15, 1e20][seed // 6])
        expected, found = solve(hard), solve(extreme)
        assert found.x[: hard.q.size] == pytest.approx(expected.x, abs=1e-8), seed
        assert found.unique == expected.unique, seed


@pytest.mark.parametrize("huge", [1e3, 1e6, 1e9, 1e12, 1e15])
def test_a_huge_cost_that_must_be_paid_is_right_or_refused_by_name(huge):
    for seed in range(12):
        given = mandate(seed) | {"center": np.zeros(mandate(seed)["q"].size)}
        try:  # every portfolio pays the same
            found = solve(built(**given | {"weights": given["weights"] + huge}))
        except SolverError as error:
            assert huge > 1e6 and "The cost of x[" in str(error), seed
            continue
        expected = solve(built(**given))
        assert found.x == pytest.approx(expected.x, abs=1e-7), seed
        assert found.unique == expected.unique, seed


@pytest.mark.parametrize("huge", HUGE)
def test_a_huge_number_hides_no_conflict(huge):
    for n in (3, 40):
        loadings = np.append(np.ones(n - 1), huge)
        with pytest.raises(InfeasibleError):
            solve(Problem(np.eye(n), loadings, G=loadings, h=0.5, A=np.ones(n), b=1, lb=0))
