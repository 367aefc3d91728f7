"""Pairs whose legs are currencies or quotes, from the screen to the broker."""

import csv
import io
from collections import Counter

import numpy as np
import pandas as pd
import pytest

import portfolio_qp as pq
from portfolio_qp.reports.basket import basket

CAPITAL, WINDOW, MONTH = 100_000.0, 120, 22
RATES = {"USD": 0.04, "EUR": 0.02, "GBP": 0.05, "JPY": 0.001}
LEGS = {"codes": ["EUR", "GBP", "JPY"], "quotes": ["EURGBP", "GBPUSD", "USDJPY"]}


def exchange_rates(kind):
    """The yen follows the pound, as a currency or as a quote, and the two part for two weeks."""
    random, count = np.random.default_rng(3), WINDOW + MONTH + 1
    pound, euro = np.cumsum(random.normal(0, 0.008, (2, count)), axis=1)
    gap = random.normal(0, 0.002, count)
    gap[WINDOW + 2 : WINDOW + 14] += np.linspace(0.02, 0.008, 12)
    yen = (pound + gap) * (1 if kind == "quotes" else -1)
    columns = {"EURGBP": 0.85 * np.exp(euro), "GBPUSD": 1.3 * np.exp(pound)}
    return pd.DataFrame(
        columns | {"USDJPY": 108 * np.exp(yen)}, pd.bdate_range("2023-01-02", periods=count)
    )


def dollars(rates):
    """What one of each currency is worth, on one day or by day."""
    pound = rates["GBPUSD"]
    return {"USD": 1.0, "GBP": pound, "EUR": rates["EURGBP"] * pound, "JPY": 1 / rates["USDJPY"]}


def screen(kind, **changes):
    return pq.Strategy(
        data={"window": WINDOW, "currency": "USD", "assets": LEGS[kind]},
        screen={"top": 1},
        signals={"entry": 2.5},
        model={"objective": "utility", "risk_aversion": 200},
        margin={"preset": "esma", "limit": 0.3},
    ).replace(changes)


def hedged(long, short, size=2.0, **changes):
    """That position from the first date on, with half as much in the second leg."""
    pairs = [{"long": long, "short": short, "hedge": 0.5, "min": size, "max": size}]
    return pq.Strategy(
        data={"window": WINDOW, "currency": "USD"},
        pairs=pairs,
        estimate={"mean": {"default": 0.0}},
        margin={"preset": "esma"},
        backtest={"every": 999, "capital": CAPITAL},
    ).replace(changes)


def rebalanced(strategy, prices, holdings=None):
    holdings = {"CASH": CAPITAL} | (holdings or {})
    return pq.rebalance(strategy, holdings, prices=prices, as_of=prices.index[-1])


def tickets(result):
    """The basket, as signed quantities by contract."""
    return {
        row["Symbol"] + row["Currency"]: float(row["Quantity"]) * (-1) ** (row["Action"] == "SELL")
        for row in csv.DictReader(io.StringIO(basket(result).decode()))
    }


class Broker:
    """Each fill swaps two currencies. It reports contracts, and the equity as cash."""

    def __init__(self):
        self.balances, self.contracts = Counter(USD=CAPITAL), Counter()

    def fill(self, name, quantity, value, pips):
        base, quote = name[:3], name[3:]
        half_spread = np.sign(quantity) * pips / 2 * (0.01 if quote == "JPY" else 0.0001)
        self.contracts[name] += quantity
        self.balances[base] += quantity
        self.balances[quote] -= quantity * value[base] / value[quote]
        self.balances["USD"] -= quantity * half_spread * value[quote]
        if not self.contracts[name]:  # the profit is paid out
            del self.contracts[name]
            for code in {base, quote} - {"USD"}:
                self.balances["USD"] += self.balances.pop(code) * value[code]

    def equity(self, value):
        return sum(amount * value[code] for code, amount in self.balances.items())


@pytest.mark.parametrize("kind", LEGS)
def test_a_month_of_daily_runs_on_the_brokers_own_reports(kind, tmp_path):
    prices, broker, traded, yen = exchange_rates(kind), Broker(), [], []
    strategy = screen(kind, **{"costs.spread": 2})
    daily = strategy.replace({"signals.file": str(tmp_path / "open-pairs.json")})
    for row in range(WINDOW, WINDOW + MONTH):
        value = dollars(prices.iloc[row])
        equity = broker.equity(value)
        result = rebalanced(daily, prices.iloc[: row + 1], {**broker.contracts, "CASH": equity})
        assert result.equity == pytest.approx(equity, abs=1e-6)
        for name, quantity in tickets(result).items():
            broker.fill(name, quantity, value, pips=2)
        assert result.orders["fee"].sum() == pytest.approx(equity - broker.equity(value), abs=1e-3)
        sizes = {name: size * value[name[:3]] for name, size in broker.contracts.items()}
        margin = 0.0333 * sum(map(abs, sizes.values())) / broker.equity(value)
        assert result.margin_used == pytest.approx(margin, abs=1e-6)
        if sizes:
            yen.append(value["JPY"])
        if len(result.orders):
            traded.append(prices.index[row])
        if len(result.orders) and sizes:
            opened = sizes["USDJPY"]
            (hedge,) = result.signals["hedge"]
            against = -hedge if kind == "quotes" else hedge
            assert sizes["USDJPY"] / sizes["GBPUSD"] == pytest.approx(against, rel=0.005)
    assert max(abs(np.array(yen) / yen[0] - 1)) > 0.015  # and yet no order came of it
    assert not broker.contracts
    tested = pq.backtest(
        strategy.replace({"backtest.whole_lots": True, "backtest.capital": CAPITAL}), prices=prices
    )
    assert traded == tested.trades.iloc[0][["entry", "exit"]].tolist()
    yen_at_exit = 1 / prices.loc[traded[-1], "USDJPY"]
    if kind == "codes":  # a backtest closes the yen that it holds, whose value has moved
        broker.balances["USD"] -= abs(opened) * (yen_at_exit / yen[0] - 1) * 0.01 * yen_at_exit
    assert CAPITAL * tested.equity.iloc[-1, 0] == pytest.approx(broker.equity(value), abs=0.05)


def test_a_contract_that_was_half_filled_is_ordered_again(tmp_path):
    prices = exchange_rates("codes").iloc[: WINDOW + 3]
    strategy = screen("codes", **{"signals.file": str(tmp_path / "open-pairs.json")})
    ordered = tickets(rebalanced(strategy, prices))
    rest = tickets(rebalanced(strategy, prices, ordered | {"USDJPY": ordered["USDJPY"] / 2}))
    assert rest["USDJPY"] == pytest.approx(ordered["USDJPY"] / 2, abs=2)


def test_a_cross_is_ordered_in_its_base_currency_and_earns_in_its_quote_currency():
    prices = exchange_rates("quotes")
    strategy = hedged("EURGBP", "USDJPY")
    first, last = prices.iloc[WINDOW], prices.iloc[-1]
    euros = 2 * CAPITAL / dollars(first)["EUR"]
    result = rebalanced(strategy, prices.iloc[: WINDOW + 1])
    assert tickets(result) == pytest.approx({"EURGBP": euros, "USDJPY": -CAPITAL}, abs=1000)
    assert not (result.orders["quantity"] % 1000).any()
    assert result.orders["price"].to_dict() == first[["EURGBP", "USDJPY"]].to_dict()
    assert result.cash_after == CAPITAL
    assert "as quoted" not in " ".join(result.warnings)

    moves, value = last - first, dollars(last)
    profit = euros * moves["EURGBP"] * value["GBP"] - CAPITAL * moves["USDJPY"] * value["JPY"]
    tested = pq.backtest(strategy, prices=prices)
    assert tested.equity.iloc[-1, 0] == pytest.approx(1 + profit / CAPITAL, abs=1e-10)
    assert tested.trades["gain"].sum() == pytest.approx(profit / CAPITAL, abs=1e-10)


SWAPS = {
    "swap_long": {"USDJPY": 0.03, "GBP/USD": 0.004},
    "swap_short": {"USDJPY": -0.05, "GBP/USD": -0.02},
}


@pytest.mark.parametrize(
    ("legs", "size", "costs", "earned"),
    [
        (("GBP", "JPY"), 2, {}, 2 * 0.01 + 0.039),
        (("GBP", "JPY"), 2, SWAPS, 2 * 0.004 + 0.03),
        (("GBP", "JPY"), -2, SWAPS, 2 * -0.02 - 0.05),
        (("GBPUSD", "USDJPY"), 2, {}, 2 * 0.01 - 0.039),
        (("EURGBP", "USDJPY"), -2, {}, 2 * 0.03 + 0.039),
        (("GBPUSD", "USDJPY"), 2, SWAPS, 2 * 0.004 - 0.05),
        (("GBPUSD", "USDJPY"), -2, SWAPS, 2 * -0.02 + 0.03),
    ],
)
def test_the_optimiser_and_the_backtest_count_the_same_carry_or_swaps(legs, size, costs, earned):
    prices = exchange_rates("quotes").iloc[: WINDOW + 2]
    prices.iloc[-1] = prices.iloc[-2]
    strategy = hedged(*legs, size, costs=costs, **{"estimate.rates": RATES})
    allocation = pq.allocate(strategy, prices=prices)
    assert allocation.expected_return == pytest.approx(0.04 + earned)
    assert size * allocation.pairs["expected_return"].iloc[0] == pytest.approx(earned)
    assert "carry" not in " ".join(allocation.warnings)
    tested = pq.backtest(strategy, prices=prices)
    years = (tested.equity["cash"].iloc[-1] - 1) / 0.04
    assert tested.equity.iloc[-1, 0] - 1 == pytest.approx(years * (0.04 + earned))
    assert tested.trades["carry"].sum() == pytest.approx(years * earned)


@pytest.mark.parametrize(("size", "swap"), [(1, 0.004), (-1, 0.02)])
def test_a_listed_pairs_row_has_the_swap_of_its_side(size, swap):
    pairs = [{"long": "GBP", "short": "USD", "min": size, "max": size}]
    costs = {"swap_long": 0.004, "swap_short": -0.02}
    strategy = hedged("GBP", "JPY", pairs=pairs, costs=costs, **{"estimate.rates": RATES})
    allocation = pq.allocate(strategy, prices=exchange_rates("codes"))
    assert allocation.pairs["expected_return"].tolist() == pytest.approx([swap])


@pytest.mark.parametrize("legs", [("GBP", "JPY"), ("GBPUSD", "USDJPY")])
def test_left_out_carry_and_the_margin_of_shares_are_named(legs):
    prices = exchange_rates("codes")
    bare = pq.allocate(hedged(*legs, 1.0, margin={}), prices=prices)
    assert bare.margin_used == pytest.approx(0.75)
    assert "carry of GBP/USD, USD/JPY" in (said := " ".join(bare.warnings))
    assert "50% of shares" in said
    mended = pq.allocate(hedged(*legs, 1.0, costs=SWAPS), prices=prices)
    assert not [each for each in mended.warnings if "carry" in each or "50%" in each]


@pytest.mark.parametrize(
    ("legs", "spelling"),
    [
        (("GBP", "JPY"), "USD.JPY"),
        (("GBP", "JPY"), "JPY=X"),
        (("GBP", "JPY"), "USD.JPY (CFD)"),
        (("GBPUSD", "USDJPY"), "USD/JPY"),
        (("GBPUSD", "USDJPY"), "USD.JPY (CFD)"),
    ],
)
def test_a_contract_is_read_and_locked_under_any_spelling(legs, spelling):
    prices, held = exchange_rates("codes"), {spelling: 70_000.0}
    result = rebalanced(hedged(*legs, 0.0), prices, held)
    assert (result.equity, tickets(result)) == (pytest.approx(CAPITAL), {"USDJPY": -70_000})
    free = hedged(*legs, pairs=[{"long": legs[0], "short": legs[1], "hedge": 0.5}])
    assert not tickets(rebalanced(free.replace({"orders.locked": ["USDJPY"]}), prices, held))


@pytest.mark.parametrize("legs", [("GBP", "JPY"), ("GBPUSD", "USDJPY")])
@pytest.mark.parametrize(
    ("held", "equity"),
    [
        ({"symbol": ["USDJPY", "CASH"], "value": [70_000, CAPITAL]}, None),
        ({"symbol": ["USDJPY", "CASH"], "weight": [0.7, 1]}, CAPITAL),
        ({"symbol": ["USDJPY", "CASH"], "quantity": [70_000, CAPITAL], "cost": [99, None]}, None),
    ],
)
def test_a_contract_may_be_given_by_value_by_weight_or_with_its_cost(legs, held, equity):
    prices, strategy = exchange_rates("codes"), hedged(*legs, 0.0, tax={"short_term": 0.3})
    result = pq.rebalance(
        strategy, pd.DataFrame(held), prices=prices, as_of=prices.index[-1], equity=equity
    )
    assert (result.equity, tickets(result)) == (pytest.approx(CAPITAL), {"USDJPY": -70_000})


def test_a_contract_that_is_dealt_the_other_way_round_closes_to_the_unit():
    strategy = hedged("GBP", "JPY", 0.0, **{"data.currency": "EUR"})
    result = rebalanced(strategy, exchange_rates("codes"), {"EURGBP": 12_345.0})
    pounds = 12_345 * exchange_rates("codes")["EURGBP"].iloc[-1]
    assert result.orders["quantity"].to_dict() == pytest.approx({"GBP": pounds}, abs=1e-6)
    assert tickets(result) == {"EURGBP": -12_345}


def test_a_cross_counts_as_both_of_its_currencies():
    prices = exchange_rates("codes")
    result = rebalanced(hedged("EUR", "GBP"), prices, {"EURGBP": 10_000.0})
    held = {"EUR": 10_000, "GBP": -10_000 * prices["EURGBP"].iloc[-1]}
    assert result.book["quantity_before"].to_dict() == pytest.approx(held)
    assert result.equity == pytest.approx(CAPITAL)


def test_holdings_far_over_the_limit_on_margin_are_named():
    strategy, prices = hedged("GBPUSD", "USDJPY"), exchange_rates("codes")
    said = " ".join(rebalanced(strategy, prices, {"USDJPY": 4e6}).warnings)
    assert "margin was 133.2% of the equity, over its limit of 100.0%" in said
    assert "maintenance margin was 66.6%" in said


WEIGHTS = pq.Strategy(data={"currency": "USD"}, model={"objective": "equal-weight"})


@pytest.mark.parametrize(
    ("strategy", "held", "said"),
    [
        (WEIGHTS, {}, r"EURGBP, USDJPY cannot be ordered like a share.*\(EUR, GBP, JPY\)"),
        (hedged("GBP", "USDJPY"), {}, "USDJPY cannot be ordered like a share"),
        (hedged("GBPUSD", "USDJPY", data={}), {}, "need the deposit currency"),
        (hedged("GBPUSD", "USDJPY", **{"data.currency": "CHF"}), {}, "column such as GBPCHF"),
        (hedged("GBPUSD", "USDJPY"), {"JPYUSD": 1e6}, "Give it as USDJPY"),
        (hedged("GBPUSD", "USDJPY"), {"USDJPY": 2.5}, "looks like lots"),
        (hedged("GBP", "JPY"), {"USDJPY": 2.5}, "looks like lots"),
        (hedged("GBP", "JPY", **{"orders.outside": "sell"}), {"EURGBP": 1e4}, "by hand"),
        (hedged("GBP", "JPY", **{"orders.lot": {"USDJPY": 1000}}), {}, "Give it for JPY"),
        (hedged("GBP", "JPY", costs={"spread": {"JPYUSD": 1}}), {}, "Give it for USD/JPY"),
        (hedged("GBP", "JPY", costs={"spread": {"GBPJPY": 1}}), {}, "are GBP/USD, USD/JPY"),
        (hedged("GBPUSD", "USDJPY", costs={"debt_rate": 0.1}), {}, "borrow no cash"),
        (hedged("GBPUSD", "USDJPY", **{"estimate.rates": {"USD": 0}}), {}, "for GBP, JPY"),
    ],
)
def test_what_no_order_could_be_right_for_is_refused(strategy, held, said):
    with pytest.raises(pq.InputError, match=said):
        rebalanced(strategy, exchange_rates("codes"), held)


def test_a_quote_that_is_neither_held_nor_wanted_changes_nothing():
    model = {"objective": "target-weights", "weights": {"GBPUSD": 1}}
    result = rebalanced(WEIGHTS.replace({"model": model}), exchange_rates("codes"))
    assert result.orders.index.tolist() == ["GBPUSD"]


def test_currencies_serve_in_place_of_quotes_in_a_book_of_weights():
    halves = {"objective": "target-weights", "weights": {"GBP": 0.5, "JPY": 0.5}}
    strategy = WEIGHTS.replace({"data.assets": ["GBP", "JPY"], "model": halves})
    result = rebalanced(strategy, exchange_rates("codes"))
    assert tickets(result)["USDJPY"] == pytest.approx(-CAPITAL / 2, abs=2)


@pytest.mark.parametrize(
    "pair",
    [
        {"long": "GBP", "short": "USD"},
        {"long": "GBP", "short": "JPY", "hedge": 0.5},
        {"long": "GBPUSD", "short": "USDJPY", "hedge": 0.5},
    ],
)
def test_after_ruin_a_backtest_closes_its_trades(pair):
    prices = exchange_rates("quotes")
    prices.iloc[WINDOW + 2 :, 1] *= 0.7
    tested = pq.backtest(hedged("GBP", "JPY", pairs=[pair | {"min": 9, "max": 9}]), prices=prices)
    assert tested.trades[["reason", "exit"]].to_numpy().tolist() == [
        ["ruin", prices.index[WINDOW + 2]]
    ]
    assert tested.equity.iloc[2:, 0].nunique() == 1
