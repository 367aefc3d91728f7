import numpy as np
import pytest

import portfolio_qp as pq
from tests.books import fixed, independent, table

UTILITY = {"objective": "utility", "risk_aversion": 10}


def fx_book(mean, **settings):
    return pq.allocate(
        pq.Strategy(
            data={"currency": "USD"},
            estimate=independent(mean, 0.01) | settings.pop("estimate", {}),
            model=UTILITY,
            **settings,
        )
    )


def test_a_triangle_of_crosses_by_hand():
    # w = mean / (λσ²) = (0.3, 0), and the least v with that w is M'(MM')⁻¹w.
    found = fx_book({"EUR": 0.03, "GBP": 0.0}, crosses=["USD", "GBP", "EUR"])
    assert found.weights.to_dict() == pytest.approx({"USD": 0.7, "EUR": 0.3, "GBP": 0.0})
    assert found.positions.to_dict() == pytest.approx(
        {"EUR/GBP": 0.1, "EUR/USD": 0.2, "GBP/USD": 0.1}
    )
    assert not found.unique and found.margin_used == pytest.approx(0.4 * 0.0333)


def test_interest_rates_give_the_carry():
    rates = {"rates": {"USD": 0.05, "JPY": 0.01}}
    found = fx_book({"JPY": 0.0}, pairs=["USDJPY"], estimate=rates)
    assert found.positions["USD/JPY"] == pytest.approx(0.4)
    assert found.expected_return == pytest.approx(0.05 + 0.4 * 0.04)
    with pytest.raises(pq.InputError, match="no value for JPY"):
        fx_book({"JPY": 0.0}, pairs=["USDJPY"], estimate={"rates": {"USD": 0.05}})


@pytest.mark.parametrize(
    ("margin", "rates"),
    [
        ({"preset": "esma"}, [0.0333, 0.05, 0.05, 0.4]),
        (
            {"preset": "esma", "pair": {"AUDUSD": 0.1}, "underlying": {"A": "index"}},
            [0.0333, 0.1, 0.05, 0.3],
        ),
        ({"preset": "nfa", "pair": {"A/B": 1}}, [0.05, 0.03, 0.1, 1]),
        ({"preset": "reg-t", "short": {"B": 1}}, [0.5, 0.5, 0.5, 1.5]),
    ],
)
def test_margin_presets(margin, rates):
    mean = dict.fromkeys(["EUR", "JPY", "AUD", "MXN", "A", "B"], 0.01)
    found = fx_book(mean, pairs=["EURJPY", "AUD/USD", "USDMXN", "A/B"], margin=margin)
    assert found.pairs["margin_rate"].tolist() == pytest.approx(rates)


def test_a_reverting_spread_is_sold_when_high_and_a_random_walk_is_flagged():
    random = np.random.default_rng(0)
    walks, noise = np.cumsum(random.normal(0, 0.02, (2, 400)), axis=1), random.normal(0, 0.002, 400)
    noise[-1] = 0.005
    prices = table(A=np.exp(0.7 * walks[0] + noise), B=np.exp(walks[0]), C=np.exp(walks[1]))
    pairs = [{"long": "A", "short": "B", "hedge": 0.7}, {"long": "A", "short": "C"}]
    strategy = pq.Strategy(estimate={"mean": "mean-reversion"}, model=UTILITY, pairs=pairs)
    found = pq.allocate(strategy, prices=prices)
    assert found.positions["A/B"] < 0 and found.pairs.loc["A/B", "z_score"] > 2
    assert found.weights["B"] == pytest.approx(-0.7 * found.positions["A/B"])
    assert found.weights.sum() == pytest.approx(1)
    assert any("spread of A/C shows no mean reversion" in warning for warning in found.warnings)
    fitted = strategy.replace({"pairs": [pairs[0] | {"hedge": "huber"}]})
    assert pq.allocate(fitted, prices=prices).pairs["hedge"].iloc[0] == pytest.approx(0.7, abs=0.02)


def test_tickers_that_are_also_currency_codes_stay_shares():
    estimate = independent({"COP": 0.1, "AMD": 0.0}) | {"rates": 0.05}
    found = pq.allocate(
        pq.Strategy(estimate=estimate, model=UTILITY, pairs=["COP/AMD"], margin={"preset": "esma"})
    )
    assert found.pairs["margin_rate"].tolist() == [0.4]
    assert found.assets["expected_return"].tolist() == [0.1, 0.0]
    among_currencies = fx_book(
        {"NOK": 0.1, "EUR": 0.0}, pairs=["EURNOK"], margin={"preset": "esma"}
    )
    assert among_currencies.pairs["margin_rate"].tolist() == [0.05]


def test_black_litterman_counts_interest_once_and_takes_views_against_cash():
    def position(rate):
        view = {"long": "USD", "short": "EUR", "expected_return": 0.02, "confidence": 1}
        estimate = {"mean": "black-litterman", "views": [view], "rates": rate}
        return fx_book({"EUR": 0}, pairs=["EURUSD"], estimate=estimate).positions["EUR/USD"]

    assert [position(0.0), position(0.05)] == pytest.approx([-0.2, -0.2])


def shared_leg(mean=(0.02, 0.1, 0.2), pairs=("A/B", "B/C"), model=None, **margin):
    estimate = independent(dict(zip("ABC", mean, strict=True)), 0.01)
    model = model or {"objective": "max-return"}
    return pq.allocate(pq.Strategy(estimate=estimate, model=model, pairs=pairs, margin=margin))


@pytest.mark.parametrize("margin", [{}, {"preset": "reg-t"}, {"long": 0.5, "short": 0.5}])
def test_a_shared_leg_is_charged_on_net_shares(margin):
    found = shared_leg(**margin)
    assert found.weights[["A", "B", "C"]].tolist() == pytest.approx([-1, 0, 1])
    assert found.margin_used == pytest.approx(1) and found.pairs["margin"].tolist() == [0.5, 0.5]
    assert found.limits.loc["margin", "shadow_price"] == pytest.approx(0.18)


def test_rates_by_pair_are_not_netted():
    assert shared_leg(pair=1).positions.tolist() == pytest.approx([0, -1])
    assert shared_leg(pair={"A/B": 1}).positions.tolist() == pytest.approx([0, -1])


def test_legs_on_the_same_side_add_up_and_min_margin_sees_the_net():
    assert shared_leg(mean=(0, 0.1, 0)).weights["B"] == pytest.approx(1)
    model = UTILITY | {"tie_break": "min-margin"}
    found = shared_leg((0.05, 0.0, -0.05), ["A/B", "B/C", "A/C"], model)
    assert found.margin_used == pytest.approx(0.5)
    assert found.positions.tolist() == pytest.approx([1 / 6, 1 / 6, 1 / 3])


@pytest.mark.parametrize("hedge", [1, "cointegration"])
def test_a_circle_of_spreads_earns_nothing_from_legs_that_cancel(hedge):
    random = np.random.default_rng(0)
    logs = np.cumsum(random.normal(0, 0.02, 300)) + random.normal(
        0, [[0.01], [0.02], [0.03]], (3, 300)
    )
    prices = table(**dict(zip("ABC", np.exp(logs), strict=True)))
    pairs = [{"long": long, "short": short, "hedge": hedge} for long, short in ("AB", "BC", "AC")]
    strategy = pq.Strategy(estimate={"mean": "mean-reversion"}, model=UTILITY, pairs=pairs)
    three, two = (
        pq.allocate(strategy.replace({"pairs": pairs[:n]}), prices=prices) for n in (3, 2)
    )
    assert three.weights.tolist() == pytest.approx(two.weights.tolist())
    assert "Not traded: A/C" in " ".join(three.warnings)


def test_a_pair_that_must_be_held_is_not_dropped_with_its_leg():
    prices = table(A=[1, 2, 3, 2, 1], B=[2, 1, 2, 3, 3], C=[np.nan, np.nan, np.nan, 1, 2])
    pairs = ["A/B", {"long": "A", "short": "C", "min": 0.1}]
    with pytest.raises(pq.InputError, match="A/C: its min or max"):
        pq.allocate(pq.Strategy(data={"window": 4}, pairs=pairs), prices=prices)


def test_a_coin_under_esma_needs_half():
    weights = {"BRK-B": 0.5, "BTC-USD": 0.5}
    assert pq.allocate(fixed(weights, margin={"preset": "esma"})).margin_used == pytest.approx(0.35)


def test_orders_for_redundant_crosses_name_the_remedy_that_makes_them_fewer():
    random, currencies = np.random.default_rng(0), ["EUR", "GBP", "CHF", "CAD"]
    prices = table(**{f"{c}USD": np.exp(random.normal(0, 0.01, 9)) for c in currencies})
    mean = dict(zip(currencies, [0.03, 0.02, 0.01, 0.04], strict=True))
    strategy = pq.Strategy(
        data={"currency": "USD"},
        estimate=independent(mean, 0.01),
        model=UTILITY,
        crosses=["USD", *currencies],
    )
    many, few = (
        pq.rebalance(s, {"CASH": 1e6}, prices=prices, allow_stale=True)
        for s in (strategy, strategy.replace({"model.tie_break": "min-margin"}))
    )
    assert "10 orders, where 4 would" in " ".join(many.warnings) and len(few.orders) == 4
    assert "min-margin" not in " ".join(few.warnings)


def test_swaps_for_some_pairs_leave_the_others_named():
    costs = {"swap_long": {"EURUSD": -0.02}, "swap_short": {"EURUSD": 0.01}}
    mean, pairs = {"EUR": 0.01, "GBP": 0.02}, ["EURUSD", "GBPUSD"]
    bare = fx_book(mean, pairs=pairs, costs=costs)
    assert "No swap is given for GBP/USD," in " ".join(bare.warnings)
    rates = {"rates": {"USD": 0.03, "EUR": 0.02, "GBP": 0.04}}
    assert "swap" not in " ".join(fx_book(mean, pairs=pairs, costs=costs, estimate=rates).warnings)


def test_least_risk_does_not_deny_that_selling_a_pair_would_pay():
    estimate = independent({"EUR": -0.02}, 0.01)
    found = pq.allocate(pq.Strategy(data={"currency": "USD"}, estimate=estimate, pairs=["EURUSD"]))
    assert "An objective that values return" in " ".join(found.warnings)
