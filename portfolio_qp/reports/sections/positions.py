"""What an allocation holds."""

from portfolio_qp.reports.page import Chart, Elements, ReportTable, section
from portfolio_qp.results import Allocation
from portfolio_qp.results.words import counted, held


@section("Positions")
def positions(result: Allocation) -> Elements:
    count = len(held(result.assets["weight"]))
    is_pairs = len(result.pairs) > 0
    title = "Net exposures" if is_pairs else "Weights"
    sized = len(held(result.positions)) or count
    margin = (
        [Chart("margin", "Margin use", result.plot_margin, sized)] if result.margin_used else []
    )
    if is_pairs:  # charts of the same height stand side by side
        yield from [Chart("positions", "Pair positions", result.plot_positions, sized), *margin]
    yield Chart("weights", title, result.plot_weights, count)
    if result.volatility:
        yield Chart("risk", "Where the risk comes from", result.plot_risk, count)
    yield from [_pairs(result)] if is_pairs else margin
    yield _weights(result, title)


def _pairs(result: Allocation) -> ReportTable:
    ordered = result.pairs.sort_values("position", key=abs, ascending=False, kind="stable")
    plain = ["hedge"] if (ordered["hedge"] == 1).all() else []
    reading = ordered.drop(columns=[*plain, "lags"], errors="ignore")
    note = "Positions and margins are shares of equity."
    if not plain:
        note += (
            " The position is the first leg, and returns and margin rates are of that leg's value."
        )
    if (ordered["position"] < 0).any():
        note += (
            " A return is that of buying the pair, so a short position gains where it is negative."
        )
    return ReportTable("positions", "Pair positions", result.pairs, reading, note, in_terminal=True)


def _weights(result: Allocation, title: str) -> ReportTable:
    assets = result.assets
    everything = assets.reindex(result.weights.index.rename("asset")).assign(weight=result.weights)
    unheld = len(assets) - len(held(assets["weight"]))
    note = ""
    if unheld > 0:
        note = f"{counted(unheld, 'other asset')} {'is' if unheld == 1 else 'are'} not held."
    telling = [column for column in assets if column == "weight" or assets[column].any()]
    telling = [column for column in telling if column != "rule_weight" or result.distance]
    reading = everything.loc[held(result.weights).index.rename("asset"), telling]
    return ReportTable("weights", title, everything, reading, note, in_terminal=True, bars="weight")
