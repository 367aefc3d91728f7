from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import portfolio_qp as pq
from tests.books import independent, seeded_prices, table

PRICES = seeded_prices(5, 150, seed=4)


def allocated(limits, prices=PRICES, **model):
    return pq.allocate(
        pq.Strategy(model=model, limits=limits, benchmark={"weights": "equal"}), prices=prices
    )


def diversification(result):
    return result.weights @ result.assets["volatility"] / result.volatility


@pytest.mark.parametrize(
    ("model", "loss"),
    [
        ({}, lambda r: r.volatility),
        (
            {"objective": "utility", "risk_aversion": 40},
            lambda r: 20 * r.volatility**2 - r.expected_return,
        ),
        ({"objective": "max-sharpe", "risk_free": -0.5}, lambda r: -r.sharpe),
        (
            {"objective": "target-volatility", "target_volatility": 0.195},
            lambda r: -r.expected_return,
        ),
        ({"objective": "min-tracking-error"}, lambda r: r.tracking_error),
        ({"risk": "cvar"}, lambda r: r.risk),
        ({"objective": "hrp"}, lambda r: r.distance),
        ({"objective": "max-diversification"}, lambda r: -diversification(r)),
    ],
)
def test_every_objective_finds_the_best_list(model, loss):
    losses = []
    for names in combinations(PRICES, 2):
        ends = ({"default": 0.0} | dict.fromkeys(names, end) for end in (0.4, 1.0))
        try:
            limits = dict(zip(("min_weight", "max_weight"), ends, strict=True))
            losses.append(loss(allocated(limits, **model)))
        except pq.InfeasibleError:
            continue
    result = allocated({"max_holdings": 2, "min_holding": 0.4, "max_weight": 0.9}, **model)
    assert loss(result) == pytest.approx(min(losses), abs=1e-9)
    assert (result.gap, result.unique, (result.weights != 0).sum()) == (0.0, True, 2)
    assert "proved the best" in result.summary()


def test_a_search_cut_short_says_so_repeats_and_bounds_the_best():
    prices = seeded_prices(14, 60)
    best = allocated({"max_holdings": 4}, prices)
    short, again = (allocated({"max_holdings": 4}, prices, max_nodes=2) for _ in range(2))
    assert best.gap == 0 < short.gap and short.weights.equals(again.weights)
    assert short.volatility * (1 - short.gap) <= best.volatility <= short.volatility
    assert not short.unique and "not proved the best" in short.summary()
    assert any("model.max_nodes" in warning for warning in short.warnings)


def test_tied_lists_are_told_and_chosen_by_name():
    prices = seeded_prices(30, 40).iloc[:, ::-1]
    for limits in ({"max_holdings": 4}, {"min_holding": 0.25}):
        result = allocated(limits, prices, objective="equal-weight")
        assert sorted(result.weights.index[result.weights > 0]) == list("ABCD")
        assert (result.gap, result.unique) == (0.0, False)


def test_the_least_size_holds_for_shorts_and_has_their_price():
    def utility(least):
        estimate = independent({"A": 0.04, "B": -0.012, "C": 0.012, "D": 0.004})
        limits = {"budget": "free", "min_weight": -1, "min_holding": least}
        model = {"objective": "utility", "risk_aversion": 1}
        return pq.allocate(pq.Strategy(estimate=estimate, limits=limits, model=model))

    result = utility(0.4)
    assert result.weights.to_numpy() == pytest.approx([1, -0.4, 0.4, 0])
    assert result.limits.loc["min_holding", "shadow_price"] == pytest.approx(2 * (0.012 - 0.016))


def test_pairs_are_counted_and_not_their_legs():
    def utility(pairs, limits):
        model = {"objective": "utility"}
        result = pq.allocate(pq.Strategy(pairs=pairs, limits=limits, model=model), prices=PRICES)
        return result.expected_return - 1.5 * result.volatility**2

    pairs = ["A/B", "B/C", "C/D", "A/E"]
    best = max(utility(two, {}) for two in combinations(pairs, 2))
    assert utility(pairs, {"max_holdings": 2}) == pytest.approx(best)


def test_a_near_optimum_keeps_the_count():
    best = allocated({"max_holdings": 3})
    near = allocated({"max_holdings": 3}, within=0.02)
    assert (near.weights != 0).sum() == 3 and near.norm < best.norm
    assert near.volatility <= 1.02 * best.volatility


@pytest.mark.parametrize(
    ("limits", "model", "words"),
    [
        (
            {"max_holdings": 2, "max_weight": 0.3},
            {},
            r"max_weight from 0.3 to 0.5; raise max_holdings from 2 to 4",
        ),
        (
            {"min_holding": 0.4, "max_weight": 0.45},
            {},
            "enough: raise max_weight from 0.45 to 0.5; lower min_holding from 0.4 to 0.3333",
        ),
        ({"max_holdings": 1, "min_weight": {"A": 0.1, "B": 0.1}}, {}, "max_holdings from 1 to 2"),
        (
            {"max_holdings": 1},
            {"objective": "target-volatility", "target_volatility": 0.195},
            "max_holdings from 1 to 2",
        ),
    ],
)
def test_conflicts_name_these_limits(limits, model, words):
    with pytest.raises(pq.InfeasibleError, match=words):
        allocated(limits, PRICES.iloc[:, :4], **model)


@pytest.mark.parametrize(
    "limits",
    [
        {"max_holdings": 0},
        {"max_holdings": 2.5},
        {"min_holding": -0.1},
        {"max_holdings": 2, "soft": {"max_holdings": 1}},
    ],
)
def test_bad_input_is_refused(limits):
    with pytest.raises(pq.InputError, match="_holding"):
        allocated(limits)


@pytest.mark.parametrize("command", [pq.compare, pq.frontier, pq.compare_backtest])
def test_commands_that_mix_portfolios_refuse_by_name(command):
    with pytest.raises(pq.InputError, match=r"cannot keep limits\.max_holdings"):
        command(pq.Strategy(limits={"max_holdings": 2}, data={"window": 50}), prices=PRICES)


def test_a_backtest_keeps_the_limits_under_turnover():
    limits = {"max_holdings": 3, "min_holding": 0.2, "turnover": 0.7}
    result = pq.backtest(pq.Strategy(limits=limits, data={"window": 40}), prices=PRICES)
    weights = result.weights["strategy"]
    assert (weights != 0).sum(axis=1).max() == 3 and weights[weights != 0].min().min() > 0.2 - 1e-9


def test_a_backtest_says_when_a_choice_is_not_proved():
    strategy = pq.Strategy(limits={"max_holdings": 4}, model={"max_nodes": 2}, data={"window": 60})
    warnings = pq.backtest(strategy, prices=seeded_prices(40, 63)).warnings
    assert any("not proved the best" in warning for warning in warnings)


def test_where_only_more_holdings_beat_cash_it_says_so():
    limits, estimate = {"min_holding": 0.45, "max_weight": 0.9}, independent({"A": 0.02, "B": -0.1})
    with pytest.raises(pq.InfeasibleError, match=r"Nothing that meets limits\.min_holding beats"):
        pq.allocate(
            pq.Strategy(model={"objective": "max-sharpe"}, limits=limits, estimate=estimate)
        )


def rebalanced(limits, orders):
    weights = {"A": 0.5, "B": 0.3, "C": 0.15, "D": 0.05}
    prices = table(A=[130], B=[70], C=[330], D=[10])
    model = {"objective": "target-weights", "weights": weights}
    strategy = pq.Strategy(model=model, limits=limits, orders=orders)
    holdings = pd.Series({"A": 38, "B": 42, "C": 5, "D": 40})
    return pq.rebalance(strategy, holdings.to_dict(), prices=prices, as_of="2024-01-01")


def test_a_dropped_position_is_sold_even_inside_its_band():
    assert rebalanced({"max_holdings": 3}, {"band": 0.1}).book.loc["D", "quantity_after"] == 0


def test_whole_shares_are_rounded_up_to_the_least_size():
    result = rebalanced({"max_holdings": 3, "min_holding": 0.21}, {})
    weights = result.book["weight_after"]
    assert weights["D"] == 0 and weights.drop("D").min() >= 0.21
    assert result.limits.loc[["max_holdings", "min_holding"], "met"].all()


def test_a_rounded_book_of_redundant_pairs_is_counted_in_pairs():
    pairs, limits = ["A/B", "B/C", "A/C", "C/D", "D/E"], {"max_holdings": 2, "min_holding": 0.3}
    strategy = pq.Strategy(pairs=pairs, limits=limits, model={"objective": "utility"})
    result = pq.rebalance(strategy, {"CASH": 1e5}, prices=PRICES, as_of=PRICES.index[-1])
    assert result.limits.loc["max_holdings", "value"] == 2
    assert result.limits.loc[["max_holdings", "min_holding"], "met"].all()


def test_a_locked_position_counts_but_may_be_small():
    result = rebalanced({"max_holdings": 3, "min_holding": 0.2}, {"locked": ["D"]})
    assert np.sign(result.book["quantity_after"]).to_dict() == {"A": 1, "B": 1, "C": 0, "D": 1}
    eased = rebalanced({"max_holdings": 1}, {"locked": ["C", "D"]})
    assert "cannot mend: max_holdings (3 for 1)" in " ".join(eased.warnings)
