"""What pairs add to reports: the page of a screen, the trade log, and the signals of a day."""

from functools import partial

from portfolio_qp.reports.columns import AMOUNT, FINE, PERCENT, RATIO
from portfolio_qp.reports.page import Chart, Page, Sheet
from portfolio_qp.results import Backtest, Rebalance, Screen
from portfolio_qp.results.screen import COUNTS

# Each takes about a tenth of a second, and 40 kB of the page.
_MOST_SPREADS = 40
_LEADING_SPREADS = 6


def screen_page(result: Screen) -> Page:
    names = result.pairs.index[:_LEADING_SPREADS]
    charts = [Chart("p_values", "The p-values of all pairs", result.plot_p_values)]
    charts += [
        Chart(f"spread_{rank}", f"Spread of {name}", partial(result.plot_spread, pair=name))
        for rank, name in enumerate(names, 1)
    ]
    note = (
        "The q-value is the share of a list down to this pair that is expected to be chance. "
        "Reverts is a second test, with as many lags as noise in the closes calls for."
    )
    reading = result.pairs.drop(columns=["long", "short"]).rename(columns={"distance": "squares"})
    looks = {"distance": FINE, "squares": FINE}
    sheets = [
        Sheet("pairs", "The best pairs", result.pairs, reading, note, looks, in_terminal=True)
    ]
    if len(result.leaders):
        sheets.append(Sheet("leaders", "The first half's best, and how they fared", result.leaders))
    return Page(
        "pairs", "Pair screen", {key: getattr(result, key) for key in COUNTS}, charts, sheets
    )


def trade_charts(result: Backtest) -> list[Chart]:
    """The spreads of the first strategy, those that made or lost the most first."""
    name = str(result.strategies.index[0])
    if name not in result.profits.index.get_level_values("name"):
        return []
    profits = result.profits.loc[name]
    traded = profits.loc[profits["trades"] > 0, "profit"]
    charts = [Chart("profits", f"Profit by pair of {name}", result.plot_profits, len(profits))]
    return charts + [
        Chart(f"spread_{rank}", f"Spread of {pair}", partial(result.plot_spread, pair=pair))
        for rank, pair in enumerate(traded.abs().nlargest(_MOST_SPREADS).index, 1)
    ]


def trade_sheets(result: Backtest) -> list[Sheet]:
    if result.trades.empty:
        return []
    profits, trades = result.profits.reset_index("name"), result.trades.set_index("pair")
    note = "Profit is the gain on prices, less costs and borrow fees, plus carry. All are shares "
    note += "of the first equity."
    if (profits.groupby("name").size() > _MOST_SPREADS).any():
        note += f" The {_MOST_SPREADS} spreads that made or lost the most are drawn."
    alone = ["name"] * (len(result.strategies) == 1)
    looks = {"trades": AMOUNT, "size": PERCENT, "periods": AMOUNT, "entry_z": RATIO}
    brief = trades.drop(columns=[*alone, "gain", "costs", "borrow", "carry", "hedge"])
    by_pair = profits.drop(columns=alone)
    return [
        Sheet("profits", "Profit by pair", profits, by_pair, note, looks, in_terminal=True),
        Sheet("trades", "Round trips", trades, brief, "", looks),
    ]


def signal_sheets(result: Rebalance) -> list[Sheet]:
    if result.signals.empty:
        return []
    note = "Hedge, mean and deviation are those of the entry. A shut pair may not open yet."
    looks = {"mean": FINE, "deviation": FINE}
    return [Sheet("signals", "Signals", result.signals, None, note, looks, in_terminal=True)]
