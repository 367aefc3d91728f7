"""Factor models that are fitted on factor returns, beside statsmodels."""

import zipfile

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import portfolio_qp as pq
from portfolio_qp.workflows.preparing.prepare import prepare

RANDOM = np.random.default_rng(3)
HOLIDAYS = pd.to_datetime(["2018-03-30", "2019-07-04", "2020-12-25"])
DATES = pd.bdate_range("2017-01-02", "2020-12-31").difference(HOLIDAYS)
FACTORS = pd.DataFrame(RANDOM.normal(0, 0.009, (len(DATES), 3)), DATES, ["Mkt-RF", "SMB", "Value"])
FACTORS = FACTORS.assign(RF=np.linspace(0, 4e-4, len(DATES))).round(4)
LOADINGS = RANDOM.normal([1, 0, 0], 0.4, (6, 3))
RETURNS = FACTORS.iloc[:, :3] @ LOADINGS.T + RANDOM.normal(0, 0.01, (len(DATES), 6))
RETURNS = RETURNS.add(FACTORS["RF"], axis=0).set_axis(list("ABCDEF"), axis=1)
PRICES = 50 * (1 + RETURNS).cumprod()


def allocate(returns, prices=PRICES, data=None, model=None, estimate=None, **limits):
    strategy = pq.Strategy(
        data=data or {"window": 120},
        estimate={"factor_model": {"returns": returns, **(model or {})}, **(estimate or {})},
        limits={"min_weight": -10, **limits},
    )
    return pq.allocate(strategy, prices=prices)


def regressed(returns, factors, per_year=252):
    """The loadings and the yearly covariance."""
    moves = factors.loc[returns.index].drop(columns="RF")
    excess = returns.sub(factors["RF"].loc[returns.index], axis=0)
    fits = {name: sm.OLS(excess[name], sm.add_constant(moves)).fit() for name in excess}
    loadings = pd.DataFrame({name: fit.params.drop("const") for name, fit in fits.items()}).T
    specific = np.diag([fit.resid.var() for fit in fits.values()])
    return loadings, per_year * (loadings @ moves.cov() @ loadings.T + specific)


def assert_is_model(result, returns, factors, per_year=252):
    loadings, covariance = regressed(returns, factors, per_year)
    weights = np.linalg.solve(covariance, np.ones(len(covariance)))
    weights /= weights.sum()
    assert result.weights.to_numpy() == pytest.approx(weights, abs=1e-8)
    assert result.volatility == pytest.approx(np.sqrt(weights @ covariance @ weights))
    exposure = result.factors["exposure"].drop("specific")
    assert exposure.to_dict() == pytest.approx((weights @ loadings).to_dict())


def compounded(returns, code):
    return (1 + returns).groupby(returns.index.to_period(code)).prod() - 1


def as_french(table, form, separator=","):
    def lines(rows, form):
        heading = separator.join([" " * 8 * (separator == " "), *rows.columns])
        cells = 100 * rows.to_numpy()
        figures = [separator.join(f"{cell:18.12f}" for cell in row) for row in cells]
        days = rows.index.strftime(form)
        return [
            heading,
            *(f"{day}{separator}{row}" for day, row in zip(days, figures, strict=True)),
        ]

    yearly = compounded(FACTORS[table.columns], "Y")
    later = ["", " Annual Factors: January-December ", *lines(yearly, "  %Y")]
    text = ["This file was made from the 202012 database.", "The bill is from A, Inc.", ""]
    text += [*lines(table, form), *(later if "%d" not in form else []), "", "Copyright 2020"]
    return "\r\n".join(text)


def test_loadings_are_regressed_on_excess_returns():
    result = allocate(FACTORS)
    assert_is_model(result, RETURNS.iloc[-120:], FACTORS)
    assert not result.warnings
    assert "<a table of" in str(result.to_dict()["provenance"]["strategies"])


@pytest.mark.parametrize(("separator", "suffix"), [(",", "CSV"), (" ", "txt")])
def test_frenchs_daily_files_serve_as_published(separator, suffix, tmp_path):
    with zipfile.ZipFile(tmp_path / "daily_CSV.zip", "w") as archive:
        text = as_french(FACTORS.drop(columns="Value"), "%Y%m%d", separator)
        archive.writestr(f"daily.{suffix}", text)
    (tmp_path / f"more.{suffix}").write_text(as_french(FACTORS[["Value"]], "%Y%m%d", separator))
    result = allocate([tmp_path / "daily_CSV.zip", tmp_path / f"more.{suffix}"])
    assert_is_model(result, RETURNS.iloc[-120:], FACTORS)
    assert str(tmp_path / "daily_CSV.zip") in result.provenance.sources


MONTHLY = compounded(FACTORS, "M")


@pytest.mark.parametrize(
    "factors",
    [
        "file",
        FACTORS,
        MONTHLY,
        100 * MONTHLY.to_timestamp(),
        MONTHLY.set_axis(MONTHLY.index.strftime("%Y%m").astype(int)),
    ],
)
def test_monthly_prices_meet_their_months_however_those_are_dated(factors, tmp_path):
    if isinstance(factors, str):
        (factors := tmp_path / "monthly.CSV").write_text(as_french(MONTHLY, "%Y%m"))
    result = allocate(factors, data={"window": 40, "frequency": "monthly"})
    assert_is_model(result, compounded(RETURNS, "M").iloc[-40:], MONTHLY, 12)


def test_a_month_that_is_not_over_has_no_factor_return_yet():
    result = allocate(MONTHLY, data={"window": 40, "frequency": "monthly", "end": "2020-12-15"})
    assert_is_model(result, compounded(RETURNS, "M").iloc[-40:-1], MONTHLY, 12)


def test_a_month_that_lacks_weeks_of_daily_factors_is_left_out():
    factors = FACTORS.drop(FACTORS.loc["2020-06-08":"2020-06-24"].index)
    result = allocate(factors, data={"window": 40, "frequency": "monthly"})
    assert_is_model(result, compounded(RETURNS, "M").iloc[-40:].drop("2020-06"), MONTHLY, 12)


def test_prices_from_the_middle_of_months_do_not_meet_monthly_factors():
    prices = PRICES[PRICES.index.day <= 15].groupby(lambda day: (day.year, day.month)).tail(1)
    with pytest.raises(pq.InputError, match="not from the ends of those periods"):
        allocate(MONTHLY, prices, {"window": 40})


def test_weekly_prices_meet_daily_or_weekly_factors():
    weekly = compounded(FACTORS, "W")
    for factors in (
        FACTORS,
        weekly.set_axis(weekly.index.end_time.normalize() - pd.Timedelta("2D")),
    ):
        result = allocate(
            factors, PRICES.loc[:"2020-06-26"], {"window": 130, "frequency": "weekly"}
        )
        assert_is_model(result, compounded(RETURNS.loc[:"2020-06-26"], "W").iloc[-130:], weekly, 52)


def test_periods_without_factor_returns_are_left_out_and_named():
    factors = FACTORS.iloc[:-20].drop(DATES[-50]).copy()
    factors.loc[DATES[-70], "SMB"] = -99.99
    result = allocate(factors)
    assert_is_model(result, RETURNS.iloc[-120:-20].drop(DATES[[-70, -50, -49]]), FACTORS)
    assert "lacks 23 of the 120 periods" in result.warnings[-1]


def test_returns_that_span_a_skipped_date_meet_compounded_factors():
    prices = PRICES.copy()
    prices.loc[DATES[-30], "A"] = np.nan
    closes = prices.dropna().iloc[-121:]
    factors = (1 + FACTORS).cumprod().loc[closes.index].pct_change()
    result = allocate(FACTORS, prices)
    per_year = result.provenance.periods_per_year
    assert_is_model(result, closes.pct_change().iloc[1:], factors, per_year)


def test_hubers_loadings_resist_outliers():
    returns = RETURNS[["A"]].iloc[-501:].copy()
    worst = FACTORS["SMB"].iloc[-500:].nlargest(5).index
    returns.loc[worst] += 0.4
    prices, data = (1 + returns).cumprod(), {"window": 500}
    plain, robust = (
        allocate(FACTORS, prices, data, estimate={"beta": beta})
        for beta in ("least-squares", "huber")
    )
    design = sm.add_constant(FACTORS.iloc[-500:, :3])
    fit = sm.RLM((returns["A"] - FACTORS["RF"]).iloc[-500:], design).fit().params.iloc[1:]
    assert robust.factors["exposure"].iloc[:3].tolist() == pytest.approx(fit.tolist(), abs=0.003)
    assert plain.factors.loc["SMB", "exposure"] > fit["SMB"] + 0.5
    assert not any("estimate.beta" in warning for warning in robust.warnings)


def test_a_limit_may_name_a_fitted_factor():
    result = allocate(FACTORS, factors=[{"name": "SMB", "min": 0.3, "max": 0.3}])
    assert result.weights @ regressed(RETURNS.iloc[-120:], FACTORS)[0]["SMB"] == pytest.approx(0.3)


def test_given_loadings_are_kept_and_the_rest_is_estimated():
    loadings = pd.DataFrame(LOADINGS[:, :2], RETURNS.columns, FACTORS.columns[:2])
    result = allocate(FACTORS, model={"loadings": loadings})
    moves = FACTORS.iloc[-120:, :2]
    residuals = RETURNS.sub(FACTORS["RF"], axis=0).iloc[-120:] - moves @ loadings.T
    covariance = 252 * (loadings @ moves.cov() @ loadings.T + np.diag(residuals.var()))
    assert result.volatility**2 == pytest.approx(1 / np.linalg.inv(covariance).sum())


def test_returns_that_are_dated_a_period_off_get_a_warning():
    assert "if dated one period later" in allocate(FACTORS.shift(-1)).warnings[0]


def test_no_decision_sees_later_factor_returns():
    scrambled = FACTORS.copy()
    scrambled.loc["2020-10-02":] = RANDOM.permutation(scrambled.loc["2020-10-02":])
    weights = [
        pq.backtest(
            pq.Strategy(data={"window": 60}, estimate={"factor_model": {"returns": factors}}),
            prices=PRICES.loc["2020-04":],
        ).weights["strategy"]
        for factors in (FACTORS, scrambled)
    ]
    assert weights[0].loc[:"2020-10-01"].equals(weights[1].loc[:"2020-10-01"])
    assert not np.allclose(weights[0].iloc[-1], weights[1].iloc[-1], atol=1e-3)


def test_resampling_draws_assets_and_factors_together():
    strategy = pq.Strategy(data={"window": 120}, estimate={"factor_model": {"returns": FACTORS}})
    study = prepare(strategy, PRICES)
    sample, rows = study.sample()[0], RANDOM.integers(120, size=120)
    drawn = RETURNS.iloc[-120:].iloc[rows].reset_index(drop=True)
    factors = FACTORS.iloc[-120:].iloc[rows].reset_index(drop=True)
    study.mandate.estimator.covariance(sample, [])
    covariance = study.mandate.estimator.covariance(sample.redrawn(rows), []).toarray()
    assert covariance == pytest.approx(regressed(drawn, factors)[1].to_numpy())


@pytest.mark.parametrize(
    ("factors", "message"),
    [
        (MONTHLY, 'are monthly, and the prices daily.*frequency = "monthly"'),
        (FACTORS.loc[:"2019"], "lacks 120 of the 120 periods"),
        (FACTORS[["RF"]], "only the risk-free rate"),
        (FACTORS.assign(twice=2 * FACTORS["SMB"]), "twice is constant or a mix"),
        (100 * (1 + FACTORS).cumprod(), "estimate.factor_model.return_units.*give their returns"),
        ((1 + FACTORS).cumprod(), "if they are levels, give their returns"),
        (FACTORS.reset_index(drop=True), "a row a date"),
        (FACTORS.to_numpy(), "a row a date"),
        ("absent.csv", "absent.csv"),
        (None, "loadings is missing"),
    ],
)
def test_factor_returns_that_cannot_serve_are_refused(factors, message):
    with pytest.raises(pq.InputError, match=message):
        allocate(factors)


@pytest.mark.parametrize("weekday", ["WED", "THU"])
def test_weeks_that_end_before_the_factors_weeks_are_refused(weekday):
    prices = PRICES.resample(f"W-{weekday}").last().iloc[:-1]
    fridays = (1 + FACTORS).resample("W-FRI").prod() - 1
    with pytest.raises(pq.InputError, match="not from the ends of those periods"):
        allocate(fridays, prices)


def test_factors_of_two_frequencies_are_refused():
    monthly = (1 + FACTORS[["SMB"]]).resample("BME").prod() - 1
    with pytest.raises(pq.InputError, match="those of SMB are monthly, and others daily"):
        allocate(FACTORS.assign(SMB=monthly), data={"frequency": "monthly"})


@pytest.mark.parametrize(
    ("factors", "units", "message"),
    [
        (FACTORS, "percent", "low yearly volatility to Mkt-RF (0.14%), SMB"),
        (FACTORS.assign(SMB=100 * FACTORS["SMB"]), None, "to Mkt-RF (0.14%), Value"),
        (FACTORS.assign(RF=0.02), "fraction", "risk-free rate of 504% a year"),
    ],
)
def test_factors_in_the_wrong_units_get_a_warning(factors, units, message):
    result = allocate(factors, model={"return_units": units})
    assert any(message in note for note in result.warnings)


def test_gross_returns_are_not_taken_for_levels():
    assert_is_model(allocate(1 + FACTORS), RETURNS.iloc[-120:], FACTORS)


def test_prose_and_a_copyright_line_make_no_column_of_dates(tmp_path):
    text = as_french(MONTHLY, "%Y%m", " ")
    (tmp_path / "short.txt").write_text(f"Missing data are marked by -99.99.\r\n\r\n{text}")
    result = allocate(tmp_path / "short.txt", data={"frequency": "monthly", "window": 36})
    returns = compounded(RETURNS, "M").iloc[-36:]
    assert_is_model(result, returns, MONTHLY, per_year=12)
