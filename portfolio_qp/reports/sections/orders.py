"""The orders of a rebalance, and the book that they leave."""

import pandas as pd

from portfolio_qp.charts.rows import MOST_DOTS
from portfolio_qp.models.constraints.constraint import in_words
from portfolio_qp.reports.columns import FINE, PERCENT, RATIO, shown
from portfolio_qp.reports.page import Chart, Elements, ReportTable, section
from portfolio_qp.results import Rebalance

_BAND = ["band_low", "band_high"]


@section("Orders")
def orders(result: Rebalance) -> Elements:
    note = (
        "Place them in this order: what frees cash or margin comes first. A sale has a negative "
        "quantity. Prices are the last known, not limits."
    )
    if "impact" in result.orders:
        note += (
            " The spread is a part of the fee. The impact is an estimate, which comes on top of it "
            "and is kept back from the cash."
        )
    looks, table = {"value": RATIO}, result.orders
    # Programs read orders.csv, so what explains an order has a file of its own.
    plain = table.drop(columns=["reason", "realised_gain", "tax"], errors="ignore")
    reading = table[sorted(table, key=lambda column: (column != "account", column == "reason"))]
    yield ReportTable("orders", "Orders", plain, reading, note, looks, in_terminal=True, whole=True)
    yield ReportTable(
        "order_reasons", "Orders with their reasons", table, looks=looks, in_page=False
    )
    if result.transactions is not None:
        fills = result.transactions.set_index("date")
        yield ReportTable("transactions", "Orders as transactions", fills, in_page=False)


@section("Before and after")
def book(result: Rebalance) -> Elements:
    yield Chart("book", "Positions", result.plot_weights, min(len(result.book), MOST_DOTS) + 3)
    yield Chart("orders", "Bought and sold", result.plot_orders, result.orders.index.nunique())
    table = result.book.sort_values("weight_target", key=abs, ascending=False, kind="stable")
    plain, has_bands = table.drop(columns=_BAND), table[_BAND].notna().any(axis=None)
    banded = "position" if result.classes is None else "class"
    note = (
        f"A {banded} is traded when it leaves its band, or to settle the cash." if has_bands else ""
    )
    if result.restrictions:
        causes = " and ".join(map(in_words, result.restrictions))
        note += f" The target differs from the model because of {causes}."
    reading, looks = _in_use(table, bool(result.restrictions)), {"band": FINE}
    if result.classes is not None:
        by_class = _in_use(result.classes, bool(result.restrictions))
        yield ReportTable(
            "classes",
            "Asset classes",
            result.classes,
            by_class,
            note.strip(),
            looks,
            in_terminal=True,
        )
        reading, note = reading.drop(columns="band", errors="ignore"), ""
    yield ReportTable(
        "book", "Before and after", plain, reading, note.strip(), looks, in_terminal=True
    )
    if has_bands:
        yield ReportTable("bands", "Bands", table[_BAND], in_page=False)


def _in_use(book: pd.DataFrame, shows_model: bool) -> pd.DataFrame:
    """What is held or wanted, the largest first, with each band as one entry."""
    sizes = book.filter(like="weight_").abs().max(axis=1).round(9)
    book = book.loc[sizes[sizes > 0].sort_values(ascending=False, kind="stable").index]
    bands = [
        f"{shown(low, PERCENT)} to {shown(high, PERCENT)}" if low == low else None
        for low, high in book[_BAND].itertuples(index=False)
    ]
    reading = book.drop(columns=[*_BAND, "weight_model"])
    if shows_model:
        reading.insert(list(reading).index("weight_target"), "weight_model", book["weight_model"])
    reading.insert(list(reading).index("weight_after"), "band", bands)
    return reading.dropna(axis=1, how="all")
