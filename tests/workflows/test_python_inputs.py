"""Returns, arrays, labels that are not text, saved results and the scikit-learn estimator."""

import json
import pickle
import uuid
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn import config_context
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.impute import SimpleImputer
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import Pipeline

import portfolio_qp as pq
from tests.books import seeded_prices

PRICES = seeded_prices(4, 90)
RETURNS = PRICES.pct_change().iloc[1:]
STRATEGY = pq.Strategy(data={"window": 40}, limits={"max_weight": 0.4})
RELEASED = Path(__file__).parents[1] / "released"
CALLS = {
    "allocate": lambda s, **data: pq.allocate(s, **data).weights,
    "compare": lambda s, **data: pq.compare(s, **data).weights["min-norm"],
    "frontier": lambda s, **data: pq.frontier(s, **data).weights.iloc[-1],
    "a point": lambda s, **data: (
        (f := pq.frontier(s, **data)).at(risk=f.corners["volatility"].mean()).weights
    ),
    "backtest": lambda s, **data: pq.backtest(s, **data).weights["strategy"].iloc[-1],
    "ties": lambda s, **data: (
        pq.compare_backtest(s, vertices=0, **data).weights["min-norm"].iloc[-1]
    ),
}
LABELS = [[10107, 14593, 7, 0], ["KO", 2, 3.5, uuid.UUID(int=1)]]


@pytest.mark.parametrize("call", CALLS)
def test_returns_give_what_their_prices_do(call):
    wanted = CALLS[call](STRATEGY, prices=PRICES)
    assert CALLS[call](STRATEGY, returns=RETURNS).tolist() == pytest.approx(wanted.tolist())


def test_returns_without_dates_need_their_frequency():
    with pytest.raises(pq.InputError, match="frequency"):
        pq.allocate(returns=RETURNS.to_numpy())
    result = pq.allocate(pq.Strategy(data={"frequency": "monthly"}), returns=RETURNS.to_numpy())
    assert result.weights.index.tolist() == [0, 1, 2, 3]
    assert result.assets["expected_return"].tolist() == pytest.approx(
        (12 * RETURNS.mean()).tolist()
    )


def test_prices_and_returns_together_are_refused():
    with pytest.raises(pq.InputError, match="both"):
        pq.allocate(prices=PRICES, returns=RETURNS)


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("labels", LABELS)
def test_labels_come_back_as_they_went_in(call, labels):
    def strategy(a, b, c, _):
        groups = [{"name": "g", "assets": [b, c], "max": 0.5}]
        return STRATEGY.replace({"limits.min_weight": {a: 0.3}, "limits.groups": groups})

    found = CALLS[call](strategy(*labels), prices=PRICES.set_axis(labels, axis=1))
    assert found.index.tolist() == labels
    assert found.tolist() == pytest.approx(CALLS[call](strategy(*PRICES), prices=PRICES).tolist())


def test_orders_pairs_and_reports_take_such_labels(tmp_path):
    labels = LABELS[0]
    prices = PRICES.set_axis(labels, axis=1)
    result = pq.rebalance(
        STRATEGY, {10107: 100, "CASH": 1e4}, prices=prices, as_of=prices.index[-1]
    )
    assert set(result.orders.index) == set(result.target.weights.index) == set(labels)
    assert result.book.loc[10107, "quantity_before"] == 100
    assert pq.write_report(result, tmp_path).exists() and "Place" in repr(result)
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()
    screened = pq.pairs(prices=prices).pairs
    assert {*screened["long"], *screened["short"]} == set(labels)


def test_arrays_follow_the_assets_the_columns_or_a_named_estimate():
    mean, covariance = np.array([0.1, 0.02, 0.06, 0.04]), np.diag([0.04, 0.02, 0.03, 0.01])
    wanted = mean / covariance.diagonal() / 3
    base = pq.Strategy(
        estimate={"mean": mean, "covariance": covariance},
        model={"objective": "utility"},
        limits={"budget": "free"},
    )
    for changes, prices, labels in [
        ({}, None, [0, 1, 2, 3]),
        ({}, PRICES, list(PRICES)),
        ({"data.assets": list("DCBA")}, PRICES, list("DCBA")),
        ({"estimate.mean": pd.Series(mean, [9, 8, 7, 6])}, None, [9, 8, 7, 6]),
    ]:
        weights = pq.allocate(base.replace(changes), prices=prices).weights
        assert weights.to_dict() == pytest.approx(dict(zip(labels, wanted, strict=True)))


SAVED_RESULTS = [path for path in sorted(RELEASED.glob("*/*.json")) if path.stem != "open-pairs"]


@pytest.mark.parametrize("path", SAVED_RESULTS, ids=lambda path: path.name)
def test_what_a_release_saved_opens_whole(path):
    contents, result = json.loads(path.read_text("utf-8")), pq.load_result(path)
    assert result.to_dict() == contents and result.status == contents["status"]
    assert all(getattr(result, key) is not None for key in contents if contents[key] is not None)
    assert result.summary() in repr(result)


MAKERS = {
    "allocate": (lambda: pq.allocate(STRATEGY, prices=PRICES), "weights assets limits"),
    "compare": (
        lambda: pq.compare(STRATEGY, prices=PRICES, within=0.01),
        "weights portfolios ranges",
    ),
    "frontier": (lambda: pq.frontier(STRATEGY, prices=PRICES), "weights corners"),
    "backtest": (lambda: pq.backtest(STRATEGY, prices=PRICES), "strategies references"),
    "pairs": (lambda: pq.pairs(prices=PRICES), "pairs"),
    "rebalance": (
        lambda: pq.rebalance(STRATEGY, {"CASH": 1e5}, prices=PRICES, as_of=PRICES.index[-1]),
        "orders book",
    ),
}


@pytest.mark.parametrize("command", MAKERS)
def test_a_saved_result_has_the_tables_of_the_live_one(command, tmp_path):
    make, tables = MAKERS[command]
    live = make()
    (tmp_path / "result.json").write_text(json.dumps(live.to_dict()))
    saved = pq.load_result(tmp_path)
    assert (saved.summary(), saved.warnings) == (live.summary(), live.warnings)
    assert saved.provenance.version == live.provenance.version
    for name in tables.split():
        wanted, found = (pd.DataFrame(getattr(result, name)) for result in (live, saved))
        wanted = wanted.select_dtypes("number")
        found = found[wanted.columns] if wanted.shape[1] > 1 else found
        assert found.index.tolist() == wanted.index.tolist()
        np.testing.assert_allclose(found.to_numpy(float), wanted.replace(np.inf, np.nan))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("{", "not valid JSON"),
        ("[" * 100_000, "not valid JSON"),
        ('{"weights": {}}', "not a result"),
        ('{"status": "optimal", "format": 2}', "Upgrade"),
    ],
    ids=range(4),
)
def test_other_files_are_refused(text, complaint, tmp_path):
    (tmp_path / "x.json").write_text(text)
    with pytest.raises(pq.InputError, match=complaint):
        pq.load_result(tmp_path / "x.json")


def test_the_estimator_fits_predicts_and_scores():
    estimator = pq.PortfolioEstimator(STRATEGY, {"limits.budget": 0.8, "model.risk_free": 0.0252})
    with pytest.raises(NotFittedError):
        estimator.predict(RETURNS)
    weights = clone(estimator).fit(RETURNS).weights_
    wanted = pq.allocate(STRATEGY.replace({"limits.budget": 0.8}), prices=PRICES).weights
    assert weights == pytest.approx(wanted.to_numpy())
    returns = RETURNS @ weights + 0.2 * 0.0001
    assert estimator.fit(RETURNS).predict(RETURNS.iloc[:, ::-1]).tolist() == pytest.approx(
        returns.tolist()
    )
    assert estimator.score(RETURNS) == pytest.approx(
        (returns.mean() - 0.0001) / returns.std() * 252**0.5
    )


def test_the_score_is_yearly_whatever_the_frequency_of_the_estimates():
    settings = {"data.frequency": "weekly", "limits.max_weight": 0.25}
    equal = RETURNS.mean(axis=1)
    score = pq.PortfolioEstimator(settings=settings).fit(RETURNS).score(RETURNS)
    assert score == pytest.approx(equal.mean() / equal.std() * 252**0.5)


def test_a_view_may_be_an_array():
    def means(weights):
        views = [{"weights": weights, "expected_return": 0.1}]
        strategy = pq.Strategy(estimate={"mean": "black-litterman", "views": views})
        return pq.allocate(strategy, prices=PRICES).assets["expected_return"]

    assert means(np.array([0, 1, 0, -1])).equals(means({"B": 1, "D": -1}))


def test_the_estimator_is_tuned_within_a_pipeline():
    pipeline = Pipeline([("fill", SimpleImputer()), ("hold", pq.PortfolioEstimator())])
    caps, folds = [0.25, 0.3, 1], TimeSeriesSplit(2)
    search = GridSearchCV(
        pipeline, {"hold__limits__max_weight": caps}, cv=folds, error_score="raise"
    )
    scores = search.fit(RETURNS).cv_results_["mean_test_score"]
    equal = [RETURNS.iloc[test].mean(axis=1) for _, test in folds.split(RETURNS)]
    assert scores[0] == pytest.approx(np.mean([r.mean() / r.std() * 252**0.5 for r in equal]))
    assert len(set(scores)) == 3 and search.best_estimator_[-1].weights_.sum() == pytest.approx(1)


@pytest.mark.parametrize(("step", "per_year"), [("D", 365), ("2B", 130), ("W", 52)])
def test_the_score_counts_the_periods_of_any_calendar(step, per_year):
    returns = RETURNS.set_axis(pd.date_range("2020-01-01", periods=len(RETURNS), freq=step))
    fitted = pq.PortfolioEstimator().fit(returns)
    own = returns @ fitted.weights_
    assert fitted.score(returns) == pytest.approx(own.mean() / own.std() * per_year**0.5)


@pytest.mark.parametrize("form", ["%Y%m", "%Y%m%d"])
def test_whole_numbers_that_spell_dates_are_dates(form):
    dated = RETURNS.set_axis(pd.date_range("2010-01-31", periods=len(RETURNS), freq="ME"))
    numbered = dated.set_axis(dated.index.strftime(form).astype(int))
    assert pq.allocate(returns=numbered).to_dict() == pq.allocate(returns=dated).to_dict()
    assert pq.PortfolioEstimator().fit(numbered).allocation_.provenance.periods_per_year == 12


def test_the_estimator_names_an_array_by_the_assets():
    capped = pq.Strategy(data={"assets": list("DCBA")}, limits={"max_weight": {"D": 0}})
    fitted = pq.PortfolioEstimator(capped).fit(RETURNS).fit(RETURNS[list("DCBA")].to_numpy())
    assert fitted.weights_ == pytest.approx(pq.allocate(capped, returns=RETURNS).weights.to_numpy())
    assert not hasattr(fitted, "feature_names_in_")


def test_an_array_between_two_orders_is_doubted():
    covariance, means = 252 * RETURNS.cov().iloc[::-1, ::-1], np.array([[0.1], [0.2], [0.3], [0.4]])
    given = pq.Strategy(
        estimate={"mean": means, "covariance": covariance}, model={"objective": "max-return"}
    )
    found = pq.allocate(given, prices=PRICES)
    assert found.weights.idxmax() == "D"
    assert "order A, B, C, D, and estimate.covariance has another" in " ".join(found.warnings)
    stated = pq.allocate(given.replace({"data.assets": list(covariance)}), prices=PRICES)
    assert stated.weights.idxmax() == "A" and "Arrays" not in " ".join(stated.warnings)


def test_a_view_may_name_a_tuple():
    labels = pd.Index([("US", name) for name in PRICES], tupleize_cols=False)
    view = {"long": ("US", "B"), "expected_return": 0.3, "confidence": 1}
    viewed = pq.Strategy(estimate={"mean": "black-litterman", "views": [view]})
    found = pq.allocate(viewed, prices=PRICES.set_axis(labels, axis=1))
    assert found.assets["expected_return"].iloc[1] == pytest.approx(0.3)


def test_what_python_cannot_give_is_refused_with_a_remedy():
    with pytest.raises(pq.InputError, match="Give a Series or a dict"):
        pq.Strategy(limits={"max_weight": np.ones(4)})
    with pytest.raises(pq.InputError, match="add the series to the prices"):
        pq.Strategy(benchmark={"prices": PRICES["A"]})


def test_an_asset_without_any_loading_is_named():
    loadings = pd.DataFrame({"market": [1, np.nan, 0]}, list("ABC"))
    model = {"loadings": loadings, "covariance": np.eye(1) / 25, "specific_volatility": 0.2}
    found = pq.allocate(pq.Strategy(estimate={"factor_model": model}))
    assert "no figure at all for B, which" in " ".join(found.warnings)


def test_a_pipeline_scores_with_metadata_routing():
    weights = np.arange(len(RETURNS)) >= 10
    with config_context(enable_metadata_routing=True):
        estimator = pq.PortfolioEstimator().set_score_request(sample_weight=True)
        pipeline = Pipeline([("fill", SimpleImputer()), ("hold", estimator)]).fit(RETURNS)
        own = pipeline.predict(RETURNS)
        assert pipeline.score(RETURNS) == pytest.approx(own.mean() / own.std(ddof=1) * 252**0.5)
        weighted = pipeline.score(RETURNS, sample_weight=3.0 * weights)
        assert weighted == pytest.approx(pipeline.score(RETURNS.iloc[10:]))
