import numpy as np
import pytest

import portfolio_qp as pq
from tests.books import independent

# The least variance is 0.008, at A = 0.8, and the variance is 0.008 + 0.05(A − 0.8)².
TWO = independent({"A": 0.05, "B": 0.1}, {"A": 0.01, "B": 0.04})
REACH = np.sqrt(0.008 * (1.01**2 - 1) / 0.05)


def near(**model):
    return pq.Strategy(estimate=TWO, model={"within": 0.01, **model})


def test_the_least_norm_within_a_share_of_the_least_volatility_by_hand():
    found = pq.allocate(near())
    assert found.weights["A"] == pytest.approx(0.8 - REACH) and found.certificate.holds
    assert found.within.best == pytest.approx(0.008**0.5)
    assert found.within.given_up == pytest.approx(0.01 * 0.008**0.5)
    assert "within 1% of the best volatility" in found.summary() and not found.unique


def test_a_set_that_holds_equal_weights_gives_up_no_more_than_it_must():
    found = pq.allocate(near(within=0.5))
    assert found.weights["A"] == pytest.approx(0.5)
    assert found.within.reached == pytest.approx(0.0125**0.5)


@pytest.mark.parametrize(("held", "wanted"), [(0.82, 0.82), (1.0, 0.8 + REACH), (0.1, 0.8 - REACH)])
def test_holdings_move_only_to_the_edge_of_the_set(prices, held, wanted):
    prices = prices[["A", "B"]] / prices[["A", "B"]].iloc[-1]
    holdings = {"A": 1e6 * held, "B": 1e6 * (1 - held), "CASH": 0}
    strategy = near(tie_break="min-turnover")
    found = pq.rebalance(strategy, holdings, prices=prices, as_of=prices.index[-1])
    assert found.target.weights["A"] == pytest.approx(wanted)
    assert found.orders.empty == (held == wanted)


def test_compare_shows_the_optimum_and_how_far_each_weight_can_move():
    found = pq.compare(near(within=None), within=0.01)
    assert list(found.portfolios.index[:2]) == ["min-norm", "optimum"]
    assert found.weights.loc["A", "optimum"] == pytest.approx(0.8)
    assert found.ranges.loc["A", ["low", "high"]].tolist() == pytest.approx(
        [0.8 - REACH, 0.8 + REACH]
    )
    assert "--within" in pq.compare(near(within=None)).summary()
    with pytest.raises(pq.InputError, match="baselines"):
        pq.compare(near(), baselines=True)


def test_a_ratio_does_not_shrink_the_book_to_nothing():
    limits = {"budget": "free", "gross": 1}
    best, chosen = (
        pq.allocate(near(objective="max-sharpe", within=share).replace({"limits": limits}))
        for share in (None, 0.02)
    )
    assert chosen.sharpe >= 0.98 * best.sharpe - 1e-9 and chosen.norm < best.norm
    assert chosen.expected_return == pytest.approx(0.98 * best.expected_return)


def test_a_soft_limit_is_passed_no_further_than_at_the_optimum():
    limits = {"max_weight": {"B": 0.1}, "soft": {"max_weight": 0.05}}
    best, chosen = (
        pq.allocate(near(within=share).replace({"limits": limits})) for share in (None, 0.01)
    )
    assert best.weights["B"] == pytest.approx(0.15)
    assert chosen.weights["B"] == pytest.approx(0.15)


def test_a_share_that_cannot_act_says_so():
    riskless = independent({"A": 0.05, "B": 0.1}, {"A": 0.0, "B": 0.04})
    for strategy in (near().replace({"estimate": riskless}), near(tie_break="arbitrary")):
        assert any("model.within" in note for note in pq.allocate(strategy).warnings)


def test_near_optima_walk_forward_beside_the_optimum(stocks):
    strategy = pq.Strategy(data={"window": 504})
    found = pq.compare_backtest(strategy, prices=stocks, every="yearly", within=0.01, vertices=1)
    plain = pq.backtest(strategy, prices=stocks, every="yearly").strategies.iloc[0]
    turnover = found.strategies["turnover"]
    assert turnover["optimum"] == pytest.approx(plain["turnover"])
    assert turnover["min-turnover"] < turnover["min-norm"] < turnover["optimum"]
