"""The orders of a rebalance, and the book that they leave."""

from portfolio_qp.charts.rows import MOST_DOTS
from portfolio_qp.reports.columns import RATIO
from portfolio_qp.reports.page import Chart, Parts, Sheet, section
from portfolio_qp.results import Rebalance


@section("Orders")
def orders(result: Rebalance) -> Parts:
    note = (
        "Place them in this order: what frees cash or margin comes first. A sale has a negative "
        "quantity. Prices are the last known, not limits."
    )
    looks, table = {"value": RATIO}, result.orders
    plain = table.drop(columns=["reason", "realised_gain", "tax"], errors="ignore")
    yield Sheet("orders", "Orders", plain, table, note, looks, in_terminal=True, whole=True)


@section("Before and after")
def book(result: Rebalance) -> Parts:
    yield Chart("book", "Positions", result.plot_weights, min(len(result.book), MOST_DOTS) + 3)
    yield Chart("orders", "Bought and sold", result.plot_orders, len(result.orders))
    table = result.book.sort_values("weight_target", key=abs, ascending=False, kind="stable")
    table = table.drop(columns=["band_low", "band_high"])
    yield Sheet("book", "Before and after", table, in_terminal=True)
