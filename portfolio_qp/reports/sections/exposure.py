"""What an allocation is exposed to: groups, factors, common moves, and the user's own cases."""

import pandas as pd

from portfolio_qp.charts.style import label
from portfolio_qp.reports.columns import CORRELATION, PERCENT, RATIO
from portfolio_qp.reports.page import Elements, ReportTable, section
from portfolio_qp.results import Allocation
from portfolio_qp.results.words import held

_HEADER = 80  # characters that fit across a page


@section("Exposure", in_terminal=False)
def exposure(result: Allocation) -> Elements:
    review = result.for_report.review
    unknown = ""
    if review.benchmark_is_index:
        unknown = " The benchmark is one price series, so its own exposures are not known."
    if review.limits.groups:
        table = review.by_group().sort_values("exposure", key=abs, ascending=False, kind="stable")
        note = f"A group's share of risk is its members' share of the variance.{unknown}"
        yield ReportTable("groups", "By group", table, note=note, bars="exposure")
    if len(table := review.by_factor()):
        note = (
            "An exposure is the sum of loadings times weights. The rest of the risk is not due to "
            f"these factors.{unknown}"
        )
        looks = dict.fromkeys(["exposure", "benchmark", "active"], RATIO)
        reading = table
        if not result.factors.empty:  # the model's own split of the risk is the one to show
            reading = table.drop(columns=["risk_share", "benchmark_risk_share"], errors="ignore")
            note = f"An exposure is the sum of the limit's loadings times weights.{unknown}"
        yield ReportTable(
            "factor_exposures", "By factor", table, reading, note, looks, bars="exposure"
        )


@section("Correlations", in_terminal=False)
def correlations(result: Allocation) -> Elements:
    table = result.for_report.review.correlations()
    count = len(held(result.assets["weight"]))
    if len(table):
        which = (
            f" for the {len(table)} largest of {count:,} positions" if count > len(table) else ""
        )
        note = f"As estimated{which}. Assets that move together are neighbours."
        ones = [1.0] * len(table)
        short = _numbered(table)
        yield ReportTable(
            "correlations", "Correlations", table, short, note, by_name=CORRELATION, shades=ones
        )


def _numbered(table: pd.DataFrame) -> pd.DataFrame | None:
    """Where the names would not fit over the columns, numbers stand for them."""
    if len(table) * max(map(len, table.index)) <= _HEADER:
        return None
    numbers = range(1, len(table) + 1)
    rows = [f"{at}. {label(name, 16)}" for at, name in zip(numbers, table.index, strict=True)]
    return pd.DataFrame(table.to_numpy(), pd.Index(rows, name="asset"), numbers)


@section("Shocks and past periods")
def stress(result: Allocation) -> Elements:
    if (table := result.for_report.review.stress) is None:
        return
    note = (
        "Returns are from prices alone, with no trading. Prices that a shock does not cover stay "
        "unchanged."
    )
    columns = ["portfolio", "benchmark", "largest_loser", "its_return", "its_loss", "detail"]
    reading = table[columns].dropna(axis=1, how="all")
    title = "Shocks and past periods"
    looks = {"its_return": PERCENT}
    labels = {"its_return": "Its own return", "its_loss": "Its cost to the portfolio"}
    bars = "portfolio" if "portfolio" in reading else None
    yield ReportTable(
        "stress", title, table, reading, note, looks, labels, in_terminal=True, bars=bars
    )
