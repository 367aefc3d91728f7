"""A benchmark that is only shown changes no weight, and its missing days are no returns."""

import numpy as np
import pandas as pd
import pytest

import portfolio_qp as pq
from tests.market.frames import walk

PRICES = walk(90, "ABC")
INDEX = walk(90, "X", seed=1)["X"]
GAPS = {
    "holidays": INDEX.drop(INDEX.index[[60, 70, 71, 85]]),
    "ends early": INDEX[:-3],
    "starts late": INDEX[70:],
    "weekly": INDEX[4::5],
    "other dates": pd.concat([INDEX, INDEX[4::5].shift(1, "D")]).sort_index(),
}


def strategy(**tables):
    return pq.Strategy(data={"window": 40, "assets": list("ABC")}, report={}, **tables)


@pytest.mark.parametrize("series", GAPS.values(), ids=GAPS)
def test_it_changes_no_weight(tmp_path, series):
    alone = pq.allocate(strategy(), prices=PRICES).weights
    series.to_csv(tmp_path / "index.csv", index_label="Date")
    both = PRICES.join(series, how="outer")
    for benchmark, prices in [
        ({"prices": tmp_path / "index.csv"}, PRICES),
        ({"asset": "X"}, both),
        ({"weights": {"A": 1, "X": 1}}, both),
        ({"weights": {"2023-01-02": {"A": 1, "X": 1}}}, both),
    ]:
        weights = pq.allocate(strategy(benchmark=benchmark), prices=prices).weights
        pd.testing.assert_series_equal(weights, alone, rtol=1e-12)


def test_its_returns_span_its_missing_days():
    result = pq.allocate(strategy(benchmark={"asset": "X"}), prices=PRICES.join(GAPS["holidays"]))
    expected = GAPS["holidays"].pct_change().reindex(PRICES.index[-40:])
    np.testing.assert_allclose(result._review.benchmark.returns, expected)


def test_one_that_does_not_cover_the_window_is_named():
    prices = PRICES.join(GAPS["starts late"])
    result = pq.allocate(strategy(benchmark={"asset": "X"}), prices=prices)
    assert "X is not shown" in " ".join(result.warnings)


@pytest.mark.parametrize("gaps", GAPS)
def test_a_backtest_counts_none_of_its_missing_days(gaps):
    """The fund is its index, so they have the same returns between the dates that both have."""
    fund = {"model": {"objective": "target-weights", "weights": {"A": 1}}}
    prices = PRICES.assign(A=INDEX).join(GAPS[gaps], how="outer")
    result = pq.backtest(strategy(benchmark={"asset": "X"}, **fund), prices=prices)
    equity = result.equity["benchmark"].dropna()
    series = GAPS[gaps].reindex(PRICES.index)[equity.index[0] :].dropna()
    np.testing.assert_allclose(equity, series / series.iloc[0])
    assert result._runs["strategy"].against(result._runs["benchmark"])["tracking_error"] < 1e-12
    per_year = 252 * (len(series) - 1) / (len(PRICES[series.index[0] : series.index[-1]]) - 1)
    volatility = series.pct_change().std() * np.sqrt(per_year)
    assert result.references.loc["benchmark", "volatility"] == pytest.approx(volatility)


def test_it_changes_no_weight_of_a_backtest():
    prices = PRICES.join(GAPS["other dates"].drop(INDEX.index[[50, 51]]), how="outer")
    shown = pq.backtest(strategy(benchmark={"asset": "X"}), prices=prices).weights["strategy"]
    pd.testing.assert_frame_equal(shown, pq.backtest(strategy(), prices=PRICES).weights["strategy"])
