"""What pairs add to reports: the findings of a screen, the trade log, and the signals of a day."""

from functools import partial

from portfolio_qp.reports.columns import AMOUNT, FINE, PERCENT, RATIO
from portfolio_qp.reports.page import Chart, Elements, ReportTable, section
from portfolio_qp.reports.sections.performance import of_leader
from portfolio_qp.results import Backtest, Rebalance, Screen

# Each takes about a tenth of a second, and 40 kB of the page.
_MOST_SPREADS = 40
_LEADING_SPREADS = 6


@section("The best pairs")
def best(result: Screen) -> Elements:
    note = (
        "The hedge is the value sold short for each unit bought. The q-value is the expected share "
        "of chance findings among this pair and all with a lower p-value. Reverts is the verdict "
        "of a second test, which allows for noise in the closing prices."
    )
    if len(result.pairs) < result.significant:
        note += (
            f" The screen's settings keep the list to {len(result.pairs):,}, though "
            f"{result.significant:,} passed at 5%."
        )
    reading = result.pairs.drop(columns=["long", "short"]).rename(columns={"distance": "squares"})
    looks = {"distance": FINE, "squares": FINE}
    yield ReportTable(
        "pairs", "The best pairs", result.pairs, reading, note, looks, in_terminal=True
    )
    if len(result.pairs) > _LEADING_SPREADS:
        yield f"The spreads of the first {_LEADING_SPREADS} of these {len(result.pairs):,} pairs:"
    for rank, name in enumerate(result.pairs.index[:_LEADING_SPREADS], 1):
        yield Chart(f"spread_{rank}", f"Spread of {name}", partial(result.plot_spread, pair=name))


@section("How much is chance")
def chance(result: Screen) -> Elements:
    yield Chart("p_values", "The p-values of all pairs", result.plot_p_values)
    if len(result.leaders):
        yield ReportTable("leaders", "The first half's best, and how they fared", result.leaders)


@section("Trades in pairs")
def trades(result: Backtest) -> Elements:
    if result.trades.empty:
        return
    profits = result.profits.reset_index("name")
    trips = result.trades.set_index("pair")
    name = result.for_report.leader
    alone = ["name"] if len(result.strategies) == 1 else []
    if count := int((profits["name"] == name).sum()):
        draw = partial(result.plot_profits, name=name)
        yield Chart("profits", f"Profit by pair{of_leader(result)}", draw, count)
    note = (
        "Profit is the gain on prices, less costs and borrow fees, plus carry. All are shares of "
        "the starting equity."
    )
    looks = {"trades": AMOUNT, "size": PERCENT, "periods": AMOUNT, "entry_z": RATIO}
    by_pair = profits.sort_values("profit", key=abs, ascending=False).drop(columns=alone)
    yield ReportTable("profits", "Profit by pair", profits, by_pair, note, looks, in_terminal=True)
    brief = trips.drop(columns=[*alone, "gain", "costs", "borrow", "carry", "hedge"])
    if not any(log.on_spreads for log in result.for_report.logs.values()):
        brief = brief.drop(columns=["entry_z", "exit_z"])
    labels = {"size": "Size at entry", "periods": "Periods held"}
    note = (
        "The size is a share of the equity at entry, and later rebalances may change it greatly. "
        "The profit is over the whole trade, as a share of the starting equity. A trade without an "
        "exit is still open, and counts at the last close."
    )
    yield ReportTable("trades", "Round trips and open trades", trips, brief, note, looks, labels)


@section("Spreads", in_terminal=False)
def spreads(result: Backtest) -> Elements:
    """Charts of the traded pairs' spreads. Those that made or lost the most come first."""
    name = result.for_report.leader
    profits = result.profits
    if not (log := result.for_report.logs.get(name)) or not log.on_spreads or log.trades.empty:
        return
    traded = profits.loc[name].query("trades > 0")["profit"]
    if len(traded) > _MOST_SPREADS:
        yield f"Of {len(traded):,} pairs, these {_MOST_SPREADS} made or lost the most."
    for rank, pair in enumerate(traded.abs().nlargest(_MOST_SPREADS).index, 1):
        draw = partial(result.plot_spread, pair=pair, name=name)
        yield Chart(f"spread_{rank}", f"Spread of {pair}", draw)


@section("Signals")
def signals(result: Rebalance) -> Elements:
    if len(result.signals):
        note = (
            "Hedge, mean and deviation are those of the entry. A shut pair may not reopen until "
            "its spread has been back inside the entry level."
        )
        looks = {"mean": FINE, "deviation": FINE}
        yield ReportTable("signals", "Signals", result.signals, None, note, looks, in_terminal=True)
