"""The figures, charts and tables that each kind of result puts in its report."""

from dataclasses import replace
from typing import Any

import pandas as pd

from portfolio_qp.charts.rows import MOST_DOTS
from portfolio_qp.errors import InputError
from portfolio_qp.reports.columns import FINE, PERCENT, RATIO
from portfolio_qp.reports.page import Chart, Page, Sheet
from portfolio_qp.reports.pairs import screen_page, signal_sheets, trade_charts, trade_sheets
from portfolio_qp.results import (
    Allocation,
    Backtest,
    Comparison,
    Frontier,
    Rebalance,
    Result,
    Screen,
)
from portfolio_qp.results.words import HELD, held

_RISK_AND_RETURN = ("expected_return", "volatility", "sharpe", "tracking_error", "margin_used")


def page_of(result: Result) -> Page:
    match result:
        case Allocation():
            return _allocation(result)
        case Comparison():
            return _comparison(result)
        case Frontier():
            return _frontier(result)
        case Rebalance():
            return _rebalance(result)
        case Backtest():
            return _backtest(result)
        case Screen():
            return screen_page(result)
    raise InputError(
        "A report needs the result of allocate, compare, frontier, pairs, rebalance or backtest."
    )


def _figures(source: Any, *names: str) -> dict[str, Any]:
    return {name: getattr(source, name, None) for name in names}


def _allocation(result: Allocation) -> Page:
    assets, chosen, is_pairs = result.assets, held(result.assets["weight"]), len(result.pairs) > 0
    title = "Net exposures" if is_pairs else "Weights"
    charts = [Chart("weights", title, result.plot_weights, len(chosen))]
    everything = assets.reindex(result.weights.index.rename("asset")).assign(weight=result.weights)
    idle = len(assets) - len(chosen)
    note = (
        f"{idle:,} more of the assets {'has' if idle == 1 else 'have'} no weight." if idle else ""
    )
    telling = [column for column in assets if column == "weight" or assets[column].any()]
    reading = everything.loc[held(result.weights).index.rename("asset"), telling]
    sheets = [Sheet("weights", title, everything, reading, note, in_terminal=True)]
    if is_pairs:
        count = len(held(result.positions))
        charts.insert(0, Chart("positions", "Pair positions", result.plot_positions, count))
        ordered = result.pairs.sort_values("position", key=abs, ascending=False, kind="stable")
        plain = ["hedge"] * bool((ordered["hedge"] == 1).all())
        reading = ordered.drop(columns=[*plain, "lags"], errors="ignore")
        sheets.insert(
            0, Sheet("positions", "Pair positions", result.pairs, reading, in_terminal=True)
        )
    if result.volatility:
        charts.append(Chart("risk", "Where the risk comes from", result.plot_risk, len(chosen)))
    if result.margin_used:
        charts.append(Chart("margin", "Margin use", result.plot_margin, charts[0].rows))
    limits = result.limits.rename_axis("limit")
    reading = limits.sort_values("binding", ascending=False, kind="stable")
    remarks = [meaning for meaning in reading["meaning"] if meaning]
    note = "One point is 0.01. The effects hold for small changes." if remarks else ""
    reading = reading[["side", "value", "bound", "binding"]]
    sheets.append(
        Sheet("limits", "Limits", limits, reading, note, {"value": FINE}, remarks, in_terminal=True)
    )
    figures = _figures(result, *_RISK_AND_RETURN, "norm")
    return Page("allocation", "Allocation", figures, charts, sheets, result.certificate)


def _behind(page: Page, allocation: Allocation | None, prefix: str) -> Page:
    """The page, followed by the sections of the allocation that it rests on."""
    if allocation is None:
        return page
    inner, key = _allocation(allocation), prefix.lower().replace("-", "_")

    def renamed(part: Any) -> dict[str, Any]:
        return {"key": f"{key}_{part.key}", "title": f"{prefix} portfolio: {part.title.lower()}"}

    return replace(
        page,
        figures=page.figures or inner.figures,
        charts=page.charts + [replace(chart, **renamed(chart)) for chart in inner.charts],
        sheets=page.sheets + [replace(s, **renamed(s), in_terminal=False) for s in inner.sheets],
        certificate=inner.certificate,
    )


def _comparison(result: Comparison) -> Page:
    weights = result.weights
    used = weights.loc[held(weights.abs().max(axis=1)).index]
    note = "Effective positions are (Σ|x|)² / Σx². The distance is Σ|x − min-norm|."
    charts, sheets = (
        [],
        [
            Sheet(
                "portfolios",
                "The optima",
                result.portfolios,
                note=note,
                sideways=True,
                in_terminal=True,
            ),
            Sheet("optima", "Positions of each optimum", weights, used, by_name=PERCENT),
        ],
    )
    if weights.shape[1] > 1:
        rows = min(len(used), MOST_DOTS) + 4
        charts.append(Chart("optima", "Equally good portfolios", result.plot_weights, rows))
    if len(result.ranges):
        title = "How far each position can range"
        charts.append(Chart("ranges", title, result.plot_ranges, len(result.ranges) + 1))
        sheets.insert(1, Sheet("ranges", title, result.ranges, in_terminal=True))
    page = Page("comparison", "Min-norm beside other optima", {}, charts, sheets)
    return _behind(page, result.allocation, "Min-norm")


def _frontier(result: Frontier) -> Page:
    charts = [Chart("frontier", "Efficient frontier", result.plot)]
    if len(result.corners) > 1:
        charts.append(Chart("corner_weights", "Positions along the frontier", result.plot_weights))
    sheets = [
        Sheet("corners", "Corner portfolios", result.corners, in_terminal=True),
        Sheet("corner_weights", "Corner weights", result.weights, by_name=PERCENT, in_page=False),
    ]
    if result.positions.shape[1]:
        sheets.append(
            replace(
                sheets[1], key="corner_positions", title="Corner positions", table=result.positions
            )
        )
    return _behind(
        Page("frontier", "Efficient frontier", {}, charts, sheets), result.chosen, "Chosen"
    )


def _rebalance(result: Rebalance) -> Page:
    rows = min(len(result.book), MOST_DOTS) + 3
    charts = [
        Chart("orders", "Orders", result.plot_orders, len(result.orders)),
        Chart("book", "Before and after", result.plot_weights, rows),
    ]
    book = result.book.sort_values("weight_target", key=abs, ascending=False, kind="stable")
    note = "Sells come first, with a negative quantity. Prices are the last known, not limits."
    sheets = [
        Sheet("orders", "Orders", result.orders, None, note, {"value": RATIO}, in_terminal=True),
        *signal_sheets(result),
        Sheet("book", "Before and after", book, in_terminal=True),
        Sheet(
            "limits",
            "Limits after rounding",
            result.limits.rename_axis("limit"),
            looks={"value": FINE},
        ),
    ]
    figures = _figures(result, "equity", "turnover", "fees", "cash_after", *_RISK_AND_RETURN)
    page = Page("rebalance", f"Orders for {result.as_of}", figures, charts, sheets)
    whole = _behind(page, result.target, "Target")
    return replace(whole, charts=[c for c in whole.charts if c.key != "target_weights"])


def _backtest(result: Backtest) -> Page:
    lead = str(result.strategies.index[0])
    charts = [
        Chart("equity", "Equity", result.plot_equity),
        Chart("drawdown", "Drawdown", result.plot_drawdown),
        Chart("weights", f"Targets of {lead}", result.plot_weights),
    ]
    if result.margin.any(axis=None):
        charts.append(Chart("margin", "Margin used", result.plot_margin))
    charts += trade_charts(result)
    runs = pd.concat([result.strategies, result.references])
    telling = [c for c in runs if c == "total_return" or runs[c].dtype == object or runs[c].any()]
    note = "Turnover is the value bought and sold in a year. Costs are shares of the first equity."
    sheets = [
        Sheet("results", "Results", runs, runs[telling], note, sideways=True, in_terminal=True),
        Sheet("equity", "Equity", result.equity.rename_axis("date"), by_name=FINE, in_page=False),
        *trade_sheets(result),
    ]
    for key, tables in (("weights", result.weights), ("positions", result.positions)):
        # Long form, so that no user's text has to go into a file name.
        long = pd.concat(
            {name: t.stack() for name, t in tables.items()}, names=["name", "date", "symbol"]
        )
        long = pd.DataFrame({"weight": long[long.abs() > HELD]}).reset_index().set_index("date")
        if len(long):
            sheets.append(Sheet(key, f"Target {key}", long, in_page=False))
    if len(result.events):
        sheets.append(Sheet("events", "Events", result.events))
    names = ("total_return", "yearly_return", "volatility", "sharpe", "max_drawdown", "turnover")
    alone = len(result.strategies) == 1 or result._compares_ties
    figures = {name: result.strategies[name].iloc[0] for name in names} if alone else {}
    return Page("backtest", "Walk-forward test", figures, charts, sheets)
