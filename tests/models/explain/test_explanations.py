import re

import numpy as np
import pandas as pd
import pytest

import portfolio_qp as pq
from tests.books import independent, seeded_prices

MODELS = [
    {"objective": "min-variance"},
    {"objective": "target-return", "target_return": 0.3},
    {"objective": "utility", "risk_aversion": 4},
    {"objective": "target-volatility", "target_volatility": 0.17},
    {"objective": "max-sharpe"},
    {"objective": "max-return"},
]
KEYS = {
    "margin": "margin.limit",
    "target_return": "model.target_return",
    "target_volatility": "model.target_volatility",
}


def measure(found):
    return {
        "min-variance": found.volatility,
        "target-return": found.volatility,
        "utility": found.expected_return - 2 * found.volatility**2,
        "max-sharpe": found.sharpe,
    }.get(found.objective, found.expected_return)


@pytest.mark.parametrize("cap", [0.17, 0.2])  # a cap of 0.2 makes degenerate vertices
@pytest.mark.parametrize("model", MODELS, ids=lambda model: model["objective"])
def test_shadow_prices_match_finite_differences(stocks, model, cap):
    group = {"name": "tech", "assets": ["AAPL", "MSFT"], "min": 0.2}
    limits = {"budget": 1, "min_weight": -0.05, "max_weight": cap, "groups": [group]}
    strategy = pq.Strategy(data={"window": 504}, model=model, limits=limits, margin={"limit": 0.6})
    found = pq.allocate(strategy, prices=stocks)
    assert found.limits["binding"].sum() >= 3
    for name, limit in found.limits.iterrows():
        step = -1e-6 if limit["side"] == "min" else 1e-6
        change = {KEYS.get(name, f"limits.{name}"): limit["bound"] + step}
        if name == "tech":
            change = {"limits.groups": [group | {"min": 0.2 + step}]}
        slope = (
            measure(pq.allocate(strategy.replace(change), prices=stocks)) - measure(found)
        ) / step
        assert limit["shadow_price"] == pytest.approx(slope, rel=2e-3, abs=2e-5), name


def test_a_repeated_limit_has_no_price_of_its_own():
    groups = [{"name": name, "assets": ["A"], "max": 0.3} for name in ("one", "two")]
    found = pq.allocate(
        pq.Strategy(estimate=independent({"A": 0.1, "B": 0.1}), limits={"groups": groups})
    )
    assert found.limits.loc[["one", "two"], "shadow_price"].tolist() == [0, 0]


def test_a_weight_that_two_bounds_hold_adds_to_the_price_of_neither():
    """A is capped at 0.2 + 0.1 twice over, and C is held up by its active weight alone."""
    strategy = pq.Strategy(
        estimate=independent({"A": 0.1, "B": 0.06, "C": 0.01}),
        model={"objective": "max-return"},
        benchmark={"weights": {"A": 0.2, "B": 0.4, "C": 0.4}},
        limits={"max_weight": {"A": 0.3}, "active_weight": {"default": 0.1, "B": 1}},
    )
    prices = pq.allocate(strategy).limits["shadow_price"]
    assert prices["active_weight"] == pytest.approx(0.06 - 0.01)
    assert not prices.filter(like="max_weight").any()


def test_the_floor_has_no_price_for_assets_that_a_limit_on_holdings_keeps_out(stocks):
    strategy = pq.Strategy(data={"window": 252}, limits={"max_holdings": 2})
    found = pq.allocate(strategy, prices=stocks)
    eased = pq.allocate(strategy.replace({"limits.min_weight": -1e-4}), prices=stocks)
    assert eased.volatility == pytest.approx(found.volatility, abs=1e-12)
    assert found.limits.loc["min_weight", "shadow_price"] == 0


def test_the_budget_is_not_called_free_of_cost_where_the_benchmark_is_held():
    strategy = pq.Strategy(
        estimate=independent({"A": 0.1, "B": 0.1}),
        model={"objective": "min-tracking-error"},
        benchmark={"weights": "equal"},
    )
    assert pq.allocate(strategy).limits.loc["budget", "meaning"] == ""


def test_a_remedy_that_is_called_enough_meets_the_risk_target_too():
    """Caps of 1/3 settle the conflict with the budget, but hold too much of C."""
    strategy = pq.Strategy(
        estimate=independent(dict.fromkeys("ABC", 0.1), {"A": 0.01, "B": 0.01, "C": 1.0}),
        model={"objective": "target-volatility", "target_volatility": 0.2},
        limits={"max_weight": 0.3},
    )
    with pytest.raises(pq.InfeasibleError, match="is enough") as caught:
        pq.allocate(strategy)
    remedies = re.findall(r"(\w+) from \S+ to ([\d.]*\d)", str(caught.value))
    assert len(remedies) == 2
    for name, figure in remedies:
        found = pq.allocate(strategy.replace({f"limits.{name}": float(figure)}))
        assert found.volatility == pytest.approx(0.2, rel=2e-3)


@pytest.mark.parametrize(
    ("settings", "conflict"),
    [
        ({"limits": {"max_weight": 0.04}}, {"budget", "max_weight"}),
        ({"limits": {"gross": 0.9, "max_weight": 0.5}}, {"budget", "gross"}),
        ({"margin": {"limit": 0.3}, "limits": {"min_weight": -1}}, {"budget", "margin"}),
        (
            {"model": {"objective": "target-return", "target_return": 5}},
            {"budget", "min_weight", "target_return"},
        ),
        (
            {"model": {"objective": "target-volatility", "target_volatility": 0.02}},
            {"budget", "target_volatility"},
        ),
    ],
)
def test_each_relaxation_is_enough_and_none_is_too_large(stocks, settings, conflict):
    strategy = pq.Strategy(data={"window": 252}, **settings)
    with pytest.raises(pq.InfeasibleError) as caught:
        pq.allocate(strategy, prices=stocks)
    assert set(caught.value.conflict) == conflict
    remedies = re.findall(r"(\w+) from (\S+) to (-?[\d.]*\d)", str(caught.value))
    assert {name for name, _, _ in remedies} == conflict
    for name, old, new in remedies:
        key, old, new = KEYS.get(name, f"limits.{name}"), float(old), float(new)
        assert pq.allocate(strategy.replace({key: new}), prices=stocks).certificate.holds
        with pytest.raises(pq.InfeasibleError):
            pq.allocate(strategy.replace({key: new + 0.01 * (old - new)}), prices=stocks)


def test_an_unbounded_strategy_names_the_trade_and_the_limit():
    twins = {"A": {"A": 0.04, "B": 0.04, "C": 0}, "B": {"B": 0.04, "C": 0}, "C": {"C": 0.04}}
    estimate = {"mean": {"A": 0.1, "B": 0.05, "C": 0.2}, "covariance": twins}
    strategy = pq.Strategy(
        estimate=estimate, model={"objective": "utility"}, limits={"min_weight": -np.inf}
    )
    with pytest.raises(pq.UnboundedError, match="buying A and selling B") as caught:
        pq.allocate(strategy)
    assert set(caught.value.conflict) == {"A", "B", "gross"}
    assert pq.allocate(strategy.replace({"limits.gross": 2})).certificate.holds


def test_eight_for_eight_percent_is_pointed_out(prices):
    with pytest.raises(pq.InfeasibleError, match=r"for 8% write 0\.08"):
        pq.allocate(
            pq.Strategy(model={"objective": "target-return", "target_return": 8}), prices=prices
        )
    assert (
        "for 5% write 0.05"
        in pq.allocate(pq.Strategy(limits={"max_weight": 5}), prices=prices).warnings[0]
    )


def test_sectors_that_fill_the_budget_cannot_move_alone_and_need_no_further_solve(monkeypatch):
    monkeypatch.delattr("portfolio_qp.models.explain.shadow_prices._eased")
    halves = {"name": "x", "assets": ["A", "B"]}, {"name": "y", "assets": ["C", "D"]}
    groups = [half | {"min": 0.5, "max": 0.5} for half in halves]
    estimate = independent(dict.fromkeys("ABCD", 0.1))
    limits = pq.allocate(pq.Strategy(estimate=estimate, limits={"groups": groups})).limits
    assert limits.loc[["budget", "x", "y"], "shadow_price"].tolist() == [0, 0, 0]

    # With A = ¼ + d and B = ¼ − d, the variance is 0.01 + 0.08d², and the return rises by 0.1d.
    estimate = independent({"A": 0.2, "B": 0.1, "C": 0.1, "D": 0.1})
    limits = {"groups": groups, "volatility": 0.11}
    capped = pq.Strategy(estimate=estimate, model={"objective": "max-return"}, limits=limits)
    price = pq.allocate(capped).limits.loc["volatility", "shadow_price"]
    assert price == pytest.approx(0.1 * 0.11 / (0.08 * (0.11**2 - 0.01)) ** 0.5)


@pytest.mark.parametrize("cash", [0.0, 0.1, -0.05])
@pytest.mark.parametrize("objective", ["min-variance", "utility"])
def test_the_budgets_price_counts_the_turnover_that_it_excuses(objective, cash):
    held = pd.DataFrame({"symbol": ["A", "B", "CASH"], "weight": [0.7, 0.3 - cash, cash]})
    prices = seeded_prices(5, 80)

    def target(budget):
        limits = {"budget": budget, "turnover": 0.2}
        strategy = pq.Strategy(model={"objective": objective}, limits=limits)
        return pq.rebalance(strategy, held, prices=prices, equity=1e6, allow_stale=True).target

    def merit(found):
        utility = found.expected_return - 1.5 * found.volatility**2
        return utility if objective == "utility" else found.volatility

    first, step = target(1.0), 1e-5
    slope = (merit(target(1 + step)) - merit(first)) / step
    assert first.limits.loc["turnover", "binding"]
    assert first.limits.loc["budget", "shadow_price"] == pytest.approx(slope, rel=1e-3)


def test_a_budget_of_zero_is_not_priced_across_the_jump_in_what_is_excused():
    held = pd.DataFrame({"symbol": ["A", "B", "CASH"], "weight": [0.5, -0.3, 0.8]})

    def target(budget):
        limits = {"budget": budget, "turnover": 0.5, "min_weight": -2}
        strategy = pq.Strategy(model={"objective": "utility"}, limits=limits)
        options = {"prices": seeded_prices(5, 80), "equity": 1e6, "allow_stale": True}
        return pq.rebalance(strategy, held, **options).target

    first, lower = target(0.0), target(-1e-5)
    utilities = [each.expected_return - 1.5 * each.volatility**2 for each in (first, lower)]
    slope = (utilities[0] - utilities[1]) / 1e-5
    assert first.limits.loc["budget", "shadow_price"] == pytest.approx(slope, rel=1e-3)
