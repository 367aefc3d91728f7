import numpy as np
import pandas as pd
import pytest

import portfolio_qp as pq
from portfolio_qp.workflows.examples import DATA
from tests.books import fixed, independent, seeded_prices, table

AT_100 = table(A=[100], B=[100], C=[50])
HALVES = {"A": 0.5, "B": 0.5}


def rebalance(strategy, holdings, prices=AT_100, **options):
    return pq.rebalance(strategy, holdings, prices=prices, as_of=prices.index[-1], **options)


def orders(*arguments, **options):
    return rebalance(*arguments, **options).orders["quantity"].to_dict()


def after(result):
    return {**result.book["quantity_after"], "CASH": result.cash_after}


def test_a_long_short_book_from_cash():
    found = rebalance(fixed({"A": 1.3, "B": -0.3}), {"CASH": 10_000})
    assert list(found.orders["quantity"].items()) == [("B", -30), ("A", 130)]
    assert found.cash_after == 0


def test_fees_never_overdraw_the_cash():
    strategy = pq.Strategy(estimate=independent({"A": 0.1, "B": 0.1}), costs={"fixed": 1})
    found = rebalance(strategy, {"A": 10, "CASH": 0})
    assert found.cash_after == 98 and found.book["quantity_after"].sum() == 9
    assert orders(strategy, after(found)) == {}


def random_account(seed):
    random = np.random.default_rng(seed)

    def pick(*options):
        return options[random.integers(len(options))]

    prices = seeded_prices(int(random.integers(4, 12)), 40, seed)
    short = pick(0, 0, -0.3)
    strategy = pq.Strategy(
        model={"objective": pick("min-variance", "utility"), "risk_aversion": 30},
        limits={"min_weight": short, "max_weight": pick(0.3, 0.6, 2)},
        margin={"limit": pick(0.5, 0.6, 1)},
        costs={"trade": pick(0, 0.002), "fixed": pick(0, 1, 5)},
        orders={"lot": pick(1, 1, 10, 0), "band": pick(0, 0, 0.02), "min_order": pick(0, 0, 200)},
    )
    held = random.integers(0, 60, prices.shape[1]) * pick(1, 10, 1.25)
    return strategy, {**dict(zip(prices, held, strict=True)), "CASH": pick(0, 700, 20_000)}, prices


def check_account(seed):
    strategy, holdings, prices = random_account(seed)
    found, last = rebalance(strategy, holdings, prices), prices.iloc[-1]
    change = found.orders["quantity"].reindex(last.index, fill_value=0)
    traded, values = (change * last).abs(), (pd.Series(holdings).drop("CASH") + change) * last
    fees = strategy.costs.trade * traded.sum() + strategy.costs.fixed * len(found.orders)
    assert found.cash_after == pytest.approx(holdings["CASH"] - change @ last - fees, abs=1e-6)
    equity = values.sum() + found.cash_after
    assert found.cash_after >= 0 and values.abs().sum() / 2 <= strategy.margin.limit * equity + 1e-6
    assert (traded[traded > 0] >= strategy.orders.min_order - 1e-6).all()
    lots = change[values.abs() > 1e-6] / (strategy.orders.lot or 1e-4)
    assert lots.to_numpy() == pytest.approx(lots.round().to_numpy(), abs=1e-4)
    assert strategy.limits.min_weight or (values >= 0).all()
    capped = values.max() <= (strategy.limits.max_weight + 1e-9) * equity
    assert capped or any("max_weight" in warning for warning in found.warnings)
    assert orders(strategy, after(found), prices) == {}


@pytest.mark.parametrize("seed", range(60))
def test_cash_margin_and_lots_hold_and_a_second_run_is_idle(seed):
    check_account(seed)


def test_rounding_keeps_a_cap_where_it_can():
    strategy = pq.Strategy(
        estimate=independent({"A": 0.1, "C": 0.1}), limits={"max_weight": {"A": 0.38}}
    )
    assert orders(strategy, {"CASH": 1000}) == {"A": 3, "C": 12}


def test_a_sale_pays_for_the_share_that_meets_a_floor():
    floor = {"name": "dear", "assets": ["A"], "min": 0.32}
    strategy = pq.Strategy(
        model={"objective": "target-weights", "weights": {"A": 0.32, "C": 0.68}},
        limits={"groups": [floor]},
    )
    prices = table(A=[100], C=[10])
    result = pq.rebalance(strategy, {"CASH": 1000}, prices=prices, as_of=prices.index[-1])
    assert result.orders["quantity"].to_dict() == {"A": 4, "C": 60} and not result.warnings


def test_a_share_named_cash_is_not_passed_off_as_held():
    strategy = pq.Strategy(data={"currency": "USD"}, model={"objective": "equal-weight"})
    prices = seeded_prices(2, 30, 0)
    for name, count in (("CASH", 1), ("CASH.US", 0)):
        named = prices.set_axis(["A", name], axis=1)
        result = pq.rebalance(strategy, {"CASH": 1e5}, prices=named, as_of=prices.index[-1])
        assert sum("asset named CASH" in warning for warning in result.warnings) == count


def test_values_weights_deposits_and_withdrawals():
    as_weights = pd.Series({"A": 1.0}, name="weight")
    assert orders(fixed(HALVES), as_weights, equity=2000) == {"A": -10, "B": 10}
    assert orders(fixed(HALVES), pd.Series({"A": 2000.0}, name="value"), cash=2000) == {"B": 20}
    found = rebalance(fixed(HALVES), {"A": 10, "B": 10}, cash=-400)
    assert found.orders["quantity"].tolist() == [-2, -2] and found.cash_after == 0
    with pytest.raises(pq.InputError, match="equity"):
        rebalance(fixed(HALVES), as_weights)
    with pytest.raises(pq.InputError, match="nothing to allocate"):
        rebalance(fixed(HALVES), {"A": 10}, cash=-1500)


def test_a_holding_outside_the_strategy_is_never_passed_over():
    holdings = {"A": 10, "C": 20}
    with pytest.raises(pq.InputError, match="not among the strategy's assets: C"):
        rebalance(fixed(HALVES), holdings)
    for policy, expected in (("keep", {"A": -5, "B": 5}), ("sell", {"C": -20, "B": 10})):
        found = rebalance(fixed(HALVES, orders={"outside": policy}), holdings)
        assert found.orders["quantity"].to_dict() == expected
        assert any("assets: C" in warning for warning in found.warnings)
    mapped = fixed(HALVES, orders={"symbols": {"US0000000001": "A"}})
    assert orders(mapped, {"US0000000001": 10}) == {"A": -5, "B": 5}


def test_locks_bands_turnover_and_costs_know_the_book():
    three = pq.Strategy(estimate=independent({"A": 0.1, "B": 0.1, "C": 0.1}))
    assert orders(three.replace({"orders.locked": ["A"]}), {"A": 6, "B": 4}) == {"B": -2, "C": 4}
    two, held = pq.Strategy(estimate=independent({"A": 0.1, "B": 0.1})), {"A": 80, "B": 20}
    assert orders(two.replace({"orders.band": 0.31}), held) == {}
    assert orders(two.replace({"limits.turnover": 0.2}), held) == {"A": -10, "B": 10}
    # Trading stops where λσ²(a − b) = 2·cost, at a − b = 0.4.
    costly = two.replace(
        {"model": {"objective": "utility", "risk_aversion": 1}, "costs.trade": 0.008}
    )
    assert rebalance(costly, held).target.weights.tolist() == pytest.approx([0.7, 0.3])


def test_a_return_floor_counts_borrow_fees_and_trading_costs():
    strategy = pq.Strategy(
        estimate=independent({"A": 0.1, "B": 0.0}),
        model={"objective": "target-return", "target_return": 0.12},
        limits={"min_weight": -1},
        costs={"trade": 0.01, "borrow": 0.03},
    )
    # Going s short earns 0.1(1 + s) − 0.03s − 0.02s.
    assert rebalance(strategy, {"A": 100}).target.weights.tolist() == pytest.approx([1.4, -0.4])


def test_min_turnover_keeps_a_twin():
    twins = {"mean": {"A": 0.1, "B": 0.1}, "covariance": {"A": {"A": 1, "B": 1}, "B": {"B": 1}}}
    assert (
        orders(pq.Strategy(estimate=twins, model={"tie_break": "min-turnover"}), {"A": 9, "B": 1})
        == {}
    )


def test_stale_prices_are_refused_and_later_ones_unseen():
    with pytest.raises(pq.InputError, match="stale"):
        pq.rebalance(fixed(HALVES), {"CASH": 1000}, prices=AT_100)
    allowed = pq.rebalance(fixed(HALVES), {"CASH": 1000}, prices=AT_100, allow_stale=True)
    assert any("stale" in warning for warning in allowed.warnings)
    prices = table(A=[100, 1], B=[100, 1])
    early = pq.rebalance(fixed(HALVES), {"CASH": 1000}, prices=prices, as_of="2024-01-01")
    assert early.orders["price"].tolist() == [100, 100]


def test_orders_use_the_price_that_was_paid(tmp_path):
    (tmp_path / "A.csv").write_text("Date,Close,Adj Close\n2024-01-02,99,89\n2024-01-03,100,90\n")
    strategy = fixed({"A": 1.0}, data={"prices": tmp_path / "A.csv"})
    assert pq.rebalance(strategy, {"CASH": 900}, as_of="2024-01-03").orders[
        "quantity"
    ].tolist() == [9]


def test_an_fx_book_trades_lots_of_the_base_currency():
    strategy = pq.Strategy(
        data={"currency": "USD"},
        estimate=independent({"EUR": 0.05, "JPY": -0.03}, 0.01),
        model={"objective": "utility", "risk_aversion": 10},
        pairs=["EURUSD", "USDJPY"],
    )
    found = rebalance(
        strategy, {"EURUSD": 10_000, "CASH": 100_000}, table(EURUSD=[1.25], USDJPY=[150])
    )
    assert found.orders["quantity"].to_dict() == {"EUR/USD": 30_000, "USD/JPY": 30_000}
    assert (
        found.orders.loc["USD/JPY", "price"] == pytest.approx(150) and found.cash_after == 100_000
    )


@pytest.mark.parametrize(
    ("name", "day"), [("fx", "2024-12-31"), ("stock-pairs", "2022-12-28"), ("margin", "2022-12-28")]
)
def test_bundled_books_keep_a_binding_margin(name, day):
    strategy = pq.Strategy.load(DATA / f"{name}.toml").replace(
        {"margin.limit": 0.03 if name == "fx" else 0.55, "signals": None}
    )
    found = pq.rebalance(strategy, {"CASH": 250_000}, as_of=day)
    assert 0.98 * strategy.margin.limit < found.margin_used <= strategy.margin.limit
    assert pq.rebalance(strategy, after(found), as_of=day).orders.empty


def test_all_cash_to_all_cash():
    assert orders(fixed({"A": 0.0}), {"CASH": 1000}) == {}


def test_a_second_run_with_sunk_costs_does_not_bend_the_first():
    strategy = pq.Strategy(
        estimate=independent({"A": 0.02, "B": 0.12}),
        model={"objective": "target-return", "target_return": 0.09},
        costs={"trade": 0.005},
    )
    found = rebalance(strategy, {"A": 1000})
    assert found.book["weight_after"].tolist() == pytest.approx([2 / 9, 7 / 9], abs=2e-3)
    assert any("another run" in warning for warning in found.warnings)


def stock_pair(**settings):
    estimate = independent({"A": 0.3, "B": 0.0})
    return pq.Strategy(
        estimate=estimate, model={"objective": "max-return"}, pairs=["A/B"], **settings
    )


def test_margin_is_checked_on_the_legs_and_drifted_legs_can_be_locked():
    found = rebalance(stock_pair(orders={"band": 0.1}), {"A": 106, "B": -100, "CASH": 9400})
    assert found.book["quantity_after"].abs().sum() == 200 and found.margin_used == pytest.approx(1)
    assert (
        orders(stock_pair(orders={"locked": ["A", "B"]}), {"A": 60, "B": -50, "CASH": 9000}) == {}
    )


def test_an_outside_holding_is_sold_however_small():
    strategy = fixed(HALVES, orders={"outside": "sell", "band": 0.05, "min_order": 100})
    assert orders(strategy, {"A": 50, "B": 50, "C": 1}) == {"C": -1}


def test_the_brokers_own_prices_and_currencies_are_a_check(tmp_path):
    (tmp_path / "held.csv").write_text(
        "Product,Symbol/ISIN,Quantity,Closing,Local value,,Value in EUR\n"
        "CASH & CASH FUND & FTX CASH (EUR),,,,EUR,10.00,10.00\n"
        "ALPHA,A,10,1000.00,EUR,10000.00,10000.00\nBETA,B,10,100.00,USD,1000.00,990.00\n"
    )
    said = " ".join(
        rebalance(fixed(HALVES, data={"currency": "EUR"}), tmp_path / "held.csv").warnings
    )
    assert "price of A (1,000 against 100)." in said and "lists B in USD," in said


def test_fx_lots_are_not_taken_for_units():
    with pytest.raises(pq.InputError, match="looks like lots"):
        pq.rebalance(DATA / "fx.toml", {"EURUSD": 0.2, "CASH": 1e5}, as_of="2024-12-31")


def test_each_leg_needs_margin_at_its_own_rate():
    rates = {"A": 0.25, "B": 1}
    strategy = stock_pair(margin={"long": rates, "short": rates}, orders={"band": 0.05})
    held = rebalance(strategy, {"A": 760, "B": -840, "CASH": 108_000}).book["quantity_after"]
    assert 990 < 0.25 * held["A"] - held["B"] <= 1000


def test_a_swap_is_made_though_limits_block_each_half_of_it():
    groups = [{"assets": ["A", "B"], "min": 1}]
    strategy = pq.Strategy(estimate=independent({"A": 0.1, "B": 0.1}), limits={"groups": groups})
    assert orders(strategy, {"A": 100}) == {"A": -50, "B": 50}
