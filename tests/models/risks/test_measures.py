import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skfolio import measures

import portfolio_qp as pq
from tests.books import independent, seeded_prices, table
from tests.random_risks import RISKS, check_risk_case, key_of, random_risk_case
from tests.reference_model import NoVerdictError

SCENARIO_RISKS = RISKS[1:]


def by_skfolio(risk, returns):
    falls = measures.get_drawdowns(np.append(0.0, returns), compounded=False)[1:]
    return {
        "semivariance": lambda: measures.semi_deviation(returns) * 252**0.5,
        "mad": lambda: measures.mean_absolute_deviation(returns),
        "cvar": lambda: measures.cvar(returns),
        "worst-loss": lambda: measures.worst_realization(returns),
        "max-drawdown": lambda: measures.max_drawdown(falls),
        "cdar": lambda: measures.cdar(falls),
    }[risk]()


@pytest.mark.parametrize("risk", SCENARIO_RISKS)
def test_the_reported_risk_is_that_of_the_weights(prices, risk):
    found = pq.allocate(pq.Strategy(model={"risk": risk}), prices=prices)
    returns = prices.pct_change().to_numpy()[1:] @ found.weights.to_numpy()
    assert found.risk == pytest.approx(by_skfolio(risk, returns), rel=1e-10)
    assert found.to_dict()["risk"] == found.risk and found.objective == "min-risk"


@pytest.mark.parametrize("first", range(0, 60, 15))
def test_random_strategies_agree_with_the_reference(first):
    verdicts = []
    for seed in range(first, first + 15):
        try:
            verdicts.append(check_risk_case(random_risk_case(seed)))
        except NoVerdictError:
            continue
    assert len(verdicts) >= 13


@pytest.mark.parametrize("seed", [1446, 1503])
def test_an_empty_book_is_not_measured_against_its_own_rounding(seed):
    assert check_risk_case(random_risk_case(seed)) == "tied"


@pytest.mark.parametrize(("seed", "verdict"), [(945, "tied"), (1313, "near"), (5680, "unique")])
def test_rounding_in_multipliers_warm_starts_or_prices_causes_no_refusal(seed, verdict):
    assert check_risk_case(random_risk_case(seed)) == verdict


@given(st.integers(0, 10**6), st.sampled_from(SCENARIO_RISKS))
def test_the_order_of_assets_changes_nothing_and_twins_share(seed, risk):
    prices = seeded_prices(4, 30, seed).assign(Twin=lambda frame: 2 * frame["A"])
    strategy = pq.Strategy(model={"risk": risk})
    one, other = (pq.allocate(strategy, prices=p).weights for p in (prices, prices.iloc[:, ::-1]))
    assert np.allclose(one, other[one.index], atol=1e-7)
    assert one["A"] == pytest.approx(one["Twin"], abs=1e-7)


def test_the_least_worst_loss_by_hand():
    """Losses of 2% − 3%·w and 4%·w − 1% are equal at w = 3/7."""
    prices = table(A=np.cumprod([1, 1.01, 0.97]), B=np.cumprod([1, 0.98, 1.01]))
    found = pq.allocate(pq.Strategy(model={"risk": "worst-loss"}), prices=prices)
    assert found.weights["A"] == pytest.approx(3 / 7) and found.risk == pytest.approx(0.05 / 7)


def test_a_risk_below_zero_is_still_made_least():
    prices = table(A=np.cumprod([1, 1.01, 1.03]), B=np.cumprod([1, 1.04, 1.01]))
    found = pq.allocate(pq.Strategy(model={"risk": "worst-loss"}), prices=prices)
    assert found.risk == pytest.approx(-0.022)


@pytest.mark.parametrize("risk", ["cvar", "mad", "cdar"])
def test_working_sets_reach_the_optimum_of_a_wide_problem(risk):
    from skfolio import RiskMeasure
    from skfolio.optimization import MeanRisk

    prices = seeded_prices(170, 90)
    found = pq.allocate(pq.Strategy(model={"risk": risk}), prices=prices)
    name = "MEAN_ABSOLUTE_DEVIATION" if risk == "mad" else risk.upper()
    returns = prices.pct_change().iloc[1:]
    with pytest.warns(UserWarning):  # about a singular covariance, which it does not use here
        peer = MeanRisk(risk_measure=RiskMeasure[name], solver="HIGHS").fit(returns)
    assert found.risk == pytest.approx(by_skfolio(risk, returns.to_numpy() @ peer.weights_))


@pytest.mark.parametrize(
    ("model", "key", "figure"),
    [
        ({"risk": "cvar"}, "max_weight", "risk"),
        ({"risk": "semivariance"}, "max_weight", "risk"),
        ({"objective": "max-return"}, "cdar", "expected_return"),
        ({"objective": "max-return"}, "semivariance", "expected_return"),
        ({"objective": "max-sharpe"}, "volatility", "sharpe"),
        ({"risk": "mad"}, "worst_loss", "risk"),
        ({}, "max_drawdown", "risk"),
    ],
)
def test_shadow_prices_match_finite_differences(stocks, model, key, figure):
    caps = {"max_weight": 0.15, "cdar": 0.1, "semivariance": 0.115, "volatility": 0.16}
    bound = (caps | {"worst_loss": 0.033, "max_drawdown": 0.1})[key]
    tight, eased = (
        pq.allocate(
            pq.Strategy(data={"window": 504}, model=model, limits={key: cap}), prices=stocks
        )
        for cap in (bound, bound + 1e-7)
    )
    slope = (getattr(eased, figure) - getattr(tight, figure)) / 1e-7
    assert tight.limits.loc[key, "binding"] and slope != 0
    assert tight.limits.loc[key, "shadow_price"] == pytest.approx(slope, rel=2e-3)


@pytest.mark.parametrize("risk", RISKS)
def test_a_cap_that_is_too_low_names_the_one_that_works(prices, risk):
    key, model = key_of(risk), {"objective": "max-return"}
    with pytest.raises(pq.InfeasibleError, match=f"raise {key} from 0.001 to") as caught:
        pq.allocate(pq.Strategy(model=model, limits={key: 0.001}), prices=prices)
    enough = float(str(caught.value).split(f"{key} from 0.001 to ")[1].split(";")[0].rstrip("."))
    least = pq.allocate(pq.Strategy(model={"risk": risk}), prices=prices).risk
    assert least <= enough <= 1.002 * least
    found = pq.allocate(pq.Strategy(model=model, limits={key: enough}), prices=prices)
    assert found.limits.loc[key, "value"] == pytest.approx(enough)


@pytest.mark.parametrize("key", ["cvar", "volatility", "semivariance"])
@pytest.mark.parametrize("covariance", ["sample", "ledoit-wolf"])
def test_a_soft_cap_gives_way_until_its_price_is_the_penalty_s_slope(prices, key, covariance):
    def solved(limits):
        settings = {"model": {"objective": "max-return"}, "estimate": {"covariance": covariance}}
        return pq.allocate(pq.Strategy(**settings, limits=limits), prices=prices)

    soft = solved({key: 0.001, "soft": {key: 300 if key == "cvar" else 10}})
    reached = soft.limits.loc[key, "value"]
    hard = solved({key: reached})
    assert np.allclose(soft.weights, hard.weights, atol=1e-7)
    slope = 2 * (300 if key == "cvar" else 10) * (reached - 0.001)
    assert soft.limits.loc[key, "shadow_price"] == pytest.approx(slope)


@pytest.mark.parametrize(
    "settings",
    [{"model": {"risk": risk}} for risk in ("cvar", "semivariance", "max-drawdown")]
    + [{"limits": {"cvar": 0.03}}, {"model": {"risk": "mad"}, "limits": {"volatility": 0.2}}],
)
def test_a_frontier_with_terms_is_a_grid_of_efficient_portfolios(prices, settings):
    strategy = pq.Strategy(**settings)
    found = pq.frontier(strategy, prices=prices)
    gains, risks = found.corners["expected_return"], found.corners.iloc[:, -1]
    assert not found.exact and "grid" in found.summary()
    assert risks.iloc[0] == pytest.approx(found.chosen.risk)
    assert (np.diff(risks, 2) > -1e-9).all() and (np.diff(gains) > 0).all()
    top = pq.allocate(strategy.replace({"model.objective": "max-return"}), prices=prices)
    assert gains.iloc[-1] == pytest.approx(top.expected_return)
    assert found.at(risk=risks.iloc[9]).expected_return == pytest.approx(gains.iloc[9])


def test_tied_optima_of_a_linear_risk_are_compared():
    prices = seeded_prices(12, 5)
    strategy = pq.Strategy(model={"risk": "max-drawdown"}, limits={"min_weight": -0.5})
    found = pq.compare(strategy, prices=prices)
    assert not found.unique and len(found.portfolios) >= 4
    assert np.allclose(found.portfolios["max_drawdown"], 0, atol=1e-10)
    assert found.portfolios["norm"].idxmin() == "min-norm"


def test_a_backtest_holds_each_date_s_least_risk(prices):
    strategy = pq.Strategy(data={"window": 60}, model={"risk": "cvar", "confidence": 0.8})
    (targets,) = pq.backtest(strategy, prices=prices, every=25).weights.values()
    for date, weights in targets.iterrows():
        alone = pq.allocate(strategy, prices=prices.loc[:date]).weights
        pd.testing.assert_series_equal(weights, alone, check_names=False, atol=1e-8)


def test_a_thin_tail_is_warned_of_and_the_remedy_works():
    prices, model = seeded_prices(4, 1100), {"risk": "cvar", "confidence": 0.99}
    thin = pq.allocate(pq.Strategy(data={"window": 250}, model=model), prices=prices)
    assert any("2.5 of 250" in note and "1,000 returns" in note for note in thin.warnings)
    assert not pq.allocate(pq.Strategy(data={"window": 1000}, model=model), prices=prices).warnings


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model": {"risk": "cvar", "confidence": 95}}, "For 95% write 0.95"),
        ({"model": {"within": 1}}, "For 1% write 0.01"),
        ({"model": {"within": -0.1}}, "between 0 and 1"),
        ({"model": {"risk": "cvar", "objective": "max-sharpe"}}, 'use objective = "max-ratio"'),
        ({"model": {"objective": "target-risk"}}, "needs target_risk"),
        ({"limits": {"tracking_error": 0.02}}, r"need a \[benchmark\]"),
        ({"model": {"risk": "cdar"}}, "The CDaR needs prices"),
        ({"limits": {"mad": 0.01}}, "needs prices"),
    ],
)
def test_mistakes_name_their_remedy(settings, message):
    with pytest.raises(pq.InputError, match=message):
        pq.allocate(pq.Strategy(estimate=independent({"A": 0.05, "B": 0.07}), **settings))
