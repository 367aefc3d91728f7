"""Users' functions and estimators as settings, and settings that change by date."""

import json
import traceback

import numpy as np
import pandas as pd
import pytest
from skfolio.moments import EWMu, GerberCovariance, ShrunkMu
from skfolio.optimization import InverseVolatility, MeanRisk
from skfolio.pre_selection import SelectKExtremes
from skfolio.prior import EmpiricalPrior
from sklearn.covariance import LedoitWolf, ShrunkCovariance
from sklearn.decomposition import PCA
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import portfolio_qp as pq

RANDOM = np.random.default_rng(11)
DATES = pd.bdate_range("2021-01-01", periods=125)
ASSETS = ["E", "A", "D", "B", "C"]
MOVES = RANDOM.normal(5e-4, np.linspace(0.008, 0.02, 5), (125, 5)) + RANDOM.normal(
    0, 0.006, (125, 1)
)
PRICES = pd.DataFrame(30 * (1 + MOVES).cumprod(axis=0), DATES, ASSETS)
WINDOW = PRICES.pct_change().iloc[-60:]
UTILITY = {"model.objective": "utility", "model.risk_aversion": 20}
TARGET = {"model.objective": "target-weights"}


def strategy(settings):
    return pq.Strategy(data={"window": 60}).replace(settings)


def allocate(settings):
    return pq.allocate(strategy(settings), prices=PRICES)


def backtest(settings, prices=PRICES, **options):
    return pq.backtest(strategy(settings), prices=prices, **options)


def momentum(history):
    return history.prices.iloc[-1] / history.prices.iloc[0] - 1


@pytest.mark.parametrize(
    ("estimator", "fitted"),
    [
        (LedoitWolf(), lambda done: done.covariance_),
        (GerberCovariance(), lambda done: done.covariance_),
        (EmpiricalPrior(), lambda done: done.return_distribution_.covariance),
    ],
)
def test_an_estimators_covariance_is_per_period(estimator, fitted):
    result = allocate({"estimate.covariance": estimator, "limits.min_weight": -9})
    assert not hasattr(estimator, "n_features_in_")
    inverse = np.linalg.inv(252 * fitted(estimator.fit(WINDOW)))
    assert result.weights.tolist() == pytest.approx(inverse.sum(axis=0) / inverse.sum())
    assert result.volatility == pytest.approx(inverse.sum() ** -0.5)
    assert not result.warnings


@pytest.mark.parametrize("estimator", [ShrunkMu(), EWMu(half_life=10)])
def test_an_estimators_mean_is_per_period(estimator):
    result = allocate({"estimate.mean": estimator, **UTILITY})
    means = result.assets["expected_return"][ASSETS].tolist()
    assert means == pytest.approx(252 * estimator.fit(WINDOW).mu_)
    assert not result.warnings


@pytest.mark.parametrize("estimator", [MeanRisk(), InverseVolatility()])
def test_an_optimisers_weights_are_traded_on_each_window(estimator):
    result = backtest({"model.weights": estimator, **TARGET})
    for date, weights in result.weights["strategy"].iterrows():
        window = PRICES.pct_change().loc[:date].iloc[-60:]
        assert weights.tolist() == pytest.approx(estimator.fit(window).weights_, abs=1e-6)


def test_a_function_sees_the_window_and_the_drifted_weights():
    seen = []

    def halves(history):
        seen.append(history)
        _ = history.weights
        return {"A": 0.5, "B": 0.5}

    backtest({"model.weights": halves, **TARGET})
    first, second = seen[:2]
    assert first.date == DATES[60] and not first.weights.any()
    assert second.prices.to_numpy() == pytest.approx(
        PRICES.loc[: second.date].iloc[-61:].to_numpy()
    )
    assert second.returns.to_numpy() == pytest.approx(
        second.prices.pct_change().iloc[1:].to_numpy()
    )
    values = (PRICES.loc[second.date] / PRICES.loc[first.date])[["A", "B"]]
    assert second.weights[["A", "B"]].tolist() == pytest.approx(values / values.sum())


@pytest.mark.parametrize("accounts", ["merged", "separate", "household"])
def test_a_function_sees_the_weights_of_the_accounts_that_it_decides_for(accounts):
    def swapped(history):
        weights = history.weights
        return {"A": weights["B"], "B": weights["A"], "C": 1 - weights.sum()}

    holdings = pd.DataFrame(
        [("x", "A", 6000 / PRICES["A"].iloc[-1]), ("x", "CASH", 4000), ("y", "CASH", 10_000)],
        columns=["account", "symbol", "quantity"],
    )
    settings = {"model.weights": swapped, "orders.accounts": accounts, "orders.lot": 0, **TARGET}
    result = pq.rebalance(strategy(settings), holdings, prices=PRICES, as_of=DATES[-1])
    assert result.orders.loc["B", "value"] == pytest.approx(6000, abs=0.1)
    if accounts == "separate":
        assert result.account("y").orders.index.tolist() == ["C"]


@pytest.mark.parametrize(
    "settings",
    [
        {"estimate.mean": momentum, "estimate.covariance": LedoitWolf(), **UTILITY},
        {"model.weights": InverseVolatility(), "backtest.delay": 1, **TARGET},
        {
            "limits.max_weight": lambda history: (
                0.3 * history.returns.std().mean() / history.returns.std()
            )
        },
    ],
)
def test_a_scrambled_future_changes_no_earlier_decision(settings):
    scrambled = PRICES.copy()
    scrambled.iloc[91:] *= RANDOM.lognormal(0, 0.05, scrambled.iloc[91:].shape)
    plain, other = (backtest(settings, prices, every=10) for prices in (PRICES, scrambled))
    until = DATES[90 + settings.get("backtest.delay", 0)]
    weights = [result.weights["strategy"] for result in (plain, other)]
    assert weights[0].loc[:until].equals(weights[1].loc[:until])
    assert plain.equity.loc[: DATES[90]].equals(other.equity.loc[: DATES[90]])
    assert not np.allclose(weights[0].iloc[-1], weights[1].iloc[-1], atol=1e-3)


def test_a_function_cannot_change_what_others_see():
    def careless(history):
        mean = momentum(history)
        history.returns.iloc[:] = 0.0
        history.prices.iloc[:] = 1.0
        return mean

    results = [backtest({"estimate.mean": each, **UTILITY}) for each in (careless, momentum)]
    assert results[0].equity.equals(results[1].equity)


def by_name(*figures):
    return pd.Series(figures, ASSETS)


LONG_SHORT = {"limits.min_weight": -0.5, **UTILITY}
WITH_IMPACT = {"costs.impact": 1, "costs.daily_volume": 2e5, **UTILITY}
DATABLE = {
    "limits.max_weight": (by_name(0.3, 0.3, 0.2, 0.3, 0.3), {}),
    "limits.min_weight": (by_name(0, 0.1, 0.1, 0.1, 0.15), {}),
    "estimate.mean": (by_name(0.1, 0.3, 0.2, 0.6, 0.1), UTILITY),
    "estimate.mean_uncertainty": (by_name(0.5, 0.1, 0, 0.2, 0.1), UTILITY),
    "estimate.covariance": (252 * WINDOW.cov() + np.diag([0.05, 0, 0, 0, 0]), {}),
    "costs.trade": (by_name(0.01, 0.002, 0, 0.003, 0.02), UTILITY),
    "costs.borrow": (by_name(0.1, 0.2, 0.3, 0.1, 0.2), LONG_SHORT),
    "costs.impact": (by_name(1, 2, 3, 1, 2), WITH_IMPACT),
    "costs.daily_volume": (by_name(1e5, 3e5, 1e6, 4e4, 1e5), WITH_IMPACT),
}


@pytest.mark.parametrize("key", DATABLE)
def test_a_table_a_dated_table_and_a_function_agree(key):
    value, others = DATABLE[key]
    scaled = 0.9 * value + np.eye(5) * 0.01 if value.ndim == 2 else 0.9 * value
    change = DATES[84]

    def function(history):
        return value if history.date < change else scaled

    dated, called, plain = (
        backtest(others | {key: given}, every=12).equity["strategy"]
        for given in ({DATES[0]: value, change: scaled}, function, value)
    )
    assert dated.tolist() == pytest.approx(called.tolist(), abs=1e-9)
    before = dated.index < change
    assert dated[before].tolist() == pytest.approx(plain[before].tolist(), abs=1e-9)
    assert dated.iloc[-1] != pytest.approx(plain.iloc[-1], abs=1e-7)


def broken(history):
    return 1 / (history.date < DATES[80])


def test_an_error_in_the_users_code_keeps_its_traceback_and_gains_the_date():
    with pytest.raises(ZeroDivisionError) as caught:
        backtest({"limits.max_weight": broken}, every=10)
    assert traceback.extract_tb(caught.tb)[-1].name == "broken"
    assert "limits.max_weight on 2021-04-23" in caught.value.__notes__[0]
    held = backtest({"limits.max_weight": broken, "backtest.on_failure": "hold"}, every=10)
    assert held.strategies["failures"].item() == 5
    assert "ZeroDivisionError in broken" in held.events["detail"].iloc[0]


@pytest.mark.parametrize(
    ("key", "given", "message"),
    [
        ("estimate.mean", lambda _: np.ones(4), r"shape \(4,\), and \(5,\) is needed"),
        ("estimate.mean", lambda history: history.returns, r"shape \(60, 5\)"),
        ("estimate.mean", lambda _: None, "returned None"),
        ("estimate.mean", lambda _: by_name(0.1, np.nan, 0, 0, 0), "it returned nan for A"),
        ("estimate.mean", lambda _: {"AA": 0.1, "default": 0}, "'AA' is not in the data"),
        ("estimate.mean", lambda _: {"A": 0.1}, "no value for E, D, B, C"),
        ("estimate.mean", lambda _: pd.Series(np.ones(5)), "'0' is not in the data"),
        ("estimate.mean", LedoitWolf(), "has no mu_"),
        ("estimate.covariance", lambda _: np.eye(4), r"\(5, 5\) is needed"),
        ("estimate.covariance", lambda _: np.full((5, 5), np.nan), "nan for E, E"),
        ("estimate.covariance", lambda _: pd.DataFrame(np.eye(5)), "no row for E"),
        ("estimate.covariance", lambda _: -np.eye(5), "not positive semidefinite"),
        ("estimate.covariance", LedoitWolf, r"Give an instance, as LedoitWolf\(\)"),
        ("costs.borrow", lambda _: -0.1, "zero or more"),
        ("costs.borrow", LedoitWolf(), "an estimator can give only"),
    ],
)
def test_what_cannot_be_used_is_refused(key, given, message):
    with pytest.raises(pq.InputError, match=f"{key}.*{message}"):
        allocate({key: given, **UTILITY})


class Yearly(LedoitWolf):
    def fit(self, X, y=None):
        self.covariance_, self.mu_ = 252 * X.cov().to_numpy(), 252 * X.mean().to_numpy()
        return self


@pytest.mark.parametrize(
    ("key", "given", "message"),
    [
        ("estimate.mean", lambda history: history.returns.mean(), "too small"),
        ("estimate.mean", Yearly(), "too large"),
        ("estimate.covariance", lambda history: history.returns.cov(), "must be yearly"),
        ("estimate.covariance", Yearly(), "too large"),
    ],
)
def test_figures_of_another_frequency_get_a_warning(key, given, message):
    for result in (allocate({key: given, **UTILITY}), backtest({key: given, **UTILITY}, every=40)):
        assert any(key in warning and message in warning for warning in result.warnings)


def test_a_saved_result_names_the_code():
    result = allocate(
        {"estimate.mean": momentum, "estimate.covariance": LedoitWolf(block_size=9), **UTILITY}
    )
    assert json.loads(json.dumps(result.to_dict()))["provenance"]["strategies"][0]["estimate"] == {
        "mean": "<function momentum>",
        "covariance": "<estimator LedoitWolf(block_size=9)>",
    }


@pytest.mark.parametrize("text", ["<function momentum>", "signal.py", "signal.momentum"])
def test_a_strategy_file_runs_no_code(text, tmp_path):
    marker = tmp_path / "ran"
    (tmp_path / "signal.py").write_text(f"open({str(marker)!r}, 'w')\n")
    (tmp_path / "strategy.toml").write_text(f'[estimate]\nmean = "{text}"\n')
    with pytest.raises(pq.InputError):
        pq.allocate(tmp_path / "strategy.toml", prices=PRICES)
    assert not marker.exists()


PAIRS = {"pairs": ["A/B", {"long": "C", "short": "D", "hedge": 0.5}], **UTILITY}


@pytest.mark.parametrize(
    "mean",
    [
        {"A/B": 0.04, "C/D": -0.03},
        {"A/B": 0.04, "A": 0.5, "C": 0.02, "default": 0.1},
        {"2021-01-01": {"A/B": 0.5, "C/D": -0.03}, "2021-06-01": {"A/B": 0.04}},
        lambda _: {"A/B": 0.04, "C/D": -0.03},
    ],
)
def test_a_pair_may_have_a_mean_of_its_own(mean):
    spreads = pd.concat([WINDOW["A"] - WINDOW["B"], WINDOW["C"] - WINDOW["D"] / 2], axis=1)
    positions = np.linalg.solve(20 * 252 * spreads.cov(), [0.04, -0.03])
    result = allocate({"estimate.mean": mean, **PAIRS})
    assert result.positions.tolist() == pytest.approx(positions)
    assert result.expected_return == pytest.approx(positions @ [0.04, -0.03])


def test_a_pair_without_any_mean_is_refused():
    with pytest.raises(pq.InputError, match="no value for C/D, nor for both legs"):
        allocate({"estimate.mean": {"A/B": 0.04}, **PAIRS})


def test_a_grid_names_code_without_its_address():
    result = backtest(UTILITY, grid={"estimate.mean": [momentum, "sample"]}, every=40)
    assert result.strategies.index[0] == "strategy mean=momentum"


def test_the_list_of_assets_is_no_function():
    with pytest.raises(pq.InputError, match=r"data\.assets: .*limits\.max_weight"):
        allocate({"data.assets": lambda _: ["A"]})


HOLDINGS = {"A": 6000 / PRICES["A"].iloc[-1], "B": 2000 / PRICES["B"].iloc[-1], "CASH": 2000}


def test_a_history_that_is_kept_has_the_weights_of_its_own_date():
    kept, read_at_once = [], []
    backtest({"estimate.mean": lambda past: kept.append(past) or momentum(past), **UTILITY})
    backtest(
        {
            "estimate.mean": lambda past: read_at_once.append(past.weights) or momentum(past),
            **UTILITY,
        }
    )
    assert [past.weights.to_dict() for past in kept] == [each.to_dict() for each in read_at_once]


@pytest.mark.parametrize("has_table", [False, True])
def test_a_rebalance_never_shows_a_function_an_empty_account(has_table, tmp_path):
    def invested(history):
        return history.weights / history.weights.sum()

    holdings = pd.DataFrame({"account": "x", "symbol": [*HOLDINGS], "quantity": HOLDINGS.values()})
    (tmp_path / "accounts.csv").write_text("account,household\nx,home\n")
    result = pq.rebalance(
        strategy({"model.weights": invested, "orders.lot": 0, **TARGET}),
        holdings,
        prices=PRICES,
        as_of=DATES[-1],
        accounts=tmp_path / "accounts.csv" if has_table else None,
    )
    assert result.orders["value"].to_dict() == pytest.approx({"A": 1500, "B": 500}, abs=0.1)


def test_an_optimiser_with_a_cap_on_turnover_starts_from_the_holdings():
    settings = {"model.weights": MeanRisk(max_turnover=0.1), "orders.lot": 0, **TARGET}
    result = pq.rebalance(strategy(settings), HOLDINGS, prices=PRICES, as_of=DATES[-1])
    assert result.orders["value"].abs().max() == pytest.approx(1000, abs=0.1)


def test_a_pipeline_may_select_assets():
    pipeline = make_pipeline(SelectKExtremes(k=3), InverseVolatility())
    weights = allocate({"model.weights": pipeline, **TARGET}).weights
    inverse = 1 / WINDOW.std()[(WINDOW.mean() / WINDOW.std()).nlargest(3).index]
    assert weights[weights > 0].to_dict() == pytest.approx((inverse / inverse.sum()).to_dict())


def test_a_pipeline_that_mixes_the_assets_is_refused():
    with pytest.raises(pq.InputError, match="PCA turns the assets into pca0"):
        allocate({"estimate.covariance": make_pipeline(PCA(5), LedoitWolf())})


def test_a_search_gives_its_best_estimator():
    search = GridSearchCV(ShrunkCovariance(), {"shrinkage": [0.05, 0.9]}, cv=2)
    found = allocate({"estimate.covariance": search}).weights
    best = ShrunkCovariance(**search.fit(WINDOW).best_params_)
    assert found.tolist() == pytest.approx(allocate({"estimate.covariance": best}).weights.tolist())


def test_the_last_rows_of_a_moving_covariance_serve():
    def latest(history):
        return 252 * history.returns.rolling(60).cov().tail(5)

    found = allocate({"estimate.covariance": latest}).weights
    assert found.tolist() == pytest.approx(allocate({}).weights.tolist())


def test_only_assets_outside_the_window_may_be_blank():
    late = PRICES.assign(E=PRICES["E"].where(DATES[90] < DATES))
    returns = late.pct_change().iloc[-60:]
    settings = {
        "estimate.mean": lambda _: 252 * returns.mean(skipna=False),
        "estimate.covariance": lambda _: 252 * returns.cov(min_periods=60),
        **UTILITY,
    }
    found, usual = (pq.allocate(strategy(each), prices=late) for each in (settings, UTILITY))
    assert found.weights.to_dict() == pytest.approx(usual.weights.to_dict())
    with pytest.raises(pq.InputError, match="returned nan for E"):
        allocate(settings)
    with pytest.raises(pq.InputError, match="returned nan for A"):
        allocate({"estimate.mean": lambda _: np.ma.masked_equal(np.arange(5) / 10, 0.1), **UTILITY})


def test_a_large_mean_is_doubted_only_where_the_window_has_none():
    soaring = PRICES.assign(A=PRICES["A"] * 1.012 ** np.arange(125))
    result = pq.allocate(strategy({"estimate.mean": EWMu(), **UTILITY}), prices=soaring)
    assert result.assets["expected_return"].max() > 1.5
    assert not result.warnings
    in_percent = allocate({"estimate.mean": lambda _: {"A": 8, "default": 0.5}, **UTILITY})
    assert any("too large" in warning for warning in in_percent.warnings)


@pytest.mark.parametrize("daily", [None, "covariance", "specific_volatility"])
def test_each_part_of_a_factor_model_is_checked_for_its_frequency(daily):
    random = np.random.default_rng(2)
    moves = random.normal(0, 0.01, (61, 1)) + random.normal(0, 0.01, (61, 20))
    per_year = dict.fromkeys(["covariance", "specific_volatility"], 252) | {daily: 1}
    model = {
        "loadings": lambda _: np.ones((20, 1)),
        "covariance": lambda _: np.array([[1e-4 * per_year["covariance"]]]),
        "specific_volatility": lambda _: 0.01 * per_year["specific_volatility"] ** 0.5,
    }
    returns = pd.DataFrame(moves, DATES[:61]).add_prefix("S")
    result = pq.allocate(strategy({"estimate.factor_model": model}), returns=returns)
    doubted = [warning.partition(":")[0] for warning in result.warnings]
    assert doubted == ([f"estimate.factor_model.{daily}"] if daily else [])


def test_on_change_says_that_it_cannot_follow_a_function():
    rates = pd.Series([0.01, 0.02], DATES[[0, 90]])
    settings = {"model.weights": InverseVolatility(), "model.risk_free": rates, **TARGET}
    result = backtest({"backtest.every": "on-change", **settings})
    assert any("follows model.risk_free" in warning for warning in result.warnings)


GROUPS = pd.DataFrame(
    [list("xxyyy"), list("xyxzz")], pd.Index(DATES[[0, 90]], name="date"), pd.Index(ASSETS)
).rename_axis(columns="asset")
STACKED = GROUPS.stack().rename("group")


@pytest.mark.parametrize(
    ("table", "written"),
    [
        (GROUPS, STACKED),
        (STACKED, STACKED),
        (STACKED.reset_index(), STACKED),
        (GROUPS.to_dict("index"), STACKED),
        (GROUPS.iloc[1], STACKED[DATES[90]]),
        (GROUPS.iloc[1].to_dict(), STACKED[DATES[90]]),
        (STACKED[DATES[90]].reset_index(), STACKED[DATES[90]]),
    ],
)
def test_a_table_of_groups_serves_as_its_file_does(table, written, tmp_path):
    written.to_csv(tmp_path / "groups.csv")
    found, usual = (
        backtest({"limits.groups": [{"file": each, "max": 0.5}], "backtest.every": 40})
        for each in (table, tmp_path / "groups.csv")
    )
    pd.testing.assert_frame_equal(found.attribution, usual.attribution, check_like=True)
    assert found.weights["strategy"][["E", "D"]].iloc[-1].sum() == pytest.approx(0.5)
    assert not found.warnings
    json.dumps(found.to_dict())


def test_a_grid_names_its_tables_by_their_place():
    means = [WINDOW.iloc[:3], -WINDOW.iloc[:3]]
    found = backtest(UTILITY, grid={"estimate.mean": means, "limits.max_weight": [0.5]})
    names = [f"strategy mean=#{number}, max_weight=0.5" for number in (1, 2)]
    assert found.strategies.index.tolist() == names
    alone = backtest({**UTILITY, "estimate.mean": means[1], "limits.max_weight": 0.5})
    assert found.equity[names[1]].tolist() == alone.equity["strategy"].tolist()


@pytest.mark.parametrize("ddof", [0, 1])
def test_scores_are_not_taken_for_returns_without_a_word(ddof):
    scores = pd.Series([-1.0, -1.0, 0.0, 1.0, 1.0], ASSETS)
    scores /= scores.std(ddof=ddof)
    for scale, is_told in ((1, True), (0.05, False)):
        found = allocate({**UTILITY, "estimate.mean": lambda _, scale=scale: scale * scores})
        assert any("z-scores" in note for note in found.warnings) == is_told
