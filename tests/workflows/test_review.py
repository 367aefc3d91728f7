"""What an allocation's report adds: exposures, correlations, shocks, periods and the letterhead."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

import portfolio_qp as pq
from portfolio_qp.reports.contents import page_of
from portfolio_qp.reports.terminal import print_result
from portfolio_qp.results import statistics
from portfolio_qp.results.review import Review
from tests.books import independent, seeded_prices, table

WEIGHTS = {"A": 0.5, "B": 0.3, "C": -0.2}
GROUPS = [{"name": "g", "assets": ["A", "B"], "max": 1}, {"name": "h", "assets": ["B"], "max": 1}]
PRICES = table(A=[10, 8, 9, 12], B=[5, 5, 4, 6], C=[np.nan, 2, 3, 3], I=[1, 1, 0.9, 1])


def pinned(prices=None, limits=None, **settings):
    limits = {"min_weight": WEIGHTS, "max_weight": WEIGHTS, "budget": "free", **(limits or {})}
    estimate = independent(dict.fromkeys(WEIGHTS, 0.05))
    strategy = pq.Strategy(estimate=estimate, limits={"groups": GROUPS, **limits}, **settings)
    return pq.allocate(strategy, prices=prices)


def sheet(result, key):
    return next(sheet for sheet in page_of(result).sheets if sheet.key == key)


def test_exposure_and_risk_by_group_and_factor_beside_the_benchmark():
    factors = [
        {"name": "first", "loadings": {"A": 2, "default": 0}, "max": 9},
        {"name": "tilt", "loadings": {"A": 0, "B": 1, "C": -1}, "max": 9},
    ]
    result = pinned(limits={"factors": factors}, benchmark={"weights": {"A": 1, "C": 3}})
    groups, factors = (sheet(result, key).table for key in ("groups", "factor_exposures"))
    assert groups.loc["g"].tolist() == pytest.approx([0.8, 0.25, 0.55, 34 / 38, 0.1])
    assert factors.loc["first"].tolist() == pytest.approx([1, 0.5, 0.5, 25 / 38, 0.1])
    assert factors.loc["tilt"].tolist() == pytest.approx([0.5, -0.75, 1.25, 12.5 / 38, 0.45])


def test_limits_are_shown_in_their_own_units():
    factor = {"name": "value", "loadings": 2.5, "max": 1.75}
    result = pinned(limits={"factors": [factor], "gross": 1.125})
    shown = sheet(result, "limits").read[["allowed", "value"]]
    assert shown.loc["g"].tolist() == ["at most 100%", "80%"]
    assert shown.loc["value"].tolist() == ["at most 1.75", "1.5"]
    assert shown.loc["Limit on gross exposure"].tolist() == ["at most 112.5%", "100%"]


def test_assets_that_move_together_are_neighbours_on_the_map():
    random = np.random.default_rng(0)
    returns = 0.01 * np.tile(random.normal(size=(200, 2)), 3) + 0.003 * random.normal(size=(200, 6))
    prices = table(**dict(zip("AXBYCZ", np.cumprod(1 + returns, axis=0).T, strict=True)))
    found = sheet(
        pq.allocate(pq.Strategy(limits={"min_weight": 0.1}), prices=prices), "correlations"
    )
    names = list(found.table)
    assert set(names[:3]) in ({*"ABC"}, {*"XYZ"})
    assert found.table.to_numpy() == pytest.approx(prices.pct_change()[names].corr().to_numpy())


def test_a_shock_takes_an_assets_figure_before_its_groups_and_the_default():
    shock = {"name": "s", "returns": {"g": "-10%", "A": -0.5, "default": 0.2}}
    result = pinned(report={"shocks": [shock]}, benchmark={"weights": {"B": 1}})
    (found,) = result.to_dict()["stress"]
    assert (found["portfolio"], found["benchmark"]) == pytest.approx((-0.25 - 0.03 - 0.04, -0.1))
    assert (found["largest_loser"], found["its_loss"]) == ("A", pytest.approx(0.25))


def test_a_period_holds_the_positions_and_fills_no_missing_price():
    spans = {"whole": (2, 6), "early": (1, 3), "late": (3, 20)}
    periods = [
        {"name": name, "start": f"2024-01-{start:02}", "end": f"2024-01-{end:02}"}
        for name, (start, end) in spans.items()
    ]
    result = pinned(PRICES, report={"periods": periods}, benchmark={"asset": "I"})
    whole, early, late = result.to_dict()["stress"]
    assert whole["portfolio"] == pytest.approx(0.5 * 0.5 + 0.3 * 0.2 - 0.2 * 0.5)
    assert early["portfolio"] is None and early["benchmark"] == pytest.approx(-0.1)
    assert "no prices for C" in early["detail"] and late["portfolio"] is None
    assert sum(note.startswith("report.periods") for note in result.warnings) == 2


@pytest.mark.parametrize(
    ("report", "message"),
    [
        ({"shocks": [{"name": "s", "returns": {"AA": -0.1}}]}, "'s': 'AA' is not in the data"),
        ({"shocks": [{"name": "s", "returns": {"A": -20}}]}, "cannot fall by 2000%"),
        ({"shocks": [{"name": "s", "returns": {"g": -0.1, "h": 0.1}}]}, "B is in both g and h"),
        ({"shocks": [{"name": "s", "returns": {"A": 0}}] * 2}, "named 's'"),
        ({"periods": [{"name": "p", "start": "2020-02-01", "end": "2020-01-01"}]}, "not after"),
        ({"logo": "no-such-logo.png"}, "report.logo: no-such-logo.png"),
        ({"logo": __file__}, "is not an image"),
    ],
)
def test_mistakes_in_the_report_table_are_named(report, message):
    with pytest.raises(pq.InputError, match=message):
        pinned(report=report)


def test_statistics_wait_for_the_files_and_survive_pickling(monkeypatch):
    strategy = pq.Strategy(limits={"groups": GROUPS}, benchmark={"weights": {"default": 1}})
    with monkeypatch.context() as patched:
        for owner, name in (
            (statistics, "compounded"),
            (Review, "correlations"),
            (Review, "by_group"),
        ):
            patched.delattr(owner, name)
        result = pq.allocate(strategy, prices=seeded_prices(200, 600))
        print_result(result)
        json.dumps(result.to_dict())
    stored = pickle.dumps(result)
    assert len(stored) < 200 * 600 * 8 / 4
    pd.testing.assert_frame_equal(
        *(sheet(r, "worst_months").table for r in (result, pickle.loads(stored)))
    )
