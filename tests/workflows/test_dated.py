"""Dated tables: each decision uses the latest entry on or before its date, and no later one."""

import json

import numpy as np
import pandas as pd
import pytest

import portfolio_qp as pq
from tests.books import seeded_prices

PRICES = seeded_prices(5, 150)
NAMES, DATES = list(PRICES), PRICES.index
WHEN = DATES[[0, 50, 90, 140]]


def figures(seed, low=0.02, high=0.2):
    return pd.DataFrame(np.random.default_rng(seed).uniform(low, high, (4, 5)), WHEN, NAMES)


def long(table):
    return (
        table.rename_axis(index="date", columns="asset").stack().dropna().reset_index(name="value")
    )


def allocate(changes, end=None, prices=PRICES):
    base = pq.Strategy(data={"window": 30, "end": end}, model={"objective": "utility"})
    return pq.allocate(base.replace(changes), prices=prices)


def saved(table, path, **style):
    table.to_csv(path, **style)
    return path


FORMS = {
    "wide": lambda t, _: t,
    "newest first": lambda t, _: t[::-1],
    "times as text": lambda t, _: t.set_axis(t.index.strftime("%Y-%m-%d 16:00:00")),
    "dates as numbers": lambda t, _: t.set_axis(t.index.strftime("%Y%m%d").astype(int)),
    "long, among other columns": lambda t, _: long(t).assign(sector="x")[
        ["date", "sector", "asset", "value"]
    ],
    "dates in a column": lambda t, _: t.rename_axis("day").reset_index(),
    "dates across": lambda t, _: t.T,
    "long": lambda t, _: long(t).sample(frac=1, random_state=0),
    "stacked": lambda t, _: t.stack(),
    "by asset, then date": lambda t, _: t.unstack(),
    "tables by date": lambda t, _: {f"{d:%Y-%m-%d}": dict(row) for d, row in t.iterrows()},
    "wide file": saved,
    "file with dates across": lambda t, p: saved(t.T, p),
    "long file": lambda t, p: saved(long(t), p, index=False),
    "long file with a counter": lambda t, p: saved(long(t), p),
    "asset first": lambda t, p: saved(long(t)[["asset", "value", "date"]], p, index=False),
    "German file": lambda t, p: saved(t, p, sep=";", decimal=",", date_format="%d.%m.%Y"),
    "percent": lambda t, p: saved(t.map(lambda v: f"{100 * v!r}%"), p),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_latest_entry_on_or_before_the_date_is_used(form, tmp_path):
    table = figures(0)
    given = FORMS[form](table, tmp_path / "means.csv")
    for end, row in ((DATES[89], 1), (DATES[90], 2), (None, 3)):
        result = allocate({"estimate.mean": given}, end)
        assert result.assets["expected_return"].tolist() == pytest.approx(table.iloc[row].tolist())


def test_a_forecast_lasts_until_the_next_of_its_asset():
    table = figures(0)
    table.iloc[1:, 0] = np.nan
    means = allocate({"estimate.mean": long(table)}).assets["expected_return"]
    assert means.tolist() == pytest.approx([table.iloc[0, 0], *table.iloc[-1, 1:]])


def test_a_name_that_a_date_lacks_has_left_the_benchmark():
    table = figures(0)
    table.iloc[-1, 0] = np.nan
    changes = {"benchmark.weights": long(table), "model.objective": "min-tracking-error"}
    wanted = table.iloc[-1].fillna(0) / table.iloc[-1].sum()
    assert allocate(changes).weights.tolist() == pytest.approx(wanted.tolist(), abs=1e-9)


@pytest.mark.parametrize(
    "text",
    [
        "date,asset\n{0},{a}\n{0},{b}\n{1},{b}\n{1},{c}\n",
        'date,tickers\n{0},"{a},{b}"\n{1},"{b},{c}"\n',
        "date,{a},{b},{c}\n{0},1,1,0\n{1},0,1,1\n",
        "date,{a},{b},{c}\n{0},True,True,False\n{1},False,True,True\n",
        "ticker,start_date,end_date\n{a},{0},{last}\n{b},{0},\n{c},{1},\n",
        "date,asset,member\n{0},{a},1\n{0},{b},1\n{1},{a},0\n{1},{c},1\n",
    ],
)
def test_the_list_of_assets_may_be_dated(text, tmp_path):
    a, b, c = NAMES[:3]
    (path := tmp_path / "members.csv").write_text(
        text.format(*WHEN.date, a=a, b=b, c=c, last=DATES[49].date())
    )
    for end, held in ((DATES[49], [a, b]), (DATES[50], [b, c])):
        result = allocate({"data.assets": path}, end)
        assert result.assets.index.tolist() == held
        assert result.weights[held].equals(allocate({"data.assets": held}, end).weights)


@pytest.mark.parametrize("heading", ["date", "maturity date"])
def test_a_date_beside_each_weight_makes_no_history(heading, tmp_path):
    rows = [f"{name},{at + 1},{DATES[at].date()}" for at, name in enumerate(NAMES)]
    (path := tmp_path / "index.csv").write_text("\n".join([f"asset,weight,{heading}", *rows]))
    result = allocate({"benchmark.weights": path, "model.objective": "min-tracking-error"})
    assert result.weights.tolist() == pytest.approx(np.arange(1, 6) / 15)


def test_cells_without_figures_are_named(tmp_path):
    table = figures(0).astype(object).assign(Remarks="checked")
    table.iloc[-1, 0] = "#REF!"
    result = allocate({"estimate.mean": saved(table, tmp_path / "means.csv")})
    assert result.assets.loc["A", "expected_return"] == pytest.approx(table.iloc[-2, 0])
    assert "line 5: has no figure" in result.warnings[0] and "Remarks" in result.warnings[1]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("date,A,B\n-,%,%\n2024-01-01,5,6\n", "line 2: stands between"),
        ("date,asset,mean\n2024-01-01,A,0.1\n2024-02-01,a,0.2\n", "look like one asset"),
        ("date,asset,low,high\n2024-01-01,A,0.1,0.2\n", "head it 'mean'"),
        ("date,A,B\n2024-01-01,0.1\n2024-02-01,0.1,0.2\n", "line 2: has 2 cells"),
    ],
)
def test_a_doubtful_file_is_refused(text, complaint, tmp_path):
    (path := tmp_path / "means.csv").write_text(text)
    with pytest.raises(pq.InputError, match=complaint):
        allocate({"estimate.mean": path})


def test_codes_in_a_long_file_keep_their_zeros(tmp_path):
    codes = dict(zip(NAMES, ["005930", "7203", "0700", "10107", "14593"], strict=True))
    path = saved(long(figures(0).rename(columns=codes)), tmp_path / "means.csv", index=False)
    means = allocate({"estimate.mean": path}, prices=PRICES.rename(columns=codes)).assets
    assert means["expected_return"].tolist() == pytest.approx(figures(0).iloc[-1].tolist())


def test_integer_codes_name_the_assets_of_a_long_frame():
    codes = dict(zip(NAMES, range(11, 16), strict=True))
    table = long(figures(0).rename(columns=codes)).rename(columns={"asset": "sid"})
    means = allocate({"estimate.mean": table}, prices=PRICES.rename(columns=codes)).assets
    assert means["expected_return"].to_dict() == figures(0).iloc[-1].rename(codes).to_dict()


def test_a_currency_pair_earns_the_difference_of_the_rates_of_the_day():
    rates = figures(0).iloc[:, :3].set_axis(["EUR", "USD", "JPY"], axis=1)
    strategy = pq.Strategy(
        data={"currency": "USD", "window": 30},
        estimate={"mean": {"default": 0}, "rates": rates},
        pairs=[{"long": "EUR", "short": "USD", "min": 1, "max": 1}],
    )
    flat = pd.DataFrame({"EURUSD": 1.1}, DATES)
    equity = pq.backtest(strategy, prices=flat, every=1).equity.iloc[:, 0]
    years = np.diff(equity.index) / np.timedelta64(1, "D") / 365.25
    known = rates["EUR"].reindex(equity.index[:-1], method="ffill").to_numpy()
    assert equity.pct_change()[1:].to_numpy() == pytest.approx(known * years, rel=1e-9)
    carry = pq.allocate(strategy, prices=flat).pairs["expected_return"].iloc[0]
    assert carry == pytest.approx(rates["EUR"].iloc[-1] - rates["USD"].iloc[-1])


def test_a_date_before_the_first_entry_is_refused():
    with pytest.raises(pq.InputError, match=r"estimate\.mean has no entry on or before"):
        allocate({"estimate.mean": figures(0)[1:]}, DATES[49])


def test_entries_after_the_prices_are_named_and_the_remedy_uses_them():
    table, short = figures(0), PRICES[:120]
    (note,) = allocate({"estimate.mean": table}, prices=short).warnings
    assert "set data.end" in note
    later = allocate({"estimate.mean": table}, WHEN[-1], short)
    assert not later.warnings
    assert later.assets["expected_return"].tolist() == pytest.approx(table.iloc[-1].tolist())


def test_two_different_entries_for_one_day_are_refused():
    twice = pd.concat([long(figures(0)), long(figures(1))])
    with pytest.raises(pq.InputError, match="two different entries"):
        pq.Strategy(estimate={"mean": twice})


def test_a_saved_result_repeats_its_run():
    first = allocate({"estimate.mean": figures(0), "data.assets": figures(1) > 0.05})
    (settings,) = json.loads(json.dumps(first.to_dict()))["provenance"]["strategies"]
    assert pq.allocate(pq.Strategy(**settings), prices=PRICES).weights.equals(first.weights)


TABLES = {
    "estimate.mean": lambda seed: figures(seed),
    "benchmark.weights": lambda seed: figures(seed).mask(figures(seed + 9) < 0.06),
    "estimate.market_weights": lambda seed: figures(seed),
    "model.risk_free": lambda seed: figures(seed)[NAMES[0]],
    "estimate.rates": lambda seed: figures(seed)[NAMES[:1]].set_axis(["CASH"], axis=1),
    "data.assets": lambda seed: figures(seed).rank(axis=1) > 2,
}


def walk(key, table, **more):
    changes = {key: table, "backtest.every": 10, **more}
    if key == "benchmark.weights":
        changes["model.objective"] = "min-tracking-error"
    if key == "estimate.market_weights":
        changes["estimate.mean"] = "black-litterman"
    base = pq.Strategy(
        data={"window": 30},
        model={"objective": "utility", "risk_aversion": 20},
        limits={"budget": 0.8},
    )
    return pq.backtest(base.replace(changes), prices=PRICES)


@pytest.mark.parametrize("key", TABLES)
def test_scrambling_later_entries_leaves_the_past_as_it_was(key):
    table, other = TABLES[key](0), TABLES[key](1)
    one, two = (walk(key, t).equity for t in (table, pd.concat([table[:2], other[2:]])))
    assert one[: WHEN[2]].equals(two[: WHEN[2]])
    assert abs(one.iloc[-1, 0] - two.iloc[-1, 0]) > 1e-6


def test_cash_earns_the_rate_known_at_the_start_of_each_period():
    rates = TABLES["model.risk_free"](0)
    equity = walk("model.risk_free", rates, **{"limits.budget": 0}).equity.iloc[:, 0]
    known = rates.reindex(equity.index[:-1], method="ffill").to_numpy()
    years = np.diff(equity.index) / np.timedelta64(1, "D") / 365.25
    assert equity.pct_change()[1:].to_numpy() == pytest.approx(known * years, rel=1e-9)


def test_equal_weight_holds_the_members_of_the_day():
    members = pd.DataFrame([[1, 0], [0, 1]], WHEN[:2], NAMES[:2])
    equity = walk("data.assets", members).equity["equal weight"]
    growth = PRICES.loc[DATES[50], NAMES[0]] / PRICES.loc[DATES[30], NAMES[0]]
    growth *= PRICES[NAMES[1]].iloc[-1] / PRICES.loc[DATES[50], NAMES[1]]
    assert equity.iloc[-1] == pytest.approx(growth)


def test_a_backtest_starts_with_the_first_entry():
    result = walk("estimate.mean", figures(0)[1:])
    assert result.equity.index[0] == WHEN[1]
    assert any("starts on" in note for note in result.warnings)


def test_only_undated_forecasts_are_hindsight():
    table = figures(0)
    assert any("hindsight" in note for note in walk("estimate.mean", table.iloc[0]).warnings)
    assert not walk("estimate.mean", table).warnings
    ignored = walk("estimate.mean", table.iloc[0], **{"model.objective": "min-variance"})
    assert "hindsight" not in str(ignored.warnings)


def test_members_without_prices_are_named():
    table = figures(0).assign(GONE=0.1)
    assert "GONE" in " ".join(allocate({"data.assets": table}).warnings)
    tracking = {"benchmark.weights": table, "model.objective": "min-tracking-error"}
    assert "without GONE" in " ".join(allocate(tracking).warnings)


def test_a_month_in_text_counts_from_its_last_day():
    month = DATES[60].to_period("M")
    rates = {"model.risk_free": {f"{month - 1}": 0.01, f"{month}": 0.02}}
    last = month.end_time.normalize()
    assert allocate(rates, (last - pd.Timedelta(days=3)).date()).risk_free == 0.01
    assert allocate(rates, last.date()).risk_free == 0.02


def test_active_limits_alone_bring_the_tracking_error():
    index = figures(3)
    found = allocate({"benchmark.weights": index, "limits.active_weight": 0.05})
    active = found.weights - index.iloc[-1] / index.iloc[-1].sum()
    expected = (PRICES.pct_change()[-30:] @ active).std() * 252**0.5
    assert found.tracking_error == pytest.approx(expected)


def test_assets_may_be_named_like_months():
    contracts = [f"2024-0{month}" for month in range(1, 6)]
    means = dict(zip(contracts, [0.1, 0.2, 0.3, 0.4, 0.5], strict=True))
    found = allocate({"estimate.mean": means}, prices=PRICES.set_axis(contracts, axis=1))
    assert found.assets["expected_return"].to_dict() == means


@pytest.mark.parametrize(
    ("dates", "entry", "is_known"),
    [
        (pd.bdate_range(end="2024-08-30", periods=9), "2024-08", True),  # a Friday
        (pd.bdate_range(end="2024-08-29", periods=9), "2024-08", False),
        (pd.bdate_range(end="2024-03-28", periods=9), "2024-03", False),  # before Good Friday
        (pd.date_range(end="2024-08-30", periods=9, freq="BME"), "2024-08-31", True),
        (pd.bdate_range(end="2024-08-23", periods=9), "2024-08-24", False),
    ],
)
def test_an_entry_of_a_months_end_belongs_to_its_last_close(dates, entry, is_known):
    prices = pd.DataFrame({"A": np.linspace(9, 10, 9), "B": np.linspace(5, 4, 9)}, dates)
    weights = {"2023-01-02": {"A": 1}, entry: {"B": 1}}
    strategy = pq.Strategy(model={"objective": "target-weights", "weights": weights})
    assert pq.allocate(strategy, prices=prices).weights["B"] == pytest.approx(float(is_known))


def stacked_files(folder, tables, separator=","):
    """Each maps dates to that date's table by asset."""
    for name, by_date in tables.items():
        table = pd.concat(by_date, names=["date", "asset"])
        table.to_csv(
            folder / f"{name}.csv", sep=separator, decimal="." if separator == "," else ","
        )
    return {name: folder / f"{name}.csv" for name in tables}


def random_prices(assets):
    moves = np.random.default_rng(2).normal(0, 0.01, (60, len(assets)))
    return pd.DataFrame(
        np.exp(moves.cumsum(axis=0)), pd.bdate_range("2021-01-04", periods=60), assets
    )


@pytest.mark.parametrize("separator", [",", ";"])
def test_a_dated_factor_model_gives_each_decision_its_own_assets_and_factors(separator, tmp_path):
    random, prices = np.random.default_rng(1), random_prices(list("ABCD"))
    shapes = {"2021-01-04": (list("CAB"), ["f", "g"]), "2021-02-01": (list("ABD"), ["h", "f"])}
    parts = {"loadings": {}, "covariance": {}, "specific_volatility": {}}
    for date, (assets, factors) in shapes.items():
        parts["loadings"][date] = pd.DataFrame(random.normal(1, 0.3, (3, 2)), assets, factors)
        parts["covariance"][date] = pd.DataFrame([[0.04, 0.01], [0.01, 0.02]], factors, factors)
        parts["specific_volatility"][date] = pd.Series(
            random.uniform(0.2, 0.4, 3), assets, name="s"
        )
    strategy = pq.Strategy(
        estimate={
            "mean": {"default": 0},
            "factor_model": stacked_files(tmp_path, parts, separator),
        },
        limits={"min_weight": -9},
    )
    result = pq.backtest(strategy, prices=prices, every="on-change")
    assert list(result.attribution)[:3] == ["f", "g", "h"]
    for date in shapes:
        loadings, covariance, specific = (part[date] for part in parts.values())
        inverse = np.linalg.inv(loadings @ covariance @ loadings.T + np.diag(specific**2))
        weights = result.weights["strategy"].loc[date, loadings.index]
        assert weights.tolist() == pytest.approx(inverse.sum(axis=0) / inverse.sum())
        assert result.forecast_volatility[date] == pytest.approx(inverse.sum() ** -0.5)


def test_an_asset_stays_in_its_group_until_it_gets_another(tmp_path):
    sectors = {"2021-01-04": {"A": "oil", "B": "oil", "C": "gas"}, "2021-02-01": {"B": "gas"}}
    tables = {"sectors": {date: pd.Series(own, name="sector") for date, own in sectors.items()}}
    group = {"file": stacked_files(tmp_path, tables)["sectors"], "name": "oil", "max": 0.2}
    strategy = pq.Strategy(
        model={"objective": "target-weights", "weights": dict.fromkeys("ABC", 1 / 3)},
        limits={"groups": [group]},
    )
    weights = pq.backtest(strategy, prices=random_prices(list("ABC"))).weights["strategy"]
    assert weights.iloc[0].tolist() == pytest.approx([0.1, 0.1, 0.8])
    assert weights.iloc[1].tolist() == pytest.approx([0.2, 0.4, 0.4])


def test_a_files_dates_may_stand_in_its_last_column(tmp_path):
    """As `assign(date=...)` leaves them."""
    names, dates = list("ABCDE"), ["2020-01-31", "2020-02-28", "2020-03-31"]
    random = np.random.default_rng(0)
    means = pd.DataFrame(random.uniform(0, 0.1, (3, 5)), columns=names)
    variances = random.uniform(0.02, 0.1, (3, 5))
    matrices = [
        pd.DataFrame(np.diag(row), names, names).assign(date=date)
        for date, row in zip(dates, variances, strict=True)
    ]
    means.assign(date=dates).to_csv(tmp_path / "means.csv", index=False)
    pd.concat(matrices).to_csv(tmp_path / "risks.csv", index_label="asset")
    strategy = pq.Strategy(
        data={"end": "2020-03-16"},
        estimate={"mean": tmp_path / "means.csv", "covariance": tmp_path / "risks.csv"},
    )
    found = pq.allocate(strategy).assets.loc[names]
    assert found["expected_return"].tolist() == pytest.approx(means.iloc[1].tolist())
    assert found["volatility"].tolist() == pytest.approx(np.sqrt(variances[1]))


def test_dated_groups_without_their_assets_are_refused(tmp_path):
    (tmp_path / "groups.csv").write_text("date,sector\n2020-01-31,Oil\n2020-01-31,Banks\n")
    strategy = pq.Strategy(
        estimate={"covariance": {"A": {"A": 0.04}}},
        limits={"groups": [{"file": tmp_path / "groups.csv", "max": 0.5}]},
    )
    with pytest.raises(pq.InputError, match="has only dates and sector"):
        pq.allocate(strategy)


def test_a_setting_that_is_replaced_by_none_has_its_default_again():
    assert pq.Strategy(estimate={"mean": figures(0)}).replace(
        {"estimate.mean": None}
    ).to_dict() == {"estimate": {}}
