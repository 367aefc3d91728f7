"""Factor models, correlations, views and the geometric mean, against dense formulas."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

import portfolio_qp as pq
from tests.books import seeded_prices, table

NAMES, FACTORS = list("ABCDEF"), ["market", "size", "value"]
RANDOM = np.random.default_rng(0)
LOADINGS = pd.DataFrame(RANDOM.normal([1, 0, 0], 0.4, (6, 3)), NAMES, FACTORS)
OF_FACTORS = pd.DataFrame([[0.03, 0.002, 0], [0.002, 0.01, 0], [0, 0, 0.02]], FACTORS, FACTORS)
SPECIFIC = pd.Series(RANDOM.uniform(0.1, 0.3, 6), NAMES)
DENSE = LOADINGS @ OF_FACTORS @ LOADINGS.T + np.diag(SPECIFIC**2)
MEAN = pd.Series(RANDOM.uniform(0.02, 0.1, 6), NAMES)
MODEL = {"loadings": LOADINGS, "covariance": OF_FACTORS, "specific_volatility": SPECIFIC}
VOLATILITY = pd.Series(np.sqrt(np.diag(DENSE)), NAMES)
CORRELATION = DENSE / np.outer(VOLATILITY, VOLATILITY)
RISKS = {
    "whole": {"covariance": DENSE},
    "factors": {"factor_model": MODEL},
    "correlations": {"volatility": VOLATILITY, "correlation": CORRELATION},
}
FREE = {"budget": "free", "min_weight": -np.inf}


def unlimited(estimate, prices=None, **more):
    strategy = pq.Strategy(estimate=estimate, model={"objective": "utility"}, limits=FREE)
    return pq.allocate(strategy.replace(more), prices=prices)


@pytest.mark.parametrize("risk", RISKS)
def test_every_form_of_a_covariance_gives_the_closed_form(risk):
    result = unlimited({"mean": MEAN[::-1], **RISKS[risk]})
    assert result.weights.to_numpy() == pytest.approx(np.linalg.solve(3 * DENSE, MEAN))
    assert not result.warnings


@pytest.mark.parametrize("turned", [False, True])
def test_files_are_matched_by_name_in_any_order(turned, tmp_path):
    loadings = LOADINGS.iloc[::-1, [2, 0, 1]]
    (loadings.T if turned else loadings).to_csv(tmp_path / "loadings.csv")
    OF_FACTORS.where(np.tri(3, dtype=bool)).to_csv(tmp_path / "covariance.csv")
    SPECIFIC.rename("risk").to_csv(tmp_path / "specific_volatility.csv")
    model = {key: tmp_path / f"{key}.csv" for key in MODEL}
    weights = unlimited({"mean": MEAN, "factor_model": model}).weights
    assert weights[NAMES].to_numpy() == pytest.approx(np.linalg.solve(3 * DENSE, MEAN))


def test_arrays_take_their_names_from_a_file(tmp_path):
    LOADINGS.to_csv(path := tmp_path / "loadings.csv")
    model = {key: table.to_numpy() for key, table in MODEL.items()} | {"loadings": path}
    weights = unlimited({"mean": MEAN.to_numpy(), "factor_model": model}).weights
    assert weights[NAMES].to_numpy() == pytest.approx(np.linalg.solve(3 * DENSE, MEAN))


def test_risk_is_split_by_factor_beside_the_benchmark():
    result = unlimited({"mean": MEAN, "factor_model": MODEL}, **{"benchmark.weights": "equal"})
    for weights, prefix in ((result.weights, ""), (result.weights - 1 / 6, "active_")):
        exposure = weights @ LOADINGS
        parts = [*(exposure * (OF_FACTORS @ exposure)), ((weights * SPECIFIC) ** 2).sum()]
        variance = weights @ DENSE @ weights
        assert result.factors[f"{prefix}exposure"][:3].tolist() == pytest.approx(exposure.tolist())
        assert (result.factors[f"{prefix}risk_share"] * variance).tolist() == pytest.approx(parts)
    assert [row["factor"] for row in result.to_dict()["factors"]] == [*FACTORS, "specific"]


def test_a_limit_may_name_a_factor_of_the_model():
    estimate = {"mean": MEAN, "factor_model": MODEL}
    result = unlimited(estimate, **{"limits.factors": [{"name": "size"}]})
    assert result.weights @ LOADINGS["size"] == pytest.approx(0, abs=1e-10)
    with pytest.raises(pq.InputError, match="Did you mean 'size'"):
        unlimited(estimate, **{"limits.factors": [{"name": "sizes"}]})


def test_a_model_may_cover_more_and_fewer_assets_than_the_prices():
    prices = seeded_prices(7, 60).drop(columns="A")
    result = unlimited({"mean": MEAN[1:], "factor_model": MODEL}, prices)
    wanted = np.linalg.solve(3 * DENSE.iloc[1:, 1:], MEAN[1:])
    assert result.weights.to_numpy() == pytest.approx(wanted)
    assert "lacks G" in " ".join(result.warnings)


def test_a_large_model_is_never_made_dense():
    count, random = 3000, np.random.default_rng(1)
    model = {
        "loadings": random.normal(size=(count, 5)),
        "covariance": 0.01 * np.eye(5),
        "specific_volatility": random.uniform(0.1, 0.4, count),
    }
    tracemalloc.start()
    result = pq.allocate(pq.Strategy(estimate={"factor_model": model}))
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.certificate.holds and most < 8 * count**2 / 4


@pytest.mark.parametrize("risk", ["whole", "factors"])
@pytest.mark.parametrize("confidence", [0.3, 1])
def test_views_give_the_posterior_of_the_textbook(risk, confidence):
    picks = np.array([[1, -0.3, -0.7, 0, 0, 0], [0, 0, 0.5, 0.5, 0, 0]])
    returns, tau, sigma = np.array([0.05, 0.12]), 0.2, DENSE.to_numpy()
    views = [
        {
            "weights": dict(zip(NAMES, pick, strict=True)),
            "expected_return": q,
            "confidence": confidence,
        }
        for pick, q in zip(picks, returns, strict=True)
    ]
    prior = 0.01 + 2.5 * sigma @ MEAN / MEAN.sum()
    omega = tau * np.diag(np.diag(picks @ sigma @ picks.T)) * (1 / confidence - 1)
    gain = tau * sigma @ picks.T @ np.linalg.inv(tau * picks @ sigma @ picks.T + omega)
    mean = prior + gain @ (returns - picks @ prior)
    posterior = sigma + tau * sigma - gain @ picks @ sigma * tau
    estimate = {"mean": "black-litterman", "market_weights": MEAN, "views": views, **RISKS[risk]}
    estimate |= {"tau": tau, "posterior_covariance": True}
    result = unlimited(estimate, **{"model.risk_free": 0.01})
    assert result.assets["prior_return"].to_numpy() == pytest.approx(prior)
    assert result.assets["expected_return"].to_numpy() == pytest.approx(mean)
    assert result.weights.to_numpy() == pytest.approx(np.linalg.solve(3 * posterior, mean - 0.01))


def test_without_views_the_posterior_holds_the_market_over_one_plus_tau():
    estimate = {"mean": "black-litterman", "market_weights": MEAN, "posterior_covariance": True}
    weights = unlimited(estimate | RISKS["factors"], **{"model.risk_aversion": 2.5}).weights
    assert weights.to_numpy() == pytest.approx(MEAN / MEAN.sum() / 1.05)


def test_the_geometric_mean_is_the_compound_growth():
    prices = table(A=[100, 200, 100], B=[100, 110, 121]).set_axis(
        pd.date_range("2020", periods=3, freq="YE")
    )
    result = pq.allocate(pq.Strategy(estimate={"mean": "geometric"}), prices=prices)
    assert result.assets["expected_return"].tolist() == pytest.approx([0, 0.1])


def test_a_repair_of_correlations_keeps_the_volatilities():
    rows = {"A": {"B": 0.9, "C": 0.9}, "B": {"C": -0.9}, "C": {}}
    estimate = {"correlation": rows, "volatility": VOLATILITY[:3], "mean": MEAN[:3]}
    with pytest.raises(pq.InputError, match="repair = true"):
        pq.allocate(pq.Strategy(estimate=estimate))
    result = pq.allocate(pq.Strategy(estimate=estimate | {"repair": True}))
    assert result.assets["volatility"].tolist() == pytest.approx(VOLATILITY[:3].tolist())


@pytest.mark.parametrize(
    ("estimate", "complaint"),
    [
        ({"volatility": 0.2}, "go together"),
        ({"volatility": 0.2, "correlation": DENSE}, "ones on the diagonal"),
        ({"volatility": VOLATILITY[1:], "correlation": CORRELATION}, "no value for A"),
        ({"covariance": DENSE, "factor_model": MODEL}, "Keep one"),
        ({"factor_model": MODEL | {"covariance": OF_FACTORS.iloc[:2, :2]}}, "'value' is not in"),
        ({"factor_model": MODEL | {"specific_volatility": -SPECIFIC}}, "zero or more"),
        ({"covariance": DENSE, "mean": np.zeros(5)}, r"shape \(5,\), and \(6,\)"),
        ({"views": [{"long": "A", "weights": {"B": 1}, "expected_return": 0}]}, "either long"),
    ],
)
def test_faulty_estimates_are_refused(estimate, complaint):
    with pytest.raises(pq.InputError, match=complaint):
        pq.allocate(pq.Strategy(estimate=estimate))


def test_the_report_shows_factors_and_views(tmp_path):
    views = [{"long": "A", "expected_return": 0.2}]
    estimate = {"mean": "black-litterman", "views": views, "factor_model": MODEL}
    result = unlimited(estimate, **{"limits.factors": [{"name": "size"}]})
    page = pq.write_report(result, tmp_path).read_text("utf-8")
    assert "Risk by factor" in page and "Posterior return" in page
    saved = pd.read_csv(tmp_path / "views.csv", index_col=0)
    assert saved["prior_return"].tolist() == pytest.approx(result.assets["prior_return"].tolist())


def test_a_triangle_of_correlations_needs_no_diagonal():
    given = {"volatility": {"A": 0.1, "B": 0.2}, "correlation": {"A": {"B": 0.0}}}
    weights = pq.allocate(pq.Strategy(estimate=given)).weights
    assert weights.to_dict() == pytest.approx({"A": 0.8, "B": 0.2})
