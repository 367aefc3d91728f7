import numpy as np
import pandas as pd
import pytest

import portfolio_qp as pq
from tests.books import independent, seeded_prices, table

RULES = ["equal-weight", "inverse-volatility", "risk-parity", "hrp", "max-diversification"]
VARIANCES = {"A": 0.01, "B": 0.04, "C": 0.16}
UNRELATED = independent(dict.fromkeys(VARIANCES, 0.05), VARIANCES)


def allocated(rule, prices=None, limits=None, **model):
    estimate = UNRELATED if prices is None else {}
    model = {"objective": rule, **model}
    strategy = pq.Strategy(model=model, limits=limits or {}, estimate=estimate)
    return pq.allocate(strategy, prices=prices)


def targets(weights, **settings):
    return pq.Strategy(model={"objective": "target-weights", "weights": weights}, **settings)


@pytest.mark.parametrize(
    ("rule", "shares"),
    [
        ("equal-weight", [1, 1, 1]),
        ("inverse-volatility", [4, 2, 1]),
        ("risk-parity", [4, 2, 1]),
        ("max-diversification", [4, 2, 1]),
        ("hrp", [16, 4, 1]),
    ],
)
@pytest.mark.parametrize("budget", [1.0, 0.8])
def test_unrelated_assets_have_closed_forms(rule, shares, budget):
    result = allocated(rule, limits={"budget": budget})
    assert result.weights.to_numpy() == pytest.approx(budget * np.array(shares) / sum(shares))
    assert result.distance == (None if rule == "max-diversification" else 0.0)


@pytest.mark.parametrize(("assets", "periods"), [(8, 100), (300, 40)])
def test_risk_shares_meet_uneven_budgets(assets, periods):
    prices = seeded_prices(assets, periods)
    budgets = pd.Series(np.geomspace(1e-5, 1, assets), prices.columns)
    weights = allocated("risk-parity", prices, risk_budget=budgets).weights
    parts = weights * (prices.pct_change().cov() @ weights)
    assert (parts / parts.sum()).to_numpy() == pytest.approx(budgets / budgets.sum(), rel=1e-6)


def test_hrp_halves_two_blocks_by_their_variances():
    names, sizes = list("ABCD"), np.array([0.1, 0.2, 0.1, 0.2])
    correlation = np.array([[1, 0, 0.5, 0], [0, 1, 0, 0.8], [0.5, 0, 1, 0], [0, 0.8, 0, 1]])
    covariance = pd.DataFrame(correlation * np.outer(sizes, sizes), names, names)
    result = pq.allocate(
        pq.Strategy(model={"objective": "hrp"}, estimate={"covariance": covariance})
    )
    first = 0.036 / (0.036 + 0.0075)
    assert result.weights.to_numpy() == pytest.approx(np.array([first, 1 - first] * 2) / 2)


@pytest.mark.parametrize("rule", RULES)
def test_the_order_of_assets_does_not_matter_even_for_twins(rule):
    prices = seeded_prices(7, 60).assign(X=lambda p: 3 * p["B"], Y=lambda p: p["B"])
    first, limits = None, {"max_weight": 0.15}
    for seed in range(4):
        order = np.random.default_rng(seed).permutation(prices.columns)
        weights = allocated(rule, prices[order], limits).weights.sort_index().to_numpy()
        first = weights if first is None else first
        assert weights == pytest.approx(first, abs=1e-9)


def test_a_cap_spreads_the_excess_evenly():
    result = allocated("inverse-volatility", limits={"max_weight": 0.5})
    over = 4 / 7 - 0.5
    assert result.weights.to_numpy() == pytest.approx([0.5, 2 / 7 + over / 2, 1 / 7 + over / 2])
    assert result.distance == pytest.approx(over * 1.5**0.5)


@pytest.mark.parametrize("rule", ["hrp", "max-diversification"])
@pytest.mark.parametrize("key", ["budget", "max_weight", "cvar"])
def test_shadow_prices_are_slopes(rule, key):
    prices = seeded_prices(6, 250, seed=3)
    limits = {"budget": 1.0, "max_weight": 0.18}
    limits["cvar"] = 0.997 * allocated("min-risk", prices, limits, risk="cvar").risk + 1e-4

    def measured(change):
        result = allocated(rule, prices, limits | {key: limits[key] + change})
        ratio = result.weights @ result.assets["volatility"] / result.volatility
        return result.distance or ratio, result.limits.loc[key, "shadow_price"]

    (before, price), (after, _) = measured(0.0), measured(1e-8)
    assert price and price == pytest.approx((after - before) / 1e-8, rel=2e-3)


def test_a_soft_cap_is_weighed_against_the_squared_distance():
    limits = {"max_weight": {"A": 0.5}, "soft": {"max_weight": 1.5}}
    assert allocated("inverse-volatility", limits=limits).weights["A"] == pytest.approx(15 / 28)


def test_conflicts_are_named():
    with pytest.raises(pq.InfeasibleError, match=r"raise max_weight from 0\.2 to 0\.3334"):
        allocated("hrp", limits={"max_weight": 0.2})


@pytest.mark.parametrize(
    ("rule", "model", "words"),
    [
        ("risk-parity", {"risk_budget": {"A": 0, "default": 1}}, "budget of A is not above zero"),
        ("risk-parity", {"risk_budget": {"A": 2}}, "no value for B, C"),
        ("hrp", {"risk": "cvar"}, "Remove risk"),
        ("hrp", {"within": 0.01}, "Remove within"),
        ("hrp", {"pairs": ["A/B"]}, "cannot size pairs"),
        ("target-weights", {}, "needs weights"),
        ("target-weights", {"weights": {"A": 60, "B": 40}}, "Write shares of equity"),
        ("target-weights", {"weights": {"A": 0.7, "B": 0.5}}, r"CASH = -0\.2"),
        ("target-weights", {"weights": {"A": 0.7, "CASH": 0.1}}, r"CASH = 0\.3"),
        ("target-weights", {"weights": {"A": 0.7, "Z": 0.3}}, "'Z' is not in the data"),
    ],
)
def test_bad_input_gets_a_remedy(rule, model, words):
    with pytest.raises(pq.InputError, match=words):
        allocated(rule, **model)


@pytest.mark.parametrize("rule", ["risk-parity", "max-diversification"])
def test_a_riskless_long_portfolio_is_refused(rule):
    with pytest.raises(pq.PortfolioError, match="ledoit-wolf"):
        allocated(rule, seeded_prices(60, 3))


@pytest.mark.parametrize("rule", RULES[1:])
def test_an_asset_without_risk_is_named(rule):
    with pytest.raises(pq.InputError, match="volatility of FLAT is zero"):
        allocated(rule, seeded_prices(3, 30).assign(FLAT=1.0))


@pytest.mark.parametrize("prices", [None, table(A=[10], B=[20])])
def test_target_weights_need_only_names(prices):
    result = pq.allocate(targets({"A": 0.6, "B": 0.3, "CASH": 0.1}), prices=prices)
    assert result.weights.to_dict() == pytest.approx({"A": 0.6, "B": 0.3})
    assert (result.cash, result.distance, result.warnings) == (pytest.approx(0.1), 0.0, ())
    figures = result.to_dict()
    assert [figures[key] for key in ("expected_return", "volatility", "risk")] == [None] * 3


def test_one_weight_for_all_is_not_given_to_cash(prices):
    assert pq.allocate(targets(0.1), prices=prices).cash == pytest.approx(0.4)


def test_a_cap_on_risk_is_not_passed_for_lack_of_a_history():
    with pytest.raises(pq.InputError, match="needs prices"):
        pq.allocate(targets({"A": 1}, limits={"volatility": 0.1}))


def test_target_weights_are_described_where_there_is_a_history(prices):
    result = pq.allocate(targets({"A": 0.5}), prices=prices)
    assert result.volatility == pytest.approx(0.5 * result.assets.loc["A", "volatility"])
    assert "the rest stays in cash" in result.warnings[0]


def test_dated_target_weights_wait_in_cash_for_a_listing():
    prices = table(A=[10, 11, 11, 11, 11], B=[np.nan, np.nan, 10, 10, 12])
    dated = pd.DataFrame({"A": [0.5, 0], "B": [0.5, 0.5], "CASH": [0, 0.5]}, prices.index[[0, 3]])
    result = pq.backtest(targets(dated), prices=prices, every=1)
    assert result.equity["strategy"].iloc[-1] == pytest.approx(1.05 * 1.1)
    assert any("stays in cash" in warning for warning in result.warnings)


def test_a_reference_is_the_rule_without_the_limits(prices):
    settings = {"data": {"window": 60}, "costs": {"trade": 0.001}}
    named = pq.Strategy(limits={"max_weight": 0.17}, backtest={"reference": "HRP"}, **settings)
    beside = pq.backtest(named, prices=prices)
    alone = pq.backtest(pq.Strategy(model={"objective": "hrp"}, **settings), prices=prices)
    assert list(beside.references.index) == ["equal weight", "hrp"]
    assert beside.equity["hrp"].to_numpy() == pytest.approx(alone.equity["strategy"].to_numpy())


@pytest.mark.parametrize("rule", ["hrp", "max-diversification"])
def test_frontier_marks_a_rule_and_compare_finds_it_unique(rule, prices):
    strategy, weights = pq.Strategy(model={"objective": rule}), allocated(rule, prices).weights
    assert pq.frontier(strategy, prices=prices).chosen.weights.equals(weights)
    assert pq.compare(strategy, prices=prices).unique


def test_max_diversification_takes_within(prices):
    within = allocated("max-diversification", prices, within=0.0001).within
    assert within.reached == pytest.approx(0.9999 * within.best)
