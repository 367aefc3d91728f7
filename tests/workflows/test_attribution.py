"""Where a backtest's return came from, beside arithmetic on its fills and the prices."""

import json

import numpy as np
import pandas as pd
import pytest

import portfolio_qp as pq

RANDOM = np.random.default_rng(5)
DATES = pd.bdate_range("2021-01-01", periods=130)
ASSETS, NAMES = list("ABCDEFGH"), ["market", "value"]
LOADINGS = pd.DataFrame(RANDOM.normal([1, 0], 0.5, (8, 2)), ASSETS, NAMES)
FACTORS = pd.DataFrame(RANDOM.normal(0, 0.01, (130, 2)), DATES, NAMES)
SPECIFIC = pd.Series(np.linspace(0.1, 0.3, 8), ASSETS)
RETURNS = FACTORS @ LOADINGS.T + RANDOM.normal(0, SPECIFIC / 16, (130, 8))
PRICES = 40 * (1 + RETURNS).cumprod()
OMEGA = pd.DataFrame(np.diag([0.03, 0.02]), NAMES, NAMES)
MODEL = {"loadings": LOADINGS, "covariance": OMEGA, "specific_volatility": SPECIFIC}
GROUPS = [
    {"name": "first", "assets": list("ABC"), "max": 2},
    {"name": "costs", "assets": list("CDE"), "max": 0.9},
]
OTHERS = ["specific", "costs", "financing"]


def backtest(prices=PRICES, **changes):
    strategy = pq.Strategy(data={"window": 40}, limits={"min_weight": -0.2})
    return pq.backtest(
        strategy.replace({key.replace("__", "."): value for key, value in changes.items()}),
        prices=prices,
    )


def opening_weights(result, prices=PRICES):
    """From the fills, for a run without flows."""
    traded = result.fills.pivot_table("quantity", "date", "symbol", "sum")
    held = traded.reindex(result.equity.index, columns=ASSETS).fillna(0).cumsum()
    weights = (held * prices.loc[held.index, ASSETS]).div(1e5 * result.equity["strategy"], axis=0)
    return weights.shift().iloc[1:]


def assert_close(found, wanted):
    assert np.asarray(found) == pytest.approx(np.asarray(wanted), abs=1e-12)


def assert_adds_up(result):
    returns = result.equity.ffill().pct_change().iloc[1:]
    assert_close(result.attribution.sum(axis=1), returns["strategy"])
    saved = json.loads(json.dumps(result.to_dict()))
    totals = pd.DataFrame(saved["attribution"]).groupby("by")["contribution"].sum()
    total = result.strategies["total_return"].item()
    assert_close(totals, [total] * len(totals))
    if "benchmark" in returns:
        active = returns["strategy"] - returns["benchmark"]
        assert_close(result.active_attribution.sum(axis=1), active)
        totals = pd.DataFrame(saved["active_attribution"]).groupby("by")["contribution"].sum()
        assert_close(totals, [total - result.equity["benchmark"].iloc[-1] + 1] * len(totals))


def test_given_loadings_meet_factor_returns_from_a_weighted_regression():
    later = LOADINGS.assign(value=-LOADINGS["value"])
    dated = {"2021-01-01": LOADINGS, "2021-05-03": later}
    result = backtest(estimate__factor_model=MODEL | {"loadings": dated}, costs__trade=0.002)
    assert list(result.attribution) == [*NAMES, *OTHERS]
    for date, weights in opening_weights(result).iterrows():
        loadings = later if date > pd.Timestamp("2021-05-03") else LOADINGS
        weighted = loadings.T / SPECIFIC**2
        moves = np.linalg.solve(weighted @ loadings, weighted @ RETURNS.loc[date])
        assert_close(result.attribution.loc[date, NAMES], weights @ loadings * moves)
        specific = weights @ (RETURNS.loc[date] - loadings @ moves)
        assert_close(result.attribution.loc[date, "specific"], specific)
    assert_adds_up(result)


def test_given_factor_returns_meet_the_loadings_of_the_last_window():
    result = backtest(estimate__factor_model={"returns": FACTORS}, backtest__every=45)
    for date, weights in opening_weights(result).iterrows():
        decided = result.weights["strategy"].loc[: date - pd.Timedelta(days=1)].index[-1]
        design = FACTORS.loc[:decided].iloc[-40:].assign(constant=1.0)
        loadings = np.linalg.lstsq(design, RETURNS.loc[design.index])[0][:2]
        assert_close(result.attribution.loc[date, NAMES], loadings @ weights * FACTORS.loc[date])


def test_dates_without_factor_returns_are_estimated_and_named():
    result = backtest(estimate__factor_model={"returns": FACTORS.iloc[:-5]})
    assert "lacks 5 periods of the test" in " ".join(result.warnings)
    assert result.attribution[NAMES].iloc[-5:].all(axis=None)
    assert_adds_up(result)


def test_the_factors_of_limits_are_regressed_beside_a_constant():
    result = backtest(limits__factors=[{"name": "value", "loadings": LOADINGS["value"], "max": 9}])
    slopes = np.polyfit(LOADINGS["value"], RETURNS.iloc[41:].T, 1)[0]
    assert_close(result.attribution["value"], opening_weights(result) @ LOADINGS["value"] * slopes)


def test_groups_earn_what_their_members_do_also_over_the_benchmark():
    result = backtest(limits__groups=GROUPS, benchmark={"weights": {"A": 1}})
    gains = opening_weights(result) * RETURNS.iloc[41:]
    wanted = [gains[list(members)].sum(axis=1) for members in ("ABC", "DE", "FGH")]
    assert list(result.attribution) == ["first", "costs (group)", *OTHERS]
    assert_close(result.attribution.iloc[:, :3].T, wanted)
    assert_close(result.active_attribution["first"], wanted[0] - RETURNS["A"].iloc[41:])
    assert_adds_up(result)
    with pytest.raises(pq.InputError, match="no attribution by 'factor'"):
        result.attribution_of(by="factor")


def test_an_index_is_split_by_its_own_regression():
    index = (1 + FACTORS @ [0.9, 0.3]).cumprod()
    model = MODEL | {"returns": FACTORS}
    result = backtest(
        PRICES.assign(index=index), estimate__factor_model=model, benchmark={"asset": "index"}
    )
    theirs = result.attribution - result.active_attribution
    assert_close(theirs[NAMES], FACTORS.iloc[41:] * [0.9, 0.3])
    assert_close(theirs[OTHERS], np.zeros((89, 3)))


def test_costs_have_impact_and_financing_has_all_interest():
    costs = {"trade": 0.001, "impact": 1, "daily_volume": 1e6, "borrow": 0.05, "cash_rate": 0.03}
    result = backtest(costs=costs, limits__budget=0.7)
    opening = 1e5 * result.equity["strategy"].shift().iloc[1:]
    paid = result.fills.groupby("date")[["fee", "impact"]].sum()
    assert paid.min(axis=None) > 0
    paid = paid.sum(axis=1).rename({DATES[40]: DATES[41]}).groupby(level=0).sum()
    assert_close(result.attribution["costs"], -paid.reindex(opening.index).fillna(0) / opening)
    weights = opening_weights(result).iloc[1:]  # the first period's cash is less its fees
    interest = 0.03 * (1 - weights.sum(axis=1)) + 0.05 * weights.clip(upper=0).sum(axis=1)
    years = result.attribution["financing"].iloc[1:] / interest
    by_calendar = DATES[41:].to_series().diff().dt.days.iloc[1:] / 365.25
    assert_close(years, by_calendar)
    assert_adds_up(result)


def test_the_parts_add_up_through_flows_halts_and_delistings():
    prices = PRICES.copy()
    prices.iloc[60:63, 0] = prices.iloc[70:90, 1] = prices.iloc[100:, 2] = np.nan
    result = backtest(
        prices,
        estimate__factor_model=MODEL,
        limits__groups=GROUPS,
        benchmark={"weights": {"default": 1}},
        costs={"trade": 0.002, "fixed": 3, "borrow": 0.02},
        backtest={"cash_flow": -9000, "cash_flow_every": 11, "delay": 1},
    )
    assert {"delisting", "resumption"} <= set(result.events["event"])
    assert_adds_up(result)
    assert_close(result.attribution_of(by="group").sum(axis=1), result.attribution.sum(axis=1))


@pytest.mark.parametrize(
    "model", [{}, {"objective": "target-weights", "weights": {"A": 0.7, "B": 0.3}}]
)
def test_the_forecast_risk_stands_beside_that_which_came(model):
    result = backtest(model=model, benchmark={"weights": {"A": 1}})
    targets, returns = result.weights["strategy"], result.equity.pct_change()
    assert result.forecast_volatility.index.equals(targets.index)
    for (date, weights), end in zip(targets.iterrows(), [*targets.index[1:], None], strict=True):
        covariance = 252 * RETURNS.loc[:date].iloc[-40:].cov()
        active, came = weights - np.eye(8)[0], returns.loc[date:end].iloc[1:]
        variances = [
            weights @ covariance @ weights,
            252 * (came["strategy"] ** 2).mean(),
            active @ covariance @ active,
            252 * ((came["strategy"] - came["benchmark"]) ** 2).mean(),
        ]
        assert result.risk_of().loc[date].tolist() == pytest.approx(np.sqrt(variances))
    saved = pd.DataFrame(result.to_dict()["forecast_volatility"])
    assert saved["realised_volatility"].tolist() == result.realised_volatility.tolist()


def test_each_strategy_of_a_grid_has_its_own_on_the_dates_that_the_benchmark_has():
    strategy = pq.Strategy(estimate={"factor_model": MODEL}, benchmark={"weights": {"default": 1}})
    result = pq.backtest(strategy, prices=PRICES, grid={"data.window": [40, 20, 60]})
    returns = result.equity.pct_change()
    for name in result.strategies.index:
        assert_close(result.attribution_of(name).sum(axis=1), returns[name].dropna())
        active = (returns[name] - returns["benchmark"]).dropna()
        assert_close(result.attribution_of(name, active=True).sum(axis=1), active)


def test_the_report_shows_the_parts_and_the_forecasts(tmp_path):
    result = backtest(
        estimate__factor_model=MODEL, limits__groups=GROUPS, benchmark={"weights": {"default": 1}}
    )
    page = pq.write_report(result, tmp_path).read_text("utf-8")
    for title in ("Return by factor", "Return by group", "Forecast and realised risk"):
        assert title in page
    table = pd.read_csv(tmp_path / "by_factor.csv", index_col=0)
    assert table["contribution"].sum() == pytest.approx(result.strategies["total_return"].item())
    assert len(pq.load_result(tmp_path).forecast_volatility) == len(result.forecast_volatility)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"backtest__delay": 2},
        {"model__objective": "equal-weight"},
        {"model__objective": "min-tracking-error"},
        {"limits__tracking_error": 0.5},
    ],
)
@pytest.mark.parametrize(
    ("benchmark", "shares"),
    [({"asset": "H"}, {"H": 1}), ({"weights": {"A": 1, "H": 3}}, {"A": 0.25, "H": 0.75})],
)
def test_tracking_error_is_forecast_against_what_the_strategy_cannot_hold(
    changes, benchmark, shares
):
    result = backtest(data__assets=ASSETS[:-1], benchmark=benchmark, **changes)
    held = opening_weights(result).set_axis(result.equity.index[:-1])
    delay = changes.get("backtest__delay", 0)
    for date, forecast in result.risk_of()["forecast_tracking_error"].items():
        window = RETURNS.loc[:date].shift(delay).iloc[-40:]
        active = held.loc[date].sub(pd.Series(shares), fill_value=0)
        assert forecast == pytest.approx(np.sqrt(252) * (window @ active).std())


def test_a_given_model_forecasts_the_tracking_error_against_a_wider_index():
    result = backtest(
        data__assets=ASSETS[:-1], benchmark={"weights": {"H": 1}}, estimate__factor_model=MODEL
    )
    covariance = LOADINGS @ OMEGA @ LOADINGS.T + np.diag(SPECIFIC**2)
    active = opening_weights(result).iloc[0] - np.eye(8)[-1]
    forecast = result.risk_of()["forecast_tracking_error"].iloc[0]
    assert forecast == pytest.approx(np.sqrt(active @ covariance @ active))


def test_no_tracking_error_is_forecast_from_an_index_with_a_gap_in_the_window():
    prices = PRICES.copy()
    prices.loc[DATES[10], "H"] = np.nan
    forecasts = backtest(prices, benchmark={"asset": "H"}).risk_of()["forecast_tracking_error"]
    assert np.isnan(forecasts.iloc[0]) and forecasts.iloc[-1] > 0
