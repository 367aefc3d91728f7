"""What yields to what, on accounts that are small enough to work out by hand."""

import numpy as np
import pandas as pd
import pytest

import portfolio_qp as pq
from tests.accounts.common import frame, model, orders, rebalance, said
from tests.books import fixed, independent, table

AT_100 = table(A=[100], B=[100], C=[100], D=[100])
LOTS = "symbol quantity cost"
OPPOSED = {"estimate": independent({"A": -0.1, "B": 0.1}), "model": {"objective": "utility"}}


def test_a_band_on_the_net_excuses_no_turnover():
    limits = {"net": {"min": -0.01, "max": 0.01}, "min_weight": -1, "turnover": 0.08}
    found = rebalance(
        pq.Strategy(limits=limits, **OPPOSED), {"A": 400, "B": -450, "CASH": 105_000}, AT_100
    )
    assert found.turnover == pytest.approx(0.08) and found.turnover_excused == 0
    assert found.limits["met"].all() and found.restrictions == ("turnover",)


def test_a_withdrawal_from_a_neutral_book_is_excused_by_the_least_that_will_do():
    limits = {"budget": 0, "min_weight": -0.5, "turnover": 0.02}
    held = {"A": -500, "B": 500, "CASH": 100_000}
    found = rebalance(pq.Strategy(limits=limits, **OPPOSED), held, AT_100, cash=-20_000)
    assert found.orders["quantity"].to_dict() == {"A": 100, "B": -100}
    assert found.turnover_excused == pytest.approx(0.25 - 0.02)


def test_margin_outranks_the_cap_on_turnover_and_its_figures_are_given():
    strategy = pq.Strategy(
        limits={"min_weight": -9, "budget": "free", "turnover": 0.01}, margin={}, **OPPOSED
    )
    found = rebalance(strategy, {"A": -200, "B": 200, "CASH": 10_000}, AT_100)
    assert (found.margin_before, found.margin_used) == pytest.approx((2, 1))
    assert found.maintenance_before == pytest.approx(1.1) and "a margin call" in said(found)
    assert found.excess_liquidity_before == pytest.approx(
        -1000
    ) and found.turnover == pytest.approx(2)


@pytest.mark.parametrize("settings", [{"outside": "keep"}, {"locked": ["D"]}])
def test_a_price_column_neither_sells_a_kept_holding_nor_distorts_the_rest(settings):
    strategy, held = model({"A": 0.7, "B": 0.3}, orders=settings), {"A": 60, "B": 40, "D": 100}
    for prices in (AT_100, AT_100[["A", "B"]]):
        assert orders(strategy, held, prices) == {"B": -10, "A": 10}


def test_a_price_column_is_not_bought_to_meet_a_cap():
    strategy = model({"A": 0.7, "B": 0.3}, limits={"max_weight": 0.6})
    assert orders(strategy, {"CASH": 10_000}, AT_100) == {"A": 60, "B": 40}


def test_a_holding_that_the_model_does_not_name_is_sold_with_a_warning():
    found = rebalance(model({"A": 1.0}), {"D": 100}, AT_100)
    assert found.orders["quantity"].to_dict() == {"D": -100, "A": 100}
    assert "not in the model portfolio, and so sold: D" in said(found)


def test_the_model_and_its_cash_are_scaled_around_a_locked_holding_of_no_weight():
    strategy = model({"A": 0.6, "B": 0.3, "D": 0, "CASH": 0.1}, orders={"locked": ["D"]})
    assert orders(strategy, {"D": 100, "CASH": 10_000}, AT_100) == {"A": 60, "B": 30}


def test_nothing_underweight_is_sold_beside_a_locked_overweight():
    strategy = model({"A": 0.4, "B": 0.4, "C": 0.2}, orders={"locked": ["A"]})
    held = {"A": 800, "B": 50, "C": 150}
    assert orders(strategy, held, AT_100) == {}
    assert orders(strategy, held, AT_100, cash=-3000) == {"C": -30}


def test_an_overweight_shares_the_shortfall_beside_a_locked_overweight():
    strategy = model(dict.fromkeys("ABCD", 0.25), orders={"locked": ["A"]})
    assert orders(strategy, {"A": 500, "B": 270, "C": 230}, AT_100) == {"B": -135, "D": 135}


def test_a_holding_that_must_be_sold_counts_in_the_least_cap():
    held = frame(f"{LOTS} price", ("A", 100, 100, 100), ("Z", 100, 20, 100))

    def run(cap):
        strategy = model({"A": 1.0}, orders={"outside": "sell"}, limits={"realised_gain": cap})
        return pq.rebalance(strategy, held, cash=-1000)

    with pytest.raises(pq.InfeasibleError, match=r"from 4000 to 8000\b"):
        run(4000)
    assert run(8000).orders["quantity"].to_dict() == {"Z": -100, "A": 90}


def test_a_limit_that_a_lock_breaks_is_eased_and_named():
    limits = {"groups": [{"name": "signals", "assets": ["A", "B"], "max": 0.5}]}
    strategy = model(dict.fromkeys("ABCD", 0.25), limits=limits, orders={"locked": ["A"]})
    found = rebalance(strategy, {"A": 60, "B": 40}, AT_100)
    assert found.orders["quantity"].to_dict() == {"B": -40, "C": 20, "D": 20}
    assert "cannot mend: signals (60% for 50%)" in said(found)


def test_a_limit_outranks_a_band():
    strategy = model({"A": 0.5, "B": 0.5}, limits={"max_weight": 0.52}, orders={"band": 0.05})
    assert orders(strategy, {"A": 52, "B": 48}, AT_100) == {}
    assert orders(strategy, {"A": 54, "B": 46}, AT_100)["A"] <= -2


def test_bands_lie_around_the_model_and_not_around_what_a_cap_allows():
    strategy = model({"A": 0.5, "B": 0.5}, limits={"realised_gain": 600}, orders={"band": 0.05})
    found = rebalance(strategy, frame(LOTS, ("A", 800, 70), ("B", 200, 100)), AT_100)
    assert found.orders["quantity"].to_dict() == {"A": -20, "B": 20}
    assert found.book.loc["A", ["weight_model", "weight_target"]].tolist() == pytest.approx(
        [0.5, 0.78]
    )
    assert "stay outside their bands: A (78.0% for 50.0%)" in said(found)


@pytest.mark.parametrize("rule", ["fifo", "hifo"])
@pytest.mark.parametrize("seed", range(8))
def test_a_withdrawal_is_refused_only_below_the_least_cap_of_all_sales(seed, rule):
    random, prices = np.random.default_rng(seed), np.array([37.0, 112.0])
    sizes, costs = (
        random.integers(5, 30, (2, 2)),
        prices[:, None] * random.uniform(0.2, 1.1, (2, 2)),
    )
    rows = [
        ("AB"[at], sizes[at, k], costs[at, k], f"202{k}-01-04") for at in (0, 1) for k in (0, 1)
    ]
    withdrawal = round(0.4 * sizes.sum(axis=1) @ prices)

    def gains(at):
        """Of selling 0, 1, 2, … shares."""
        order = [0, 1] if rule == "fifo" else np.argsort(-costs[at])
        per_share = np.maximum(prices[at] - costs[at, order], 0).repeat(sizes[at, order])
        return np.append(0, per_share.cumsum())

    raised = np.add.outer(*(np.arange(gains(at).size) * prices[at] for at in (0, 1)))
    least = np.ceil(100 * np.add.outer(gains(0), gains(1))[raised >= withdrawal].min()) / 100

    def run(cap):
        strategy = model({"A": 0.5, "B": 0.5}, limits={"realised_gain": cap}, tax={"lots": rule})
        held = frame(f"{LOTS} acquired", *rows)
        return rebalance(strategy, held, table(A=prices[:1], B=prices[1:]), cash=-withdrawal)

    for cap in (least, least + 50, 2 * least):
        assert (
            run(cap).cash_after >= 0 and run(cap).limits.loc["realised_gain", "value"] <= cap + 1e-4
        )
    if least > 0:
        with pytest.raises(pq.InfeasibleError, match=f"to {least:.2f}".removesuffix(".00")):
            run(least - 0.02)


def test_a_withdrawal_of_everything_closes_the_account_unless_its_fees_are_unpaid(tmp_path):
    strategy, held = model({"A": 0.5, "B": 0.5}), {"A": 30, "B": 20, "CASH": 500}
    found = rebalance(strategy, held, AT_100, cash=-5500)
    assert found.orders["quantity"].to_dict() == {"A": -30, "B": -20} and found.cash_after == 0
    assert "close every position" in found.summary() and pq.write_report(found, tmp_path)
    costly = strategy.replace({"costs.fixed": 5})
    with pytest.raises(pq.InfeasibleError, match=r"10\.00 too little"):
        rebalance(costly, held, AT_100, cash=-5500)
    assert orders(costly, held, AT_100, cash=-5490) == {"A": -30, "B": -20}


@pytest.mark.parametrize(("cash", "reason"), [(-3000, "raises cash"), (3000, "invests cash")])
def test_a_flow_is_no_drift_in_the_reasons(cash, reason):
    found = rebalance(
        model({"A": 0.5, "B": 0.5}, orders={"band": 0.03}), {"A": 50, "B": 50}, AT_100, cash=cash
    )
    assert found.orders["reason"].tolist() == [reason] * 2


def test_a_locked_leg_holds_up_only_its_own_pair():
    pairs = [{"long": a, "short": b, "min": 0.2, "max": 0.2} for a, b in ("AB", "CD")]
    strategy = pq.Strategy(
        estimate=independent(dict.fromkeys("ABCD", 0)), pairs=pairs, orders={"locked": ["A"]}
    )
    assert orders(strategy, {"A": 10, "B": -8, "CASH": 9800}, AT_100) == {"C": 20, "D": -20}


def test_a_stale_price_stops_nothing_once_its_position_is_locked():
    prices = table(A=[100] * 12, B=[100] * 12, C=[100] + [np.nan] * 11)
    strategy, held = model({"A": 0.4, "B": 0.4, "C": 0.2}), {"A": 80, "C": 20}
    with pytest.raises(pq.InputError, match="--lock"):
        rebalance(strategy, held, prices)
    assert orders(strategy.replace({"orders.locked": ["C"]}), held, prices) == {"A": -40, "B": 40}


@pytest.mark.parametrize("delay", [0, 1, 3])
def test_delayed_decisions_keep_the_cap_on_turnover(delay):
    prices = table(A=100 + np.arange(24) % 3, B=[100] * 24)
    flips = np.resize([1.0, 0.0, 0.0, 1.0, 0.0], 24)
    weights = pd.DataFrame({"A": flips, "B": 1 - flips}, prices.index)
    strategy = model(weights, limits={"turnover": 0.1}, backtest={"every": 1, "delay": delay})
    assert pq.backtest(strategy, prices=prices).trading["strategy"][
        "turnover"
    ].max() == pytest.approx(0.1)


def test_an_asset_without_a_price_stops_no_other_trade():
    prices = table(A=[100, 100, 150, 150, 150], B=[100] * 5, C=[100, 100, np.nan, np.nan, np.nan])
    members = pd.DataFrame({"A": [1, 1], "B": [1, 1], "C": [1, 0]}, prices.index[[0, 2]])
    strategy = pq.Strategy(
        data={"assets": members},
        estimate=independent(dict.fromkeys("ABC", 0)),
        model={"objective": "equal-weight"},
        backtest={"every": 1},
    )
    fills = pq.backtest(strategy, prices=prices).fills.query("date == @prices.index[2]")
    assert fills.set_index("symbol")["value"].to_dict() == pytest.approx(
        {"A": -1e5 / 12, "B": 1e5 / 12}
    )


def test_a_new_entry_is_drift_and_one_that_the_schedule_misses_is_named():
    prices = table(A=[100] * 8, B=[100, 100, 100, 110, 110, 110, 110, 110])
    weights = pd.DataFrame({"A": [1.0, 0, 1], "B": [0, 1.0, 0]}, prices.index[[0, 2, 4]])
    missed = pq.backtest(model(weights), prices=prices)
    assert "model.weights: the schedule passed over 1 of its entries" in said(missed)
    followed = pq.backtest(model(weights, backtest={"drift": 0.05}), prices=prices)
    assert followed.equity["strategy"].iloc[-1] == pytest.approx(1.1) and not followed.warnings


def test_a_margin_call_is_recorded_before_the_cut():
    strategy = fixed({"A": 2.0}, margin={"preset": "reg-t"})
    called = pq.backtest(strategy, prices=table(A=[100, 60, 60]), every=99)
    assert called.margin["strategy"].tolist() == pytest.approx([1, 3, 1])
    assert called.fills["cause"].tolist() == ["rebalance", "margin call"]


def test_a_floor_on_the_net_is_no_budget():
    limits = {"net": {"min": 0.2, "max": 0.6}, "min_weight": -1, "turnover": 0.05}
    with pytest.raises(pq.InfeasibleError, match="turnover"):
        rebalance(pq.Strategy(limits=limits, **OPPOSED), {"B": 100, "CASH": 90_000}, AT_100)


def test_buy_only_orders_cover_shorts_on_credit_to_fit_the_margin():
    strategy = pq.Strategy(
        limits={"min_weight": -9, "budget": 0}, margin={}, orders={"trade": "buy-only"}, **OPPOSED
    )
    found = rebalance(strategy, {"A": -100, "B": 150, "CASH": 5_000}, AT_100)
    assert found.orders["quantity"].to_dict() == {"A": 50} and found.margin_used <= 1


def test_the_cap_on_gains_that_margin_needs_is_named():
    def run(cap):
        limits = {"budget": "free", "realised_gain": cap}
        held = frame(LOTS, ("B", 250, 60), ("CASH", -15_000, None))
        return rebalance(pq.Strategy(limits=limits, margin={}, **OPPOSED), held, AT_100)

    with pytest.raises(
        pq.InfeasibleError, match=r"Fitting the margin.* from 500 to 2000(\.\d+)?\."
    ):
        run(500)
    assert run(2000).orders["quantity"].to_dict() == {"B": -50}
    assert run(3500).orders["quantity"].to_dict() == {"B": -87}


def test_pairs_of_shares_keep_the_maintenance_margin_of_shares():
    strategy = pq.Strategy(
        estimate=OPPOSED["estimate"], model={"objective": "utility", "pairs": ["B/A"]}
    )
    found = rebalance(strategy, {"A": -100, "B": 100, "CASH": 10_000}, AT_100)
    assert found.maintenance_before == pytest.approx(0.25 + 0.3)
