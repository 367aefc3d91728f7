"""Returns and gains of real accounts, against arithmetic that the tests do themselves."""

import json

import numpy as np
import pandas as pd
import pytest

import portfolio_qp as pq
from portfolio_qp.cli.main import run
from portfolio_qp.reports.folder import rendered

COLUMNS = ["date", "account", "action", "symbol", "quantity", "price", "fee", "amount"]
DATES = pd.bdate_range("2023-01-02", "2024-06-28")
WALKS = np.random.default_rng(1).normal(0.0004, 0.01, (len(DATES), 2)).cumsum(axis=0)
PRICES = pd.DataFrame(50 * np.exp(WALKS), DATES, ["KO", "INDEX"]).round(2)
KO = PRICES["KO"]


def row(day, action, amount=None, *, account="a", symbol=None, quantity=None, price=None, fee=None):
    return (day, account, action, symbol, quantity, price, fee, amount)


def buying(day, quantity, account="a", fee=0.0):
    """A deposit, and a purchase at the close that spends it."""
    trade = {"account": account, "symbol": "KO", "quantity": quantity, "price": KO[day], "fee": fee}
    return [
        row(day, "deposit", quantity * KO[day] + fee, account=account),
        row(day, "buy", **trade),
    ]


def selling(day, quantity):
    trade = row(day, "sell", symbol="KO", quantity=quantity, price=KO[day])
    return [trade, row(day, "withdrawal", quantity * KO[day])]


def statement(*rows, prices=PRICES, **options):
    return pq.performance(pd.DataFrame(rows, columns=COLUMNS), prices=prices, **options)


SAVER = [*buying("2023-01-03", 100), *buying("2023-08-15", 250), *selling("2024-02-07", 120)]


def test_flows_change_the_money_weighted_return_alone():
    result = statement(*SAVER)
    growth = KO.iloc[-1] / KO["2023-01-03"]
    days = (DATES[-1] - pd.Timestamp("2023-01-03")).days
    assert result.total_return == pytest.approx(growth - 1, abs=1e-12)
    assert result.time_weighted_return == pytest.approx(growth ** (365 / days) - 1)
    flows = {"2023-01-03": 100, "2023-08-15": 250, "2024-02-07": -120}
    grown = sum(
        size
        * KO[day]
        * (1 + result.money_weighted_return) ** ((DATES[-1] - pd.Timestamp(day)).days / 365)
        for day, size in flows.items()
    )
    assert grown == pytest.approx(230 * KO.iloc[-1]) == result.final_value


@pytest.mark.parametrize("every", ["month", "quarter", "year"])
def test_periods_chain_and_add_up_to_the_whole(every):
    result = statement(*SAVER, row("2023-04-01", "dividend", 46, symbol="KO"), every=every)
    periods = result.periods
    assert (1 + periods["total_return"]).prod() == pytest.approx(1 + result.total_return)
    assert periods["gain"].sum() == pytest.approx(result.gain)
    assert periods["opening_value"].tolist()[1:] == periods["final_value"].tolist()[:-1]


def test_a_quarters_statement_starts_from_the_close_before_it():
    rows = [*SAVER, row("2023-12-29", "fee", 9), row("2024-03-31", "dividend", 70, symbol="KO")]
    benchmark = pq.Strategy(benchmark={"asset": "INDEX"})
    result = statement(*rows, start="2024-01-01", end="2024-03-31", strategy=benchmark)
    assert result.opening_value == pytest.approx(350 * KO["2023-12-29"] - 9)
    assert result.final_value == pytest.approx(230 * KO["2024-03-29"] - 9 + 70)
    assert (result.income, result.fees, result.deposits) == (70, 0, 0)
    sold = 120 * KO["2024-02-07"] - 100 * KO["2023-01-03"] - 20 * KO["2023-08-15"]
    assert result.realised_gain == pytest.approx(sold)
    assert result.unrealised_gain == pytest.approx(230 * (KO["2024-03-29"] - KO["2023-08-15"]))
    index = PRICES["INDEX"]
    assert result.benchmark_return == pytest.approx(index["2024-03-29"] / index["2023-12-29"] - 1)
    assert "a year" not in result.summary()


def test_a_benchmark_of_weights_is_restored_at_each_close():
    strategy = pq.Strategy(benchmark={"weights": {"KO": 0.25, "INDEX": 0.75}})
    daily = PRICES["2023-01-03":].pct_change().dropna() @ [0.25, 0.75]
    assert statement(*SAVER, strategy=strategy).benchmark_return == pytest.approx(
        (1 + daily).prod() - 1
    )


def test_a_dividend_counts_once_where_the_source_has_both_closes(tmp_path):
    closes = pd.DataFrame({"Close": 100.0, "Adj Close": 100.0}, DATES[:40].rename("Date"))
    closes.loc[DATES[20] :, "Close"] = 98.0
    closes["Adj Close"] = 98.0
    closes.to_csv(tmp_path / "KO.csv")
    rows = [
        row(DATES[0], "deposit", 1000),
        row(DATES[0], "buy", symbol="KO", quantity=10, price=100),
        row(DATES[20], "dividend", 20, symbol="KO"),
    ]
    strategy = pq.Strategy(data={"prices": tmp_path / "KO.csv"}, benchmark={"asset": "KO"})
    result = statement(*rows, prices=None, strategy=strategy)
    assert result.equity.to_numpy() == pytest.approx(1)
    adjusted = statement(*rows, prices=closes[["Adj Close"]].set_axis(["KO"], axis=1))
    assert any("count twice" in warning for warning in adjusted.warnings)


@pytest.mark.parametrize("booked", ["2023-06-09", "2023-06-12", "2023-06-14"])
@pytest.mark.parametrize("is_adjusted", [False, True])
def test_a_split_is_no_return_on_any_day(booked, is_adjusted):
    prices = PRICES.assign(KO=KO / np.where(is_adjusted | (DATES >= "2023-06-12"), 4, 1))
    rows = [*buying("2023-01-03", 100), row(booked, "split", symbol="KO", quantity=300)]
    values = statement(*rows, prices=prices).value["value"]
    assert values.to_numpy() == pytest.approx(100 * KO["2023-01-03":].to_numpy())


def test_prices_in_other_shares_are_refused():
    with pytest.raises(pq.InputError, match="4 times its close"):
        statement(*SAVER, prices=PRICES / 4)


def test_shares_that_are_transferred_are_a_flow_at_their_close():
    result = statement(row("2023-03-01", "transfer-in", symbol="KO", quantity=10, price=5))
    assert result.net_flows == pytest.approx(10 * KO["2023-03-01"])
    assert result.total_return == pytest.approx(KO.iloc[-1] / KO["2023-03-01"] - 1)
    assert result.unrealised_gain == pytest.approx(10 * (KO.iloc[-1] - 5))
    unknown = statement(row("2023-03-01", "transfer-in", symbol="KO", quantity=10))
    assert unknown.to_dict()["unrealised_gain"] is None


def test_an_emptied_account_has_no_return_until_it_is_funded_again():
    rows = [*buying("2023-01-03", 100), *selling("2023-05-02", 100)]
    rows += [row("2023-05-10", "dividend", 0.5, symbol="KO"), row("2023-06-01", "interest", 3)]
    rows += [row("2023-06-02", "withdrawal", 3.5), *buying("2024-01-03", 10)]
    growth = KO["2023-05-02"] / KO["2023-01-03"] * KO.iloc[-1] / KO["2024-01-03"]
    assert statement(*rows).total_return == pytest.approx(growth - 1)


def test_the_fee_of_a_large_new_deposit_is_not_borne_by_a_few_cents():
    result = statement(
        row("2023-01-02", "deposit", 1), *buying("2023-01-03", 100, fee=10), end="2023-01-03"
    )
    assert result.total_return == pytest.approx(-10 / (100 * KO["2023-01-03"] + 11))


def test_purchases_without_deposits_count_as_deposited():
    result = statement(*(each for each in SAVER[:4] if each[2] == "buy"))
    assert result.total_return == pytest.approx(KO.iloc[-1] / KO["2023-01-03"] - 1)
    assert any("before any deposit" in warning for warning in result.warnings)


def test_foreign_shares_and_cash_count_at_each_days_rate():
    rates = pd.Series(np.linspace(0.9, 1.0, len(DATES)), DATES)
    rows = [*buying("2023-01-03", 100), row("2023-01-03", "deposit", 500)]
    history = pd.DataFrame(rows, columns=COLUMNS).assign(currency="USD")
    strategy = pq.Strategy(data={"currency": "EUR"})
    result = pq.performance(history, strategy=strategy, prices=PRICES.assign(USDEUR=rates))
    values = (100 * KO + 500) * rates
    assert result.total_return == pytest.approx(values.iloc[-1] / values["2023-01-03"] - 1)
    assert result.unrealised_gain == pytest.approx(100 * (KO.iloc[-1] - (KO * rates)["2023-01-03"]))
    with pytest.raises(pq.InputError, match=r"USD.*EUR"):
        pq.performance(history, strategy=strategy, prices=PRICES)


def test_a_large_position_without_prices_is_refused_unless_accepted():
    rows = [
        *SAVER,
        row("2024-01-03", "deposit", 9000),
        row("2024-01-03", "buy", symbol="BILL", quantity=90, price=100),
    ]
    with pytest.raises(pq.InputError, match="no recent price of BILL"):
        statement(*rows)
    result = statement(*rows, allow_stale=True)
    assert result.holdings.loc["BILL", "value"] == 9000
    assert any("BILL" in warning for warning in result.warnings)


def test_each_account_has_a_statement_that_names_no_other():
    rows = [*SAVER, *buying("2023-10-02", 40, "bystander"), *buying("2023-10-02", 5, "faulty")]
    rows.append(row("2023-11-01", "sell", account="faulty", symbol="KO", quantity=9, price=50))
    result = statement(*rows)
    assert result.final_value == pytest.approx(270 * KO.iloc[-1])
    assert "incomplete" in result.accounts.loc["faulty", "error"]
    own = result.account("a")
    assert own.money_weighted_return == pytest.approx(statement(*SAVER).money_weighted_return)
    _, files = rendered(own, xlsx=False, basket=False, plots=False)
    assert not any(name in text for text in files.values() for name in (b"bystander", b"faulty"))
    assert statement(*rows, accounts="bystander").start.isoformat() == "2023-10-02"


@pytest.mark.parametrize("rows", [[row("2023-01-03", "deposit", 100)], buying("2024-06-28", 3)])
def test_the_shortest_histories_have_a_report(rows):
    result = statement(*rows)
    assert result.total_return == 0
    rendered(result, xlsx=True, basket=False, plots=False)


def test_the_command_writes_the_statement(tmp_path, capsys):
    pd.DataFrame(SAVER, columns=COLUMNS).to_csv(tmp_path / "history.csv", index=False)
    PRICES.to_csv(tmp_path / "prices.csv", index_label="date")
    files = {"--transactions": "history.csv", "--prices": "prices.csv", "--out": "out"}
    words = [str(word) for flag, name in files.items() for word in (flag, tmp_path / name)]
    assert run(["performance", *words, "--benchmark", "INDEX", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["total_return"] == pytest.approx(statement(*SAVER).total_return)
    assert pq.load_result(tmp_path / "out").periods["benchmark"].notna().all()
    assert "Realised gains" in (tmp_path / "out/report.html").read_text()


def test_an_unreadable_file_is_blamed_on_no_other_account(saved):
    header = "date,account,action,amount\n"
    files = [saved(f"{header}2024-03-01,{name},deposit,50", f"{name}.csv") for name in "ab"]
    result = pq.performance([*files, saved("no,history\n1,2", "c.csv")])
    assert result.final_value == 100
    assert result.warnings[0].startswith("c is left out")
