"""`within = "auto"` against closed forms, and against bootstraps of figures computed here."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import kurtosis

import portfolio_qp as pq
from portfolio_qp.spreads.reversion import reversion_influence

COUNT, NAMES = 400, list("ABCD")
_RANDOM = np.random.default_rng(3)
# Skewed, so that the error of the mean goes together with that of the risk.
_SHOCKS = 2 - _RANDOM.gamma(4, 0.5, (COUNT, 5))
_SHOCKS -= _SHOCKS.mean(axis=0)
_VALUES = 0.01 * (_SHOCKS[:, :4] * [1, 1.5, 2, 2.5] + _SHOCKS[:, 4:]) + [0.002, 0.003, 0.004, 0.007]
RETURNS = pd.DataFrame(_VALUES, pd.date_range("2010-01-01", periods=COUNT, freq="W-FRI"), NAMES)
DRAWS = _RANDOM.integers(COUNT, size=(4000, COUNT))


def allocated(model, **tables):
    strategy = pq.Strategy(model={"within": "auto", **model}, **tables)
    best = pq.allocate(strategy.replace({"model.within": None}), returns=RETURNS)
    return pq.allocate(strategy, returns=RETURNS), best.weights.to_numpy()


def falls(series):
    sums = np.pad(series.cumsum(axis=1), [(0, 0), (1, 0)])
    return (np.maximum.accumulate(sums, axis=1) - sums)[:, 1:]


def worst_mean(losses):
    return np.sort(losses)[:, -COUNT // 20 :].mean(axis=1)


def centred(series):
    return series - series.mean(axis=1, keepdims=True)


RISKS = {
    "variance": lambda r: r.std(axis=1) * 52**0.5,
    "semivariance": lambda r: np.sqrt(52 * (np.minimum(centred(r), 0) ** 2).mean(axis=1)),
    "mad": lambda r: np.abs(centred(r)).mean(axis=1),
    "cvar": lambda r: worst_mean(-r),
    "worst-loss": lambda r: -r.min(axis=1),
    "max-drawdown": lambda r: falls(r).max(axis=1),
    "cdar": lambda r: worst_mean(falls(r)),
}


@pytest.mark.parametrize("covariance", ["sample", "ledoit-wolf"])
def test_a_volatility_errs_by_the_textbook_share(covariance):
    found, best = allocated({}, estimate={"covariance": covariance})
    share = np.sqrt((kurtosis(_VALUES @ best, fisher=False) - 1) / (4 * COUNT))
    assert found.within.share == pytest.approx(share)
    assert found.within.width == pytest.approx(share * found.within.best)
    assert found.volatility == pytest.approx((1 + share) * found.within.best)
    assert found.to_dict()["within"]["is_standard_error"] and found.certificate.holds
    assert "within one standard error of the best volatility" in found.summary()


@pytest.mark.parametrize("risk", RISKS)
@pytest.mark.parametrize("objective", ["min-risk", "utility", "max-ratio"])
def test_every_risk_and_objective_agrees_with_a_bootstrap(risk, objective):
    aversion = {"risk_aversion": 5.0} if objective == "utility" else {}
    found, best = allocated({"objective": objective, "risk": risk, **aversion})
    series = (_VALUES @ best)[DRAWS]
    gain, risks = 52 * series.mean(axis=1), RISKS[risk](series)
    at_best = [52 * (_VALUES @ best).mean(), RISKS[risk]((_VALUES @ best)[None])[0]]
    drawn = {
        "min-risk": risks,
        "utility": gain - 5 * (risks**2 / 2 if risk.endswith("variance") else risks),
        # The set is defined by return − ratio·risk, whose error is set against the window's risk.
        "max-ratio": (gain - at_best[0] / at_best[1] * risks) / at_best[1],
    }[objective]
    assert found.within.width == pytest.approx(drawn.std(), rel=0.08)


def test_a_sharpe_ratio_errs_as_mertens_found():
    found, best = allocated({"objective": "max-sharpe"})
    scores = centred((_VALUES @ best)[None])[0] / (_VALUES @ best).std()
    ratio = found.within.best / 52**0.5
    variance = 1 - ratio * (scores**3).mean() + ratio**2 * ((scores**4).mean() - 1) / 4
    assert found.within.width == pytest.approx(np.sqrt(52 * variance / COUNT), rel=0.005)


_DECAY = 0.5 ** (np.arange(COUNT)[::-1] / 100)
MEANS = {
    "sample": lambda r: 52 * r.mean(axis=1),
    "geometric": lambda r: np.prod(1 + r, axis=1) ** (52 / COUNT) - 1,
    "exponential": lambda r: 52 * _DECAY @ r / _DECAY.sum(),
    "shrunk": lambda r: 26 * (r.mean(axis=1) + r.mean(axis=(1, 2))[:, None]),
}


@pytest.mark.parametrize("mean", MEANS)
def test_every_mean_agrees_with_a_bootstrap(mean):
    more = {"exponential": {"half_life": 100}, "shrunk": {"shrinkage": 0.5}}.get(mean, {})
    model = {"objective": "target-volatility", "target_volatility": 0.16}
    found, best = allocated(model, estimate={"mean": mean, **more})
    drawn = MEANS[mean](_VALUES[DRAWS[:1500]]) @ best
    assert found.within.width == pytest.approx(drawn.std(), rel=0.08)
    assert found.volatility <= 0.16 + 1e-9


def test_exponential_weights_make_the_sample_smaller():
    found, best = allocated({}, estimate={"covariance": "exponential", "half_life": 100})
    drawn = np.sqrt(centred((_VALUES @ best)[DRAWS]) ** 2 @ _DECAY / _DECAY.sum())
    assert found.within.share == pytest.approx(drawn.std() / drawn.mean(), rel=0.2)
    assert found.within.share > 1.1 * allocated({})[0].within.share


def test_a_tracking_error_errs_as_the_active_return_does():
    found, best = allocated(
        {"objective": "min-tracking-error"},
        benchmark={"weights": {"A": 0.1, "B": 0.9}},
        limits={"max_weight": 0.5},
    )
    active = _VALUES @ (best - [0.1, 0.9, 0, 0])
    share = np.sqrt((kurtosis(active, fisher=False) - 1) / (4 * COUNT))
    assert found.within.share == pytest.approx(share)


def test_an_information_ratio_errs_as_the_active_return_does():
    model = {"objective": "max-ratio", "risk": "tracking-error"}
    found, best = allocated(model, benchmark={"weights": "equal"}, limits={"min_weight": 0.3 / 4})
    active = (_VALUES @ (best - 0.25))[DRAWS]
    drawn = 52**0.5 * active.mean(axis=1) / active.std(axis=1)
    assert found.within.width == pytest.approx(drawn.std(), rel=0.08)


def test_a_diversification_ratio_agrees_with_a_bootstrap():
    found, best = allocated({"objective": "max-diversification"})
    windows = _VALUES[DRAWS[:1500]]
    drawn = windows.std(axis=1) @ best / (windows @ best).std(axis=1)
    assert found.within.width == pytest.approx(drawn.std(), rel=0.08)


def test_robust_estimates_keep_the_share_of_the_nominal_volatility():
    found, best = allocated({}, estimate={"covariance_uncertainty": 0.1})
    share = np.sqrt((kurtosis(_VALUES @ best, fisher=False) - 1) / (4 * COUNT))
    assert found.within.share == pytest.approx(share)
    assert found.within.best > (_VALUES @ best).std() * 52**0.5 * 1.03


@pytest.mark.parametrize(("persistence", "horizon"), [(0.9, 21), (0.95, 5)])
def test_a_reversion_errs_as_on_simulated_spreads_with_the_same_last_value(persistence, horizon):
    """A stationary Gaussian AR(1) process is the same backwards."""
    random, spreads = np.random.default_rng(0), np.zeros((1000, 400))
    spreads[-1] = 0.05
    for at in range(len(spreads) - 1, 0, -1):
        spreads[at - 1] = persistence * spreads[at] + random.normal(0, 0.01, 400)
    fitted = np.array([np.polyfit(each[:-1], each[1:], 1)[0] for each in spreads.T])
    expected = (spreads.mean(axis=0) - spreads[-1]) * (1 - fitted**horizon) / horizon
    errors = np.linalg.norm(reversion_influence(np.diff(spreads, axis=0), horizon), axis=0)
    assert errors.mean() == pytest.approx(expected.std(), rel=0.12)


def test_pairs_take_their_width_from_the_spread():
    random, spread = np.random.default_rng(1), np.zeros(COUNT)
    for at in range(1, COUNT):
        spread[at] = 0.9 * spread[at - 1] + random.normal(0, 0.01) + 0.06 * (at == COUNT - 1)
    walk = random.normal(0, 0.02, COUNT).cumsum()
    prices = pd.DataFrame(np.exp([walk + spread, walk]).T, RETURNS.index, ["A", "B"])
    strategy = pq.Strategy(
        model={"objective": "max-return", "within": "auto"},
        estimate={"mean": "mean-reversion", "horizon": 4},
        pairs=[{"long": "A", "short": "B", "hedge": 1, "margin": 0.5}],
    )
    found = pq.allocate(strategy, prices=prices)
    error = np.linalg.norm(reversion_influence(np.diff(spread)[:, None], 4))
    assert found.within.width == pytest.approx(2 * 52 * error)
    assert found.positions.iloc[0] == pytest.approx(-2 * (1 - found.within.share))


def test_a_best_that_is_within_its_error_of_zero_leaves_cash_and_says_so():
    returns = RETURNS - RETURNS.mean() + 1e-4
    for objective in ("max-sharpe", "utility"):
        strategy = pq.Strategy(
            model={"objective": objective, "within": "auto"}, limits={"budget": "free", "gross": 1}
        )
        found = pq.allocate(strategy, returns=returns)
        assert found.within.share > 1 and found.cash == pytest.approx(1)
        assert "cannot tell even the best from zero" in found.summary()
        assert "the tie-break decides much" in found.summary()
        assert [note[:10] for note in found.warnings] == ["Cash alone"]


GIVEN_MEAN = dict.fromkeys(NAMES, 0.1)


@pytest.mark.parametrize(
    ("model", "estimate", "named"),
    [
        ({}, {"covariance": 52 * RETURNS.cov()}, "estimate.covariance"),
        ({}, {"covariance": lambda history: 52 * history.returns.cov()}, "estimate.covariance"),
        ({"objective": "max-sharpe"}, {"mean": GIVEN_MEAN}, "estimate.mean"),
        ({"objective": "max-return"}, {"mean": "black-litterman"}, "estimate.mean"),
    ],
)
def test_given_estimates_are_refused_before_any_date_is_tried(model, estimate, named):
    strategy = pq.Strategy(
        model={"within": "auto", **model}, estimate=estimate, data={"window": 300}
    )
    for command in (pq.allocate, pq.backtest):
        with pytest.raises(pq.InputError, match=rf"{named}.*within = 0\.05"):
            command(strategy, returns=RETURNS)
    assert pq.allocate(strategy.replace({"model.within": 0.05}), returns=RETURNS).within


def test_a_given_estimate_that_the_measure_lacks_is_no_obstacle():
    floor = {"objective": "target-return", "target_return": 0.05}
    assert allocated(floor, estimate={"mean": GIVEN_MEAN})[0].within.is_standard_error
    assert allocated({"risk": "mad"}, estimate={"covariance": 52 * RETURNS.cov()})[0].within


def test_a_backtest_takes_each_width_from_its_own_window():
    strategy = pq.Strategy(model={"within": "AUTO"}, data={"window": 200})
    found = pq.backtest(strategy, returns=RETURNS, every=80)
    (targets,) = found.weights.values()
    alone = [pq.allocate(strategy, returns=RETURNS.loc[:date]) for date in targets.index]
    assert targets.to_numpy() == pytest.approx(np.array([each.weights for each in alone]))
    shares = [each.within.share for each in alone]
    assert found.strategies["within"].iloc[0] == pytest.approx(np.median(shares))
