"""Dividends, splits and delisting returns from their own columns, beside plain closes."""

import warnings

import numpy as np
import pandas as pd
import pytest

import portfolio_qp as pq

DATES = pd.bdate_range("2021-01-04", periods=400, name="Date")
QUIET = pytest.mark.filterwarnings("error")


def history(seed=0, splits=((150, 1.5), (300, 0.1))):
    """Closes in cents that fall by what is paid, and the returns of holding the shares."""
    ratio, dividend = np.ones(len(DATES)), np.zeros(len(DATES))
    for row, size in splits:
        ratio[row] = size
    close = [80.0]
    for row, move in enumerate(np.random.default_rng(seed).normal(0, 0.015, len(DATES) - 1), 1):
        worth = close[-1] * (1 + move) / ratio[row]
        dividend[row] = round(0.006 * worth, 2) if row % 75 == 0 else 0.0
        close.append(round(worth - dividend[row], 2))
    table = pd.DataFrame({"close": close, "dividend": dividend, "split": ratio}, DATES)
    returns = (table["close"] + dividend) * ratio / table["close"].shift() - 1
    return table, returns.iloc[1:].to_numpy()


def read(table, folder, **options):
    table.to_csv(folder / "A.csv")
    return pq.read_prices(folder / "A.csv", **options)


def returns_of(prices):
    return prices.dropna().pct_change().iloc[1:].to_numpy()


@QUIET
@pytest.mark.parametrize(
    "splits",
    [
        lambda ratios: ratios,
        lambda ratios: ratios.replace(1.0, 0.0),
        lambda ratios: ratios.replace(1.0, np.nan),
        lambda ratios: ratios.map({1.5: "3:2", 0.1: "1/10", 1.02: "51-for-50"}),
    ],
)
@pytest.mark.parametrize("headings", ["close dividend split", "Close divCash splitFactor"])
def test_a_plain_close_gets_the_returns_of_a_holder(splits, headings, tmp_path):
    table, returns = history(splits=[(150, 1.5), (200, 1.02), (300, 0.1)])
    written = table.assign(split=splits(table["split"])).set_axis(headings.split(), axis=1)
    prices = read(written, tmp_path)["A"]
    assert returns_of(prices) == pytest.approx(returns, abs=1e-12)
    assert prices.iloc[-1] == table["close"].iloc[-1]


@QUIET
@pytest.mark.parametrize("layout", ["long", "two headers", "joined headings"])
def test_each_asset_has_its_own_events(layout, tmp_path):
    known = {name: history(seed, [(100 + seed, 1.25)]) for seed, name in enumerate("ABC")}
    tables = {name: table for name, (table, _) in known.items()}
    table = pd.concat(tables, axis=1, names=["Ticker", "Price"])
    if layout == "long":
        table = pd.concat(tables, names=["symbol"]).swaplevel()
    elif layout == "joined headings":
        table.columns = table.columns.map(".".join)
    prices = read(table, tmp_path)
    for name, (_, returns) in known.items():
        assert returns_of(prices[name]) == pytest.approx(returns, abs=1e-12)


def as_yfinance(table, close):
    later = table["split"][::-1].cumprod()[::-1].shift(-1, fill_value=1.0)
    bars = dict.fromkeys(["Open", "High", "Low", "Close"], close / later)
    events = {"Dividends": table["dividend"] / later, "Stock Splits": table["split"].replace(1, 0)}
    return pd.DataFrame(bars | {"Volume": 1000} | events)


@pytest.mark.parametrize("seed", range(4))
def test_what_yfinance_has_adjusted_is_not_counted_again(seed, tmp_path):
    table, returns = history(seed)
    with pytest.warns(UserWarning, match="seems plain"):
        prices = read(as_yfinance(table, table["close"]), tmp_path)["A"]
    assert returns_of(prices) == pytest.approx(returns, abs=1e-12)

    growth = (1 + table["dividend"] / table["close"]).cumprod()
    adjusted = as_yfinance(table, table["close"] * growth / growth.iloc[-1])
    for saved in (adjusted, adjusted[["Close", "Dividends"]]):
        with pytest.warns(UserWarning, match="seems to include the dividends"):
            prices = read(saved, tmp_path)["A"]
        assert returns_of(prices) == pytest.approx(returns, abs=1e-12)
    with warnings.catch_warnings(action="error"):
        assert returns_of(read(adjusted.round(2), tmp_path, adjusted=True)["A"]) == pytest.approx(
            returns_of(adjusted["Close"].round(2))
        )
        twice = returns_of(read(adjusted, tmp_path, adjusted=False)["A"])
    assert (twice - returns).sum() == pytest.approx(5 * 0.006, rel=0.1)


def test_splits_alone_leave_a_warning_about_dividends(tmp_path):
    table, _ = history()
    with pytest.warns(UserWarning, match=r"returns miss the dividends\.$"):
        prices = read(table[["close", "split"]], tmp_path)["A"]
    assert np.abs(returns_of(prices)).max() < 0.07


def test_a_named_column_is_used_as_it_is(tmp_path):
    table, _ = history(splits=())
    with pytest.warns(UserWarning, match="No adjusted close"):
        assert read(table, tmp_path, column="close")["A"].tolist() == table["close"].tolist()


def test_orders_before_a_split_have_the_price_that_was_paid(tmp_path):
    table, _ = history()
    read(table, tmp_path)
    strategy = pq.Strategy(data={"prices": tmp_path / "A.csv"}, model={"objective": "equal-weight"})
    orders = pq.rebalance(strategy, {"CASH": 10_000}, as_of=DATES[100]).orders
    assert orders["price"].item() == table["close"].iloc[100]


@QUIET
@pytest.mark.parametrize("columns", ["RET", "DIVAMT FACPR", "DIVAMT CFACPR", "RET DIVAMT FACPR"])
def test_crsps_prices_get_its_returns_or_its_factors(columns, tmp_path):
    table, returns = history()
    crsp = {
        "RET": ["C", *returns.round(6)],
        "DIVAMT": table["dividend"].replace(0, np.nan),
        "FACPR": (table["split"] - 1).replace(0, np.nan),
        "CFACPR": table["split"][::-1].cumprod()[::-1].shift(-1, fill_value=1.0),
    }
    chosen = {name: crsp[name] for name in columns.split()}
    prices = read(pd.DataFrame({"PERMNO": 10001, "PRC": -table["close"]} | chosen), tmp_path)
    assert returns_of(prices["10001"]) == pytest.approx(returns, abs=1e-6)


def delisting(folder, last_rows, source="prices"):
    figure, steady = ("close", "10") if source == "prices" else ("return", "0")
    rows = [f"{day:%Y-%m-%d},B,{steady},0," for day in DATES[:30]]
    rows += [f"{day:%Y-%m-%d},A,{steady},0," for day in DATES[:5]]
    rows += [f"{DATES[row]:%Y-%m-%d},A,{cell},0,{loss}" for row, cell, loss in last_rows]
    path = folder / "long.csv"
    path.write_text("\n".join([f"date,symbol,{figure},dividend,delisting return", *rows]))
    strategy = pq.Strategy(
        data={source: path, "window": 2},
        model={"objective": "equal-weight"},
        backtest={"every": "yearly"},
    )
    return pq.backtest(strategy)


@pytest.mark.parametrize(
    ("source", "last_rows", "loss"),
    [
        ("prices", [(5, "8", "-0.25")], 0.4),
        ("prices", [(5, "8", ""), (6, "", "-25%")], 0.4),
        ("prices", [(5, "8", ""), (25, "", "-0.25")], 0.4),
        ("prices", [(5, "", "-1")], 1.0),
        ("returns", [(5, "-0.2", "-0.25")], 0.4),
        ("returns", [(5, "-0.2", ""), (6, "", "-0.25")], 0.4),
        ("returns", [(5, "-0.2", "-1")], 1.0),
    ],
)
def test_a_backtest_bears_the_delisting_return(source, last_rows, loss, tmp_path):
    result = delisting(tmp_path, last_rows, source)
    assert result.strategies["total_return"].item() == pytest.approx(-loss / 2)
    assert any("bankruptcy: A" in warning for warning in result.warnings) == (loss == 1)


@pytest.mark.parametrize(
    ("source", "last_rows"),
    [("prices", [(5, "8", "-0.25")]), ("returns", [(5, "-0.2", "-0.25")])],
)
def test_a_backtest_has_the_cash_of_a_delisting_on_the_next_date(source, last_rows, tmp_path):
    events = delisting(tmp_path, last_rows, source).events
    assert set(events.index[events["event"] == "delisting"]) == {DATES[6]}


@pytest.mark.parametrize("last_rows", [[(5, "8", "-0.25")], [(5, "8", ""), (6, "", "-0.25")]])
@pytest.mark.parametrize(
    "model",
    [{"objective": "equal-weight"}, {"objective": "target-weights", "weights": {"default": 0.5}}],
)
def test_what_is_delisted_is_not_bought_and_is_worth_what_is_left(model, last_rows, tmp_path):
    delisting(tmp_path, last_rows)
    strategy = pq.Strategy(
        data={"prices": tmp_path / "long.csv"}, model=model, orders={"outside": "sell"}
    )
    result = pq.rebalance(strategy, {"A": 10, "CASH": 1000}, as_of=DATES[7])
    assert result.orders.loc["A", ["quantity", "price"]].tolist() == pytest.approx([-10, 6])


@pytest.mark.parametrize(
    "columns",
    [
        {"close": [18, 20, 16], "adj close": [9, 10, 8], "DLRET": [0, 0, -0.25]},
        {"adj close": [9, 10, 8], "DLRET": [None, None, -0.25]},
        {"close": [9, 10, 8], "dividend": 0, "Delisting return (%)": [None, None, -25]},
    ],
)
def test_a_delisting_return_counts_beside_any_close(columns, tmp_path):
    prices = read(pd.DataFrame(columns, DATES[:3]), tmp_path)["A"]
    assert prices.tolist() == pytest.approx([9, 10, 6])


@pytest.mark.parametrize("column", [{"dividend": ["", "2%", ""]}, {"Dividend (%)": [0, 2, 0]}])
def test_a_percentage_is_not_paid_as_money(column, tmp_path):
    with warnings.catch_warnings(record=True, action="always") as given:
        prices = read(pd.DataFrame({"close": [9, 10, 8], **column}, DATES[:3]), tmp_path)
    assert prices["A"].tolist() == [9, 10, 8]
    assert any("dividends are percentages" in str(each.message) for each in given)


@pytest.mark.parametrize(
    ("last_rows", "message"),
    [
        ([(5, "8", "-30")], "delisting return of -30 on 2021-01-11"),
        ([(5, "8", "-0.3"), (6, "8", "")], "but prices until 2021-01-12"),
    ],
)
def test_an_impossible_delisting_is_refused(last_rows, message, tmp_path):
    with pytest.raises(pq.InputError, match=message):
        delisting(tmp_path, last_rows)


@pytest.mark.parametrize(
    ("column", "cell"), [("dividend", -0.5), ("dividend", "x"), ("split", "x"), ("split", -2)]
)
def test_a_damaged_event_is_refused(column, cell, tmp_path):
    table = history()[0].astype(object)
    table.loc[DATES[40], column] = cell
    with pytest.raises(pq.InputError, match=r"2021-03-01|line 42"):
        read(table, tmp_path)


def test_a_yearly_dividend_on_every_row_is_not_paid_on_each(tmp_path):
    months = pd.date_range("2020-01-31", periods=24, freq="ME", name="Date")
    table = pd.DataFrame({"Price": np.linspace(100, 120, 24).round(2), "Dividend": 2.0}, months)
    with pytest.warns(UserWarning, match="stand on most rows"):
        assert read(table, tmp_path)["A"].tolist() == table["Price"].tolist()
    with warnings.catch_warnings(action="error"):
        paid = returns_of(read(table.assign(Dividend=0.4), tmp_path)["A"])
    assert paid[0] == pytest.approx((table["Price"].iloc[1] + 0.4) / 100 - 1)


@pytest.mark.parametrize("fault", [lambda ratios: 1 / ratios, lambda ratios: ratios.shift()])
def test_a_split_that_is_upside_down_or_late_gets_a_warning(fault, tmp_path):
    table, _ = history(splits=[(150, 1.5)])
    with pytest.warns(UserWarning, match="does not bear out the split of A"):
        read(table.assign(split=fault(table["split"])), tmp_path)


def test_a_cumulative_factor_is_no_column_of_splits(tmp_path):
    table, _ = history(splits=[(150, 1.05)])
    with pytest.raises(pq.InputError, match="like a cumulative factor"):
        read(table.assign(split=table["split"][::-1].cumprod()[::-1]), tmp_path)
