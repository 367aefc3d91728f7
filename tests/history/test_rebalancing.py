"""Orders from a history, holdings beside one, and orders as the next transactions."""

import datetime as dt
import json

import pandas as pd
import pytest

import portfolio_qp as pq
from portfolio_qp.cli.main import run
from portfolio_qp.trading.rebalancer import Rebalancer
from tests.history import exports

PRICES = pd.DataFrame(
    {"KO": [34, 36, 35], "PEP": [99, 98, 100]}, pd.date_range("2024-07-31", periods=3)
)
HEADER = "date,account,action,symbol,quantity,price,fee,amount\n"


def orders(holdings=None, transactions=None, weights=None, cash=0.0, **tables):
    model = {"objective": "target-weights", "weights": weights or {"KO": 0.5, "PEP": 0.5}}
    strategy = pq.Strategy(model=model, **{"data": {"currency": "USD"}, **tables})
    return pq.rebalance(
        strategy, holdings, transactions=transactions, prices=PRICES, as_of="2024-08-02", cash=cash
    )


def test_a_history_gives_the_orders_of_its_holdings(saved):
    held = orders({"KO": 30, "CASH": exports.CASH})
    for given in (saved(exports.SCHWAB), pq.read_transactions(saved(exports.PLAIN))):
        pd.testing.assert_frame_equal(orders(None, given).orders, held.orders)


def test_each_difference_is_named_and_the_holdings_decide(saved):
    result = orders({"KO": 32, "PEP": 5, "CASH": 10_000}, saved(exports.PLAIN))
    (warning,) = (each for each in result.warnings if "differ" in each)
    assert "KO 32 against 30; PEP 5 against 0; cash 10,000.00 against 10,680.00" in warning
    assert result.book["quantity_before"].to_dict() == {"KO": 32, "PEP": 5}
    agreeing = orders({"KO": 30, "CASH": exports.CASH}, saved(exports.PLAIN))
    assert not any("differ" in each for each in agreeing.warnings)


@pytest.mark.parametrize("kind", ["merged", "separate"])
def test_the_history_gives_the_lots_that_the_holdings_lack(saved, kind):
    tables = {
        "weights": {"KO": 0.0, "PEP": 1.0},
        "tax": {"short_term": 0.3},
        "orders": {"accounts": kind},
    }
    result = orders({"KO": 30, "CASH": 0}, saved(exports.PLAIN), **tables)
    assert result.realised_gain == pytest.approx(30 * (35 - exports.COST))
    assert set(result.transactions["account"]) == {"main"}
    own = pd.DataFrame({"symbol": ["KO"], "quantity": [30], "cost": [10]})
    assert orders(own, saved(exports.PLAIN), **tables).realised_gain == pytest.approx(750)


def test_past_trades_reach_the_planner(saved, monkeypatch):
    seen, plan = {}, Rebalancer.plan
    monkeypatch.setattr(Rebalancer, "plan", lambda s, a, *r: seen.update(a) or plan(s, a, *r))
    orders(None, saved(exports.PLAIN.replace("KO", "ko")))
    purchases, sales = seen[""].past
    assert [(lot.symbol, lot.quantity, lot.cost) for lot in purchases] == [
        ("KO", 200, 25.005),  # in the shares of after the split
        ("KO", 40, 30.025),
    ]
    assert [(sale.lot.quantity, sale.date) for sale in sales] == [
        (200, dt.date(2024, 7, 15)),
        (10, dt.date(2024, 7, 15)),
    ]
    assert sum(sale.gain for sale in sales) == pytest.approx(exports.GAIN)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("2024-01-02,a,deposit,,,,,900\n2024-01-03,a,sell,KO,5,50,,\n", "incomplete"),
        ("2024-01-03,a,buy,KO,5,50,,\n", "no deposit"),
    ],
)
def test_no_orders_rest_on_an_incomplete_history(saved, rows, cause):
    with pytest.raises(pq.InputError, match=f"{cause}.*--holdings"):
        orders(None, saved(HEADER + rows))
    assert len(orders({"KO": 50, "CASH": 900}, saved(HEADER + rows)).orders)


def test_one_accounts_faulty_row_stops_no_other(saved):
    history = saved(exports.PLAIN + "2024-01-03,other,windfall,,,,,5\n")
    result = orders(None, history, orders={"accounts": "separate"})
    assert "windfall" in result.accounts.loc["other", "error"]
    assert result.accounts.loc["main", "orders"] == 2


def test_later_transactions_do_not_count(saved):
    result = orders(None, saved(exports.PLAIN + "2024-09-01,main,deposit,,,,,99999\n"))
    assert result.cash_before == exports.CASH
    assert any("after 2024-08-02" in warning for warning in result.warnings)


def test_lots_of_one_day_are_told_apart_by_their_cost(saved):
    rows = (
        "2024-01-02,a,deposit,,,,,700\n2024-01-03,a,buy,KO,10,30,,\n2024-01-03,a,buy,KO,10,40,,\n"
    )
    history = saved(HEADER + rows)
    result = orders(None, history, tax={"lots": "hifo", "short_term": 0.3})
    after = pq.read_transactions([history, result.transactions])
    assert after.realised_gains() == {2024: pytest.approx(result.realised_gain)} == {2024: -50}


def test_a_short_position_is_written_as_sell_and_short(saved):
    history = saved(exports.PLAIN)
    result = orders(None, history, {"KO": -0.2, "PEP": 1.2}, limits={"min_weight": -1})
    assert result.transactions["action"].tolist() == ["sell", "short", "buy"]
    after = pq.read_transactions([history, result.transactions]).holdings()
    assert after.positions.to_dict() == result.book["quantity_after"].to_dict()
    assert after.cash == pytest.approx(result.cash_after)


def test_the_command_closes_the_loop(saved, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("portfolio_qp.reports.pictures.pictures_of", lambda charts: {})
    monkeypatch.setattr("portfolio_qp.reports.html.html_page", lambda *page: b"page")
    PRICES.to_csv(prices := tmp_path / "prices.csv", index_label="date")
    history, out = saved(exports.PLAIN), tmp_path / "out"
    command = ["rebalance", "--prices", prices, "--objective", "equal-weight", "--json"]
    command += ["--as-of", "2024-08-02", "--transactions", history, "--out", out]
    command += ["--set", "tax.short_term=0.3"]
    assert run([*map(str, command), "--cash", "-11000"]) == 0
    first = json.loads(capsys.readouterr().out)
    _, *rows = (out / "transactions.csv").read_text().splitlines(keepends=True)
    assert any(row.strip().endswith("2024-02-01") for row in rows)
    history.write_text(exports.PLAIN + "".join(rows))
    (out / "transactions.csv").write_text(edited := HEADER + "".join(rows))
    assert run(list(map(str, command))) == 0
    second = json.loads(capsys.readouterr().out)
    assert second["orders"] == []
    assert second["cash_before"] == pytest.approx(first["cash_after"])
    assert (out / "previous" / "transactions.csv").read_text() == edited
