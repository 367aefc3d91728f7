import json

import numpy as np
import pandas as pd
import pytest

import portfolio_qp as pq
from tests.spreads.simulated import dated, reverting, universe

SCREENED = pq.Strategy(
    data={"window": 150},
    screen={"top": 4, "every": 40, "max_p_value": 0.3},
    signals={"entry": 1.5, "stop": 2.6, "max_periods": 8},
    model={"objective": "utility", "risk_aversion": 20},
)
COSTLY = {"costs": {"trade": 0.001, "fixed": 3, "borrow": 0.02, "debt_rate": 0.3}}
COSTLY |= {"model.risk_free": 0.03}


def by_hand(prices, pair, **settings):
    """A position of one half in the pair, from the first date."""
    pairs = [{"long": pair[0], "short": pair[1], "min": 0.5, "max": 0.5}]
    data = {"window": 2, "currency": "USD"}
    strategy = pq.Strategy(data=data, pairs=pairs, backtest={"every": 999}, **settings)
    return pq.backtest(strategy, prices=prices)


def test_scrambling_the_future_changes_nothing_before_it():
    prices, cut = universe(8, 290, planted=2), 230
    scrambled = prices.copy()
    scrambled.iloc[cut + 1 :] = np.random.default_rng(0).permuted(prices.iloc[cut + 1 :], axis=0)
    scrambled.iloc[cut + 9 :, 1] = np.nan
    day, runs = prices.index[cut], [pq.backtest(SCREENED, prices=p) for p in (prices, scrambled)]
    known = ["pair", "side", "entry", "entry_z", "hedge", "size"]
    first, second = (run.trades.loc[run.trades["entry"] <= day, known] for run in runs)
    assert len(first) > 8
    pd.testing.assert_frame_equal(
        *(t.sort_values(known, ignore_index=True) for t in (first, second))
    )
    pd.testing.assert_frame_equal(*(run.equity.loc[:day] for run in runs), rtol=1e-12)
    assert runs[0].equity.iloc[-1, 0] != pytest.approx(runs[1].equity.iloc[-1, 0])


@pytest.mark.parametrize(
    "changes",
    [
        {"backtest.delay": 2},
        {"signals": None, "screen.method": "distance"},
        {"screen": None, "pairs": ["S00/S01", "S01/S02", "S02/S03"], "backtest.every": 5},
        {"screen": None, "signals": None, "pairs": ["S00/S01", "S01/S02"], "margin.pair": 0.2},
    ],
)
def test_profit_by_pair_adds_up_to_the_change_in_equity(changes):
    prices = universe(6, 250, planted=2)
    prices.iloc[190:200, 1] = prices.iloc[[170, 171, 230], 2] = np.nan
    settings = COSTLY | changes | {"data.min_history": 0.1, "backtest.on_failure": "hold"}
    tested = pq.backtest(SCREENED.replace(settings), prices=prices)
    run, trades, profits = tested.strategies.iloc[0], tested.trades, tested.profits
    assert profits["profit"].sum() == pytest.approx(run["total_return"], abs=1e-12)
    assert trades["profit"].sum() == pytest.approx(profits["profit"].iloc[:-1].sum())
    assert trades["costs"].sum() == pytest.approx(run["costs"]) and trades["borrow"].sum() > 0
    closed = trades[trades["reason"] != "open"]
    assert run["win_rate"] == (closed["profit"] > 0).mean() and len(closed) == run["round_trips"]
    assert tested.references["total_return"].to_dict() == {
        "cash": pytest.approx((1 + 0.03 / 252) ** 99 - 1, rel=0.05)
    }
    json.dumps(tested.to_dict(), allow_nan=False)


def test_one_round_trip_by_hand(tmp_path):
    walk = reverting(np.random.default_rng(0), 108, np.inf)
    spread = np.append(
        np.resize([0.01, -0.01], 100), [0, 0.03, 0.02, 0.002, -0.03, -0.06, -0.03, 0]
    )
    prices = dated(A=walk + spread, B=walk)
    pair = {"long": "A", "short": "B", "min": -0.5, "max": 0.5}
    strategy = pq.Strategy(
        data={"window": 100}, pairs=[pair], signals={"stop": 4}, model={"objective": "max-return"}
    )
    tested, days = pq.backtest(strategy, prices=prices), prices.index
    assert tested.trades[["side", "entry", "exit", "periods", "reason"]].values.tolist() == [
        ["short", days[101], days[103], 2, "exit"],
        ["long", days[104], days[105], 1, "stop"],
    ]
    window, growth, trip = spread[1:102], prices.iloc[103] / prices.iloc[101], tested.trades.iloc[0]
    z_scores = (spread[[101, 103]] - window.mean()) / window.std(ddof=1)
    assert trip[["entry_z", "exit_z"]].tolist() == pytest.approx(z_scores)
    assert trip["profit"] == pytest.approx(0.5 * (growth["B"] - growth["A"]))
    assert tested.margin.iloc[:4, 0].tolist() == pytest.approx([0, 0.5, 0.5, 0], abs=0.02)
    legend = [text.get_text() for text in tested.plot_spread().get_legend().get_texts()]
    assert legend == ["A/B", "Entry", "Exit", "Stop", "Bought", "Sold", "Closed", "Stopped"]
    pq.write_report(tested, tmp_path, xlsx=True)
    written = {path.name for path in tmp_path.iterdir()}
    assert {"trades.csv", "profits.csv", "spread_1.png", "margin.png"} <= written


@pytest.mark.parametrize(("pair", "quote"), [(("EUR", "USD"), 1.25), (("USD", "JPY"), 125.0)])
def test_a_spread_in_pips_costs_half_of_itself_at_the_days_price(pair, quote):
    prices = pd.DataFrame(
        {"".join(pair): [1, 2, quote, 1]}, pd.bdate_range("2024-01-01", periods=4)
    )
    tested = by_hand(prices, pair, costs={"spread": {"".join(pair): 2}})
    assert tested.trades["costs"].tolist() == pytest.approx([0.5 * 0.0001 / 1.25], rel=1e-3)


def test_swaps_take_the_place_of_the_rates_in_the_model_and_in_the_account():
    prices = pd.DataFrame({"EURUSD": 1.1}, pd.bdate_range("2024-01-01", periods=263))
    rates = {"rates": {"USD": 0.0, "EUR": 0.1}}
    swaps = {"swap_long": 0.02, "swap_short": -0.03}
    carried, swapped = (
        by_hand(prices, ("EUR", "USD"), estimate=rates, costs=c) for c in ({}, swaps)
    )
    assert carried.trades["carry"].sum() == pytest.approx(0.05, rel=0.04)
    assert swapped.trades["carry"].sum() == pytest.approx(carried.trades["carry"].sum() / 5)
    assert swapped.equity.iloc[-1, 0] - 1 == pytest.approx(swapped.trades["carry"].sum())

    def position(mean):
        estimate = rates | {"mean": {"EUR": mean}, "covariance": {"EUR": {"EUR": 0.01}}}
        model = {"objective": "utility", "risk_aversion": 10, "pairs": ["EURUSD"]}
        strategy = pq.Strategy(
            data={"currency": "USD"}, estimate=estimate, model=model, costs=swaps
        )
        return pq.allocate(strategy).positions.item()

    assert [position(mean) for mean in (0, -0.025, -0.05)] == pytest.approx([0.2, 0, -0.2])


@pytest.mark.parametrize(
    ("pair", "costs", "message"),
    [
        (("EUR", "USD"), {"swap_long": 0.02, "swap_short": 0.03}, "negative number"),
        (("EUR", "USD"), {"swap_long": -0.02}, "needs both"),
        (("EUR", "USD"), {"spread": {"EUR": 1}}, "not among the pairs"),
        (("EUR", "USD"), {"spread": {"USD/EUR": 1}}, "Give it for EUR/USD"),
        (("EUR", "USD"), {"spread": 0.0002}, "looks like a price"),
        (("XAU", "USD"), {"spread": 20}, "costs.pip"),
        (("EUR", "USD"), {"pip": 0.01}, "unit of costs.spread"),
        (("A", "B"), {"spread": 1}, "currency pairs"),
    ],
)
def test_contract_costs_that_make_no_sense_are_refused(pair, costs, message):
    prices = universe(4, 9).set_axis(["A", "B", "EURUSD", "XAUUSD"], axis=1)
    with pytest.raises(pq.InputError, match=message):
        by_hand(prices, pair, costs=costs)


def test_a_carry_trade_follows_the_rates_of_the_day():
    random, days = np.random.default_rng(0), pd.bdate_range("2024-01-01", periods=61)
    prices = pd.DataFrame({"EURUSD": 1.1 * np.exp(random.normal(0, 1e-3, 61))}, days)
    rates = pd.DataFrame({"USD": [0.01, 0.06], "EUR": [0.04, 0.04]}, days[[0, 40]])
    strategy = pq.Strategy(
        data={"window": 20, "currency": "USD"},
        estimate={"mean": {"EUR": 0}, "rates": rates},
        model={"objective": "max-return"},
        pairs=[{"long": "EUR", "short": "USD", "min": -1, "max": 1}],
        backtest={"every": 20},
    )
    tested = pq.backtest(strategy, prices=prices)
    assert tested.trades[["side", "entry"]].values.tolist() == [
        ["long", days[20]],
        ["short", days[40]],
    ]
    years = 28 / 365.25
    assert tested.trades["carry"].tolist() == pytest.approx([0.03 * years, 0.02 * years], rel=0.05)
    assert tested.profits["profit"].sum() == pytest.approx(tested.equity.iloc[-1, 0] - 1)


def test_a_pair_closes_when_a_leg_leaves_the_list_of_assets():
    prices = universe(4, 200)
    strategy = SCREENED.replace({"screen.top": 1, "signals": {"entry": 0.1, "exit": -9}})
    members = pd.DataFrame([[1, 1, 1, 1], [0, 1, 1, 1]], prices.index[[0, 170]], prices.columns)
    trip = pq.backtest(strategy.replace({"data.assets": members}), prices=prices).trades.iloc[0]
    assert trip[["pair", "exit", "reason"]].tolist() == ["S00/S01", prices.index[170], "left out"]


def test_a_shut_pair_is_drawn_only_while_the_screen_keeps_it():
    prices = universe(4, 260, planted=2)
    tested = pq.backtest(SCREENED, prices=prices)
    first = tested.trades.iloc[0]
    runaway = np.maximum(np.arange(260) - prices.index.get_loc(first["entry"]), 0)
    prices[first["pair"].split("/")[0]] *= np.exp(0.05 * runaway * np.sign(first["entry_z"]))
    tested = pq.backtest(SCREENED, prices=prices)
    line = tested.plot_spread(pair=first["pair"]).lines[0]
    assert tested.trades["reason"].iloc[0] == "stop" and len(line.get_ydata()) <= 40


def test_near_optima_of_screened_pairs_walk_beside_the_plain_backtest():
    prices = universe(6, 170, planted=2)
    compared = pq.compare_backtest(SCREENED, prices=prices, within=0.05, vertices=1)
    plain = pq.backtest(SCREENED, prices=prices)
    assert len(plain.trades)
    assert compared.equity["optimum"].tolist() == pytest.approx(plain.equity.iloc[:, 0].tolist())


def test_equal_weight_is_a_reference_for_pairs_only_when_it_is_asked_for():
    prices, asked = universe(4, 160, planted=1), {"backtest.reference": ["equal-weight"]}
    tested = pq.backtest(SCREENED.replace(asked), prices=prices)
    assert tested.references.index.tolist() == ["cash", "equal weight"]
    growth = (prices.iloc[151] / prices.iloc[150]).mean()
    assert tested.equity["equal weight"].iloc[1] == pytest.approx(growth)
