"""A saved result draws what the result drew, or says that its JSON lacks the figures."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import portfolio_qp as pq
from tests.books import seeded_prices

PRICES = seeded_prices(5, 40)
PLAIN = pq.Strategy(data={"window": 30}, limits={"max_weight": 0.4}, margin={})
ROBUST = PLAIN.replace({"model.objective": "utility", "estimate.covariance_uncertainty": 0.1})
HISTORY = pd.DataFrame(
    {"date": PRICES.index[0], "action": ["deposit", "buy"], "symbol": [None, "A"]}
    | {"quantity": [None, 1], "price": [None, PRICES["A"].iloc[0]], "amount": [200, None]}
)
RESULTS = {
    "allocation": lambda: pq.allocate(PLAIN, prices=PRICES),
    "frontier": lambda: pq.frontier(PLAIN, prices=PRICES),
    "robust frontier": lambda: pq.frontier(ROBUST, prices=PRICES),
    "comparison": lambda: pq.compare(PLAIN, prices=PRICES, within=0.1, ranges=2, resample=2),
    "rebalance": lambda: pq.rebalance(PLAIN, {"CASH": 1e6}, prices=PRICES, allow_stale=True),
    "performance": lambda: pq.performance(HISTORY, prices=PRICES),
}


def reopened(result, folder):
    (path := folder / "result.json").write_text(json.dumps(result.to_dict()))
    return pq.load_result(path)


def picture(result, plot):
    ax = getattr(result, plot)(Figure(figsize=(5, 3), dpi=50).add_subplot())
    points = [np.ravel(line.get_xydata()) for line in ax.lines]
    points += [np.ravel(each.get_offsets()) for each in ax.collections]
    points += [np.ravel(path.vertices) for each in ax.collections for path in each.get_paths()]
    points += [np.ravel(patch.get_verts()) for patch in ax.patches]
    words = [ax.get_xlabel(), ax.get_ylabel(), *ax.get_legend_handles_labels()[1]]
    return np.concatenate([[], *points]), words


def assert_same(saved, result, plot):
    (points, words), (own_points, own_words) = picture(saved, plot), picture(result, plot)
    assert words == own_words and points == pytest.approx(own_points, nan_ok=True), plot


@pytest.mark.parametrize("kind", RESULTS)
def test_every_plot_is_the_same(kind, tmp_path):
    saved = reopened(result := RESULTS[kind](), tmp_path)
    plots = [name for name in dir(result) if name.startswith("plot")]
    assert plots == [name for name in dir(saved) if name.startswith("plot")]
    for plot in plots:
        assert_same(saved, result, plot)


def test_a_backtest_has_its_equity_and_says_what_it_lacks(tmp_path):
    saved = reopened(result := pq.backtest(PLAIN, prices=PRICES, every=3), tmp_path)
    assert_same(saved, result, "plot_equity")
    assert_same(saved, result, "plot_drawdown")
    with pytest.raises(pq.InputError, match="plot_turnover needs figures"):
        saved.plot_turnover()


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parents[1].glob("released/*/**/frontier.json"))
)
def test_an_earlier_releases_frontier_is_drawn_through_its_corners(path):
    saved = pq.load_result(path)
    points = picture(saved, "plot")[0]
    assert all(np.isclose(points, 100 * risk).any() for risk in saved.corners["volatility"])
