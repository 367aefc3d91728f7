import json

import numpy as np
import pandas as pd
import pytest

import portfolio_qp as pq
from portfolio_qp.cli.main import run
from tests.spreads.simulated import universe

UTILITY = {"objective": "utility", "risk_aversion": 20}


def test_a_screen_reports_its_pairs_beside_what_chance_would_give(tmp_path):
    prices = universe(12, 500)
    found = pq.pairs(prices=prices)
    printed = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert [printed[key] for key in ("status", "tested", "expected_by_chance")] == ["ok", 66, 3.3]
    assert printed["pairs"][0]["long"] == "S00" and len(printed["pairs"]) == 20
    assert found.pairs["hedge"].iloc[0] == pytest.approx(1.2, abs=0.05)
    assert found.pairs["reverts"].iloc[0] and found.leaders.loc["S00/S01", "p_value_rest"] < 0.05
    assert "3.3 would by chance" in found.summary() and "rest of the window" in found.summary()
    best = pq.pairs(pq.Strategy(screen={"top": 1}), prices=prices)
    assert "S00/S01" in pq.write_report(best, tmp_path, xlsx=True).read_text("utf-8")


def test_a_screen_and_allocate_agree_on_a_pair():
    prices, pair = universe(4), {"long": "S00", "short": "S01", "hedge": "cointegration"}
    strategy = pq.Strategy(estimate={"mean": "mean-reversion"}, model=UTILITY, pairs=[pair])
    screened, figures = pq.pairs(strategy, prices=prices), ["hedge", "z_score", "half_life"]
    assert screened.tested == 6
    assert pq.allocate(strategy, prices=prices).pairs.loc["S00/S01", figures].tolist() == (
        pytest.approx(screened.pairs.loc["S00/S01", figures].tolist())
    )


def test_the_gaps_of_one_asset_change_no_other_pair_and_are_named():
    whole, strategy = universe(6), pq.Strategy(data={"window": 250})
    prices = whole.copy()
    prices.iloc[[100, 101, 299], 2] = prices.iloc[:200, 3] = np.nan
    found = pq.pairs(strategy, prices=prices)
    assert found.pairs.loc["S00/S01", "statistic"] == pytest.approx(
        pq.pairs(strategy, prices=whole).pairs.loc["S00/S01", "statistic"]
    )
    assert found.tested == 10 and list(found.excluded) == ["S03"]
    assert "both legs have: S02" in " ".join(found.warnings)
    assert pq.pairs(strategy.replace({"data.min_history": 0.3}), prices=prices).tested == 15


def test_groups_come_from_a_file(tmp_path, capsys):
    universe(5).to_csv(tmp_path / "prices.csv")
    rows = ["asset,country,sector", "S00,US,oil", "S01,US,Oil", "S02,US,banks", "S03,UK,banks"]
    (tmp_path / "groups.csv").write_text("\n".join(rows))
    text = '[data]\nprices = "prices.csv"\n[screen]\ngroups = "groups.csv"\ngroup_column = "sector"'
    (tmp_path / "strategy.toml").write_text(text)
    assert run(["pairs", str(tmp_path / "strategy.toml"), "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert [row["pair"] for row in printed["pairs"]] == ["S00/S01", "S02/S03"]
    assert "S04" in " ".join(printed["warnings"])


def test_a_price_that_reverts_by_itself_is_named():
    prices = universe(6).assign(A=np.exp(np.random.default_rng(0).normal(0, 0.01, 300)))
    assert "A reverts by itself" in " ".join(pq.pairs(prices=prices).warnings)


def test_a_short_window_is_said_to_flatter_the_p_values():
    assert "too small" in " ".join(pq.pairs(prices=universe(4, 30)).warnings)
    assert "too small" not in " ".join(pq.pairs(prices=universe(4, 250)).warnings)


@pytest.mark.parametrize(
    ("settings", "prices", "message"),
    [
        ({}, universe(3)[["S00"]], "no pair can be tested"),
        ({}, universe(3, 10), "fewer than 20 prices"),
        ({"screen": {"groups": {"S00": "a", "S9": "a"}}}, universe(3), "'S9' is not in the data"),
        ({"screen": {"half_life": {"min": 9, "max": 2}}}, None, "Swap them"),
        ({"screen": {}, "signals": {"exit": 2}}, None, "must be below entry"),
        ({"screen": {}, "signals": {"stop": 1}}, None, "must be above entry"),
        ({"signals": {}}, None, "Add .*pairs"),
    ],
)
def test_what_cannot_be_screened_is_refused(settings, prices, message):
    with pytest.raises(pq.InputError, match=message):
        pq.pairs(pq.Strategy(**settings), prices=prices)


@pytest.mark.parametrize(("shock", "sign"), [(0.06, -1), (-0.06, 1), (0.0, 0), (0.12, 0)])
@pytest.mark.parametrize("model", [UTILITY, {"objective": "max-sharpe"}])
def test_allocate_holds_a_screened_pair_on_the_side_of_its_signal(shock, sign, model):
    prices = universe(6, 600)
    prices.iloc[-1, 0] = 50 * (prices.iloc[-1, 1] / 50) ** 1.2 * np.exp(shock)
    strategy = pq.Strategy(screen={"top": 1}, signals={"stop": 5}, model=model)
    found = pq.allocate(strategy, prices=prices)
    assert np.sign(found.positions["S00/S01"]) == sign and found.certificate.holds
    assert ("No pair may be open" in " ".join(found.warnings)) == (not sign)


def test_a_screen_that_passes_nothing_holds_cash_and_says_so():
    strategy = pq.Strategy(screen={"max_q_value": 0.01}, model=UTILITY, pairs=["S02/S03"])
    found = pq.allocate(strategy, prices=universe(6, planted=0))
    assert found.cash == 1 and "No pair meets [screen]" in " ".join(found.warnings)
    assert "[screen] chooses the pairs" in " ".join(found.warnings)


def test_a_screen_serves_frontiers_and_comparisons_too():
    prices, strategy = universe(6, planted=2), pq.Strategy(screen={"top": 2}, model=UTILITY)
    best = pq.allocate(strategy, prices=prices)
    on_frontier = pq.frontier(strategy, prices=prices).at(risk=best.volatility)
    pd.testing.assert_series_equal(on_frontier.positions, best.positions, atol=1e-6)
    compared = pq.compare(strategy, prices=prices).allocation
    pd.testing.assert_series_equal(compared.positions, best.positions, atol=1e-6)
