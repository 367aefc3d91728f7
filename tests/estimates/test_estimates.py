import numpy as np
import pandas as pd
import pytest
from sklearn.covariance import LedoitWolf

import portfolio_qp as pq
from portfolio_qp.estimates import covariances, means
from portfolio_qp.estimates.regression import robust_slope, slopes
from tests.books import independent, seeded_prices


def returns_of(assets, periods):
    return seeded_prices(assets, periods).pct_change().to_numpy()[1:]


def estimated(prices=None, **estimate):
    return pq.allocate(pq.Strategy(estimate=estimate), prices=prices)


@pytest.mark.parametrize("shape", [(5, 200), (40, 12), (1, 9), (3, 2)])
def test_covariances_match_numpy_pandas_and_scikit_learn(shape):
    returns = returns_of(*shape)
    decayed = pd.DataFrame(returns).ewm(halflife=7).cov().to_numpy()[-shape[0] :]
    for ours, truth in (
        (covariances.sample(returns), np.cov(returns.T)),
        (covariances.ledoit_wolf(returns), LedoitWolf().fit(returns).covariance_),
        (covariances.exponential(returns, 7), decayed),
    ):
        np.testing.assert_allclose(ours.toarray(), truth, rtol=1e-9, atol=1e-17)


def test_the_factor_model_keeps_variances_and_the_largest_components():
    returns = returns_of(12, 80)
    model, sample = covariances.factor_model(returns, 2), np.cov(returns.T)
    assert model.toarray().diagonal() == pytest.approx(sample.diagonal())
    assert (model.F**2).sum(axis=1) == pytest.approx(np.linalg.eigvalsh(sample)[:-3:-1])


def test_means_are_yearly(prices):
    returns = prices.pct_change().iloc[1:]
    sample, decayed = 252 * returns.mean(), 252 * returns.ewm(halflife=30).mean().iloc[-1]
    for settings, truth in (
        ({}, sample),
        ({"mean": "exponential", "half_life": 30}, decayed),
        ({"mean": "shrunk", "shrinkage": 0.25}, 0.75 * sample + 0.25 * sample.mean()),
    ):
        found = estimated(prices, **settings).assets["expected_return"]
        assert found.to_numpy() == pytest.approx(truth.to_numpy())


def test_james_stein_beats_the_sample_mean():
    random = np.random.default_rng(0)
    truth = random.normal(0, 0.001, 200)
    returns = truth + random.normal(0, 0.02, (100, 200)) + random.normal(0, 0.01, (100, 1))
    assert (means.shrunk(returns, None) - truth).std() < 0.55 * (returns.mean(axis=0) - truth).std()


def test_black_litterman_matches_the_precision_form(prices):
    caps = dict(zip(prices, [5, 1, 1, 1, 1, 1], strict=True))
    views = [
        {"long": "A", "expected_return": 0.2},
        {"long": "B", "short": "C", "expected_return": 0.03, "confidence": 0.8},
    ]
    found = estimated(prices, mean="black-litterman", market_weights=caps, views=views)
    sigma, one = 252 * prices.pct_change().cov().to_numpy(), np.eye(6)
    picks, prior = (
        np.array([one[0], one[1] - one[2]]),
        2.5 * sigma @ np.array([*caps.values()]) / 10,
    )
    trust = picks.T / (np.diag(picks @ sigma @ picks.T) * [1, 0.25])
    precision = np.linalg.inv(sigma)
    truth = np.linalg.solve(precision + trust @ picks, precision @ prior + trust @ [0.2, 0.03])
    assert found.assets["expected_return"].to_numpy() == pytest.approx(truth)


def test_an_indefinite_matrix_is_refused_or_repaired_on_request():
    given = {"mean": {"A": 0, "B": 0}, "covariance": {"A": {"A": 1, "B": 2}, "B": {"B": 1}}}
    with pytest.raises(pq.InputError, match="eigenvalue -1,"):
        estimated(**given)
    repaired = estimated(**given, repair=True)
    assert repaired.volatility == pytest.approx(1.5**0.5)
    assert "repaired" in repaired.warnings[0]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"mean": {"A": 0.1}}, "no value for B"),
        ({"mean": {"A": 0.1, "b": 0.1}}, "Did you mean 'B'"),
        ({"covariance": {"A": {"A": 1, "B": 0.1}, "B": {"A": 0.2, "B": 1}}}, "not symmetric"),
        ({"covariance": {"A": {"A": 1}, "B": {"B": 1}}}, "no finite entry for A, B"),
        ({"mean": "exponential"}, "needs prices"),
    ],
)
def test_given_estimates_must_fit(change, cause):
    with pytest.raises(pq.InputError, match=cause):
        estimated(**independent({"A": 0.1, "B": 0.1}) | change)


def test_the_robust_slope_ignores_outliers():
    random = np.random.default_rng(0)
    market = random.normal(0, 0.01, 300)
    asset = 0.8 * market + random.normal(0, 0.001, 300)
    asset[np.argsort(market)[-5:]] -= 0.1
    assert slopes(asset, market, "market") < 0.5
    assert robust_slope(asset, market, "market") == pytest.approx(0.8, abs=0.03)
