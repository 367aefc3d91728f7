"""Limits relative to the benchmark, against linear programmes solved apart."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import portfolio_qp as pq
from portfolio_qp.workflows.allocate import allocation_of
from portfolio_qp.workflows.preparing.prepare import prepare
from tests.books import independent, seeded_prices

NAMES = list("ABCDEF")


def fund(mean, benchmark, **limits):
    return pq.Strategy(
        estimate=independent(dict(zip(NAMES, mean, strict=True))),
        model={"objective": "max-return"},
        benchmark={"weights": dict(zip(NAMES, benchmark, strict=True))},
        limits=limits,
    )


@pytest.mark.parametrize("seed", range(5))
def test_assets_groups_and_factors_stay_near_the_benchmark(seed):
    random = np.random.default_rng(seed)
    mean, loadings, index = (
        random.uniform(0, 0.2, 6),
        random.normal(size=6),
        random.dirichlet([2] * 6),
    )
    group = {"name": "first", "assets": NAMES[:3], "active": 0.02, "max": 0.99}
    factor = {"name": "style", "loadings": pd.Series(loadings, NAMES), "active": 0.03}
    strategy = fund(mean, 7 * index, active_weight=0.05, groups=[group], factors=[factor])
    rows, room = np.array([[1, 1, 1, 0, 0, 0], loadings]), np.array([0.02, 0.03])
    best = linprog(
        -mean,
        np.vstack([rows, -rows]),
        np.concatenate([rows @ index + room, room - rows @ index]),
        np.ones((1, 6)),
        1,
        [(max(share - 0.05, 0), share + 0.05) for share in index],
    )
    result = pq.allocate(strategy)
    assert result.weights.to_numpy() == pytest.approx(best.x, abs=1e-9)
    active = result.limits.loc[["active_weight", "first.active", "style"]]
    distances = [abs(best.x - index).max(), *abs(rows @ (best.x - index))]
    assert active["value"].tolist() == pytest.approx(distances, abs=1e-9)
    assert active["bound"].tolist() == pytest.approx([0.05, *room])
    held = pd.DataFrame({"symbol": NAMES, "quantity": 1e6, "price": 1.0})
    rounded = pq.rebalance(strategy, held).limits.loc[active.index]
    assert rounded["value"].tolist() == pytest.approx(distances, abs=1e-5)
    eased = pq.allocate(strategy.replace({"limits.active_weight": 0.05001})).expected_return
    slope = (eased - result.expected_return) / 1e-5
    assert active.loc["active_weight", "shadow_price"] == pytest.approx(slope, abs=1e-6)


@pytest.mark.parametrize("bound", [{"max_weight": {"A": 0.2}}, {"min_weight": {"B": 0.3}}])
def test_the_remedy_for_a_conflict_works(bound):
    strategy = fund([0.1] * 6, [5, 1, 1, 1, 1, 1], active_weight=0.1, **bound)
    with pytest.raises(pq.InfeasibleError) as caught:
        pq.allocate(strategy)
    needed = re.search(r"raise active_weight from 0.1 to (0\.\d+)", str(caught.value))[1]
    assert pq.allocate(strategy.replace({"limits.active_weight": needed})).certificate.holds


def test_members_that_cannot_be_held_count_in_their_group():
    group = {"name": "g", "assets": ["A", "B"], "active": 0}
    strategy = fund([0, 0, 0.1, 0.1, 0.1, 0.1], [1] * 6, groups=[group], active_weight={"A": 0.1})
    result = pq.allocate(strategy.replace({"data.assets": NAMES[1:]}))
    assert result.weights["B"] == pytest.approx(2 / 6)
    assert "not met for A" in " ".join(result.warnings)


@pytest.mark.parametrize("benchmark", [None, {"asset": "A"}])
def test_they_need_a_benchmark_of_weights(benchmark):
    with pytest.raises(pq.InputError, match="weights"):
        strategy = pq.Strategy(benchmark=benchmark, limits={"active_weight": 0.1})
        pq.allocate(strategy, prices=seeded_prices(3, 20))


@pytest.mark.parametrize("limits", [{}, {"active_weight": 0.1}])
def test_a_study_can_be_sent_to_another_process(limits):
    group = {"assets": ["A"], "active": 0.1}
    study = prepare(fund([0.1] * 6, [1] * 6, groups=[group], **limits))
    copy = pickle.loads(pickle.dumps(study))
    assert allocation_of(copy).limits.equals(allocation_of(study).limits)


def test_a_backtest_follows_a_dated_benchmark():
    prices = seeded_prices(3, 60)
    index = pd.DataFrame([[0.8, 0.1, 0.1], [0.1, 0.1, 0.8]], prices.index[[0, 40]], list(prices))
    strategy = pq.Strategy(
        data={"window": 20}, benchmark={"weights": index}, limits={"active_weight": 0.02}
    )
    (weights,) = pq.backtest(strategy, prices=prices, every=10).weights.values()
    distances = (weights - index.reindex(weights.index, method="ffill")).abs().max(axis=1)
    assert distances.tolist() == pytest.approx([0.02] * 4)
