"""How an allocation's weights would have fared over the returns that chose them."""

from functools import partial

import pandas as pd

from portfolio_qp import charts
from portfolio_qp.reports.page import Chart, Elements, KeyFigures, ReportTable, section
from portfolio_qp.results import Allocation, statistics
from portfolio_qp.results.words import percent

_WORST = 5
# The least number of periods in a year, with room for holidays.
_PERIODS = {"day": 150, "week": 40, "month": 10, "quarter": 3, "year": 0}


@section("Looking back, in sample", in_terminal=False)
def hindsight(result: Allocation) -> Elements:
    review = result.for_report.review
    per_year = result.provenance.periods_per_year
    if review.start is None or per_year is None or not review.largest:
        return
    sides = review.sides
    moves = pd.DataFrame({name: held.returns for name, held in sides.items()}, review.dates)
    earned = moves + [held.interest / per_year for held in sides.values()]
    equity = pd.DataFrame({n: statistics.compounded(earned[n], review.start) for n in sides})
    falls = equity / equity.cummax() - 1
    unit = next(u for u, n in _PERIODS.items() if per_year > n)
    totals = equity.ffill().iloc[-1] - 1
    beside = f", and the benchmark {percent(totals.iloc[1])}" if review.benchmark else ""
    if missing := int(moves.isna().any(axis=1).sum()):
        beside += f" (which has no price on {missing:,} of these dates)"
    moves = moves.mask(moves.shift(fill_value=0.0).isna())  # such a return spans several periods
    yield (
        f"Rebalanced every {unit} since {review.start:%Y-%m-%d}, these weights would have returned "
        f"{percent(totals.iloc[0])} before costs{beside}. This is in sample: the weights were "
        "chosen with this period known, so the figures flatter them. A backtest is the fairer test."
    )
    own = moves["Portfolio"]
    level = f"{100 * review.confidence:.6g}%, a {unit}"
    yield KeyFigures(
        {
            "yearly_return": (1 + totals.iloc[0]) ** (per_year / len(own)) - 1,
            "volatility": statistics.volatility(own, per_year),
            "max_drawdown": -falls["Portfolio"].min(),
            "var": statistics.value_at_risk(own, review.confidence),
            "cvar": statistics.conditional_value_at_risk(own, review.confidence),
        },
        {"var": f"VaR ({level})", "cvar": f"CVaR ({level})"},
    )
    growth = partial(charts.lines, 100 * equity, "Equity (start = 100)")
    yield Chart("in_sample_equity", "Equity, in sample", growth)
    drawdown = partial(charts.lines, 100 * falls, "Fall from the peak (%)", filled=True)
    yield Chart("in_sample_drawdown", "Drawdown, in sample", drawdown)
    note = (
        f"The worst {100 * (1 - review.confidence):.6g}% of {unit}s lost more than the VaR, and "
        "the CVaR is their average loss. Like this table, both leave out interest."
    )
    yield ReportTable("worst_periods", f"The worst {unit}s", _worst(moves, "date"), note=note)
    if per_year > _PERIODS["week"]:
        months = equity.apply(statistics.by_calendar, frequency="M").rename(index=str)
        note = "The first and the last month count only their dates in the window."
        yield ReportTable("worst_months", "The worst months", _worst(months, "month"), note=note)


def _worst(returns: pd.DataFrame, label: str) -> pd.DataFrame:
    return returns.nsmallest(_WORST, "Portfolio").rename(columns=str.lower).rename_axis(label)
