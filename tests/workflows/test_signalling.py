import json
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import portfolio_qp as pq
from tests.books import table
from tests.spreads.simulated import universe

PRICES = universe(6, 190, planted=2).iloc[:174]


@pytest.fixture
def strategy(tmp_path):
    return pq.Strategy(
        data={"window": 150},
        screen={"top": 3, "every": 15, "max_p_value": 0.5},
        signals={"entry": 1.2, "stop": 2, "max_periods": 6, "file": tmp_path / "open.json"},
        model={"objective": "utility", "risk_aversion": 20},
        orders={"lot": 0},
    )


def daily(strategy, rows, prices=PRICES, holdings=None):
    """Each run's result, with its orders filled."""
    holdings = holdings or {"CASH": 1e6}
    for row in rows:
        done = pq.rebalance(strategy, holdings, prices=prices, as_of=prices.index[row])
        holdings = {**done.book["quantity_after"], "CASH": done.cash_after}
        yield done, holdings


@pytest.mark.parametrize("schedule", [{}, {"every": 7}, {"every": "weekly"}])
def test_a_daily_script_trades_what_the_backtest_tested(strategy, schedule):
    strategy = strategy.replace({"backtest": schedule})
    tested = pq.backtest(strategy, prices=PRICES)
    runs = [done for done, _ in daily(strategy, range(150, 173))]
    assert {"exit", "stop"} <= set(tested.trades["reason"])
    assert [done.equity / 1e6 for done in runs] == pytest.approx(
        tested.equity.iloc[:-1, 0], rel=1e-7
    )
    traded = {pd.Timestamp(done.as_of) for done in runs if len(done.orders)}
    assert traded <= set(tested.weights["strategy"].index) and 5 < len(traded) < 21


def test_missed_days_are_replayed_and_a_second_run_changes_nothing(strategy, tmp_path):
    often = strategy.replace({"signals.file": tmp_path / "often.json"})
    *_, (every_day, _) = daily(often, [150, 151, 160, 169, 170, 171])
    (_, before), (late, after) = daily(strategy, [150, 171])
    still_open = [run.signals.query("status == 'open'") for run in (every_day, late)]
    pd.testing.assert_frame_equal(*still_open)
    assert len(still_open[0]) and len(late.orders)
    written = (tmp_path / "open.json").read_text()
    ((unfilled, _),), ((filled, _),) = (daily(strategy, [171], holdings=h) for h in (before, after))
    pd.testing.assert_frame_equal(unfilled.orders, late.orders)
    assert filled.orders.empty and "no signal has changed" in filled.summary()
    assert json.loads(written)["open"][0]["entered"] in (tmp_path / "open.json").read_text()


def test_a_dividend_that_rescales_past_prices_moves_no_open_spread(strategy):
    *_, (before, holdings) = daily(strategy, [150, 171])
    rescaled = PRICES * [0.9, 0.5, 1, 0.8, 0.7, 1]
    ((after, _),) = daily(strategy, [171], rescaled, holdings)
    first, second = (run.signals.query("status == 'open'")["z_score"] for run in (before, after))
    assert len(first) and first.to_dict() == pytest.approx(second.to_dict())


def test_a_file_that_does_not_fit_is_refused_and_kept(strategy, tmp_path):
    list(daily(strategy, [150, 171]))
    written = (path := tmp_path / "open.json").read_text()
    with pytest.raises(pq.InputError, match="after the last price"):
        list(daily(strategy, [160]))
    with pytest.raises(pq.InputError, match="no longer has that pair"):
        list(daily(strategy.replace({"screen": None, "pairs": ["S05/S04"]}), [172]))
    assert path.read_text() == written
    for text in ("symbol,quantity", written.replace('"format": 1', '"format": 2')):
        path.write_text(text)
        with pytest.raises(pq.InputError, match="not a file of open pairs"):
            list(daily(strategy, [172]))
        assert path.read_text() == text


def test_stale_prices_are_refused_even_with_nothing_held(strategy):
    with pytest.raises(pq.InputError, match="stale"):
        pq.rebalance(strategy.replace({"signals": {"entry": 9}}), {"CASH": 1e4}, prices=PRICES)


def test_without_a_file_the_run_says_that_it_forgets(strategy):
    ((done, _),) = daily(strategy.replace({"signals.file": None}), [160])
    assert "every run starts flat" in " ".join(done.warnings)


def test_legs_of_pairs_that_are_not_open_are_sold_unless_locked(strategy):
    closed = strategy.replace({"signals": {"entry": 9}, "orders": {"band": 0.3}})
    ((done, _),) = daily(closed, [160], holdings={"S00": 10, "S01": -10, "S05": 1, "CASH": 1e4})
    assert done.orders["quantity"].to_dict() == {"S00": -10, "S01": 10, "S05": -1}
    locked = closed.replace({"orders.locked": ["S00"]})
    ((done, _),) = daily(locked, [160], holdings={"S00": 10, "S01": -10, "CASH": 1e4})
    assert done.orders["quantity"].to_dict() == {"S01": 10}


def test_a_locked_leg_of_no_open_pair_counts_for_equity_and_margin(strategy):
    strategy = strategy.replace({"signals.file": None, "orders.locked": ["S05"]})
    ((free, _),) = daily(strategy, [171])
    shares = 2e5 / PRICES["S05"].iloc[171]
    ((done, _),) = daily(strategy, [171], holdings={"S05": shares, "CASH": 8e5})
    assert len(free.orders) and "S05" not in free.book.index
    assert done.equity == pytest.approx(1e6) and done.margin_before == pytest.approx(0.1)
    assert done.margin_used == pytest.approx(min(free.margin_used + 0.1, 1), abs=1e-6)
    assert "S05 is locked, but in no open pair" in " ".join(done.warnings)


def test_a_leg_without_a_price_leaves_the_z_score_where_it_was(strategy):
    *_, (before, holdings) = daily(strategy, [150, 171])
    pair = before.signals.query("status == 'open'").iloc[0]
    long, short = pair.name.split("/")
    prices = PRICES.copy()
    prices.loc[prices.index[172], [long, short]] = None, 1.2 * prices[short].iloc[171]
    ((after, _),) = daily(strategy, [172], prices, holdings)
    assert after.signals.loc[pair.name, "z_score"] == pytest.approx(pair["z_score"])


@pytest.mark.parametrize("costs", [{}, {"trade": 0.002, "holding_period": 0.02}])
def test_a_cap_on_turnover_holds_up_no_stop_and_counts_as_in_the_backtest(strategy, costs):
    strategy = strategy.replace({"limits.turnover": 0.05, "costs": costs})
    tested = pq.backtest(strategy, prices=PRICES)
    equity = [done.equity / 1e6 for done, _ in daily(strategy, range(150, 173))]
    assert "stop" in set(tested.trades["reason"])
    fees = tested.trading["strategy"]["costs"]  # a run's equity is that before its orders
    before = (tested.value["strategy"] / 1e5 + fees).iloc[:-1]
    assert equity == pytest.approx(before.tolist(), abs=1e-7)


def test_a_leg_without_a_price_holds_up_only_its_own_pair():
    a = np.exp(np.append(0.01 * np.sin(np.arange(40)), [0.03] * 3 + [0.0] * 5))
    c = np.exp(np.append(0.01 * np.cos(np.arange(40)), [0.03] * 8))
    prices = table(A=50 * a, B=np.full(48, 50), C=50 * c, D=np.full(48, 50))
    prices = prices.mul(np.exp(0.02 * np.sin(2 * np.arange(48))), axis=0)
    prices.iloc[42:45, 2] = np.nan
    strategy = pq.Strategy(
        data={"window": 39},
        pairs=["A/B", "C/D"],
        signals={"entry": 2},
        model={"objective": "utility", "risk_aversion": 2000},
    )
    tested = pq.backtest(strategy, prices=prices)
    trades = tested.trades.set_index("pair")
    assert trades["entry"].tolist() == [prices.index[40]] * 2
    assert trades.loc["A/B", "exit"] == prices.index[43] and trades.loc["C/D", "reason"] == "open"
    traded = tested.trading["strategy"]["turnover"].loc[lambda turnover: turnover > 0]
    assert traded.index.tolist() == prices.index[[40, 43, 45]].tolist()
    assert tested.profits["profit"].sum() == pytest.approx(tested.equity.iloc[-1, 0] - 1)


def test_a_delisted_leg_blocks_no_run_unless_it_is_held(strategy):
    listed = strategy.replace({"screen": None, "pairs": ["S00/S01"], "signals.entry": 1.99})
    prices = PRICES.copy()
    prices.loc[prices.index[152] :, "S00"] = None
    ((done, _),) = daily(listed, [160], prices)
    assert done.orders.empty and "S00" in " ".join(done.warnings)
    held = {"S00": 10, "S01": -10, "CASH": 1e4}
    with pytest.raises(pq.InputError, match="S00 are stale"):
        list(daily(listed, [160], prices, held))
    ((done, _),) = daily(listed.replace({"signals.file": None}), [153], prices, held)
    assert "S00 had no price on" in " ".join(done.warnings)


def test_an_entry_outlasts_the_unfinished_period_in_which_it_was_made(strategy):
    weekly = strategy.replace(
        {
            "data": {"frequency": "weekly", "window": 25},
            "screen": None,
            "pairs": ["S00/S01"],
            "signals.entry": 0.01,
            "signals.exit": -9,
            "signals.stop": None,
        }
    )
    tuesday = next(row for row in range(150, 160) if PRICES.index[row].day_name() == "Tuesday")
    runs = [done.signals for done, _ in daily(weekly, [tuesday, tuesday + 1, tuesday + 8])]
    entry, later = runs[0].iloc[0], runs[-1].iloc[0]
    long, short = PRICES[["S00", "S01"]].iloc[tuesday + 8]
    assert later["status"] == "open" and later["mean"] == pytest.approx(entry["mean"])
    assert later["z_score"] == pytest.approx(
        (math.log(long / short) - entry["mean"]) / entry["deviation"]
    )


def test_the_open_pairs_advance_only_with_the_orders(strategy, tmp_path):
    list(daily(strategy, [150]))
    state, out = tmp_path / "open.json", tmp_path / "out"
    before = state.read_text()
    (out / "orders.csv").mkdir(parents=True)
    with pytest.raises(pq.InputError, match="cannot be written"), pq.order_folder(out):
        pq.write_report(next(daily(strategy, [171]))[0], out)
    assert state.read_text() == before
    (out / "orders.csv").rmdir()
    with pq.order_folder(out):
        done, _ = next(daily(strategy, [171]))
        assert state.read_text() == before
        pq.write_report(done, out)
        assert state.read_text() != before


def test_the_open_pairs_are_not_written_over_even_before_they_exist(strategy, tmp_path):
    clashing = strategy.replace({"signals.file": tmp_path / "orders.csv"})
    with pytest.raises(pq.InputError, match="is an input"), pq.order_folder(tmp_path):
        pq.write_report(next(daily(clashing, [150]))[0], tmp_path)
    assert not (tmp_path / "orders.csv").exists()


def test_the_open_pairs_serve_one_run_at_a_time(strategy, tmp_path, monkeypatch):
    monkeypatch.setattr("portfolio_qp.files.transaction.LOCK_WAIT", 0.01)
    with pq.order_folder(tmp_path / "out"), ThreadPoolExecutor() as other:
        list(daily(strategy, [150]))
        with pytest.raises(pq.InputError, match=r"open\.json: another run"):
            other.submit(list, daily(strategy, [151])).result()
