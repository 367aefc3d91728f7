"""The orders of a rebalance, and the book that they leave."""

import pandas as pd

from portfolio_qp.charts.rows import MOST_DOTS
from portfolio_qp.currency import pair_within
from portfolio_qp.models.constraints.constraint import in_words
from portfolio_qp.reports.columns import AMOUNT, FINE, PERCENT, RATIO, shown
from portfolio_qp.reports.page import Chart, Elements, ReportTable, section
from portfolio_qp.reports.sections.accounts import taxable
from portfolio_qp.reports.units import MONEY, with_unit
from portfolio_qp.results import Rebalance
from portfolio_qp.results.rebalance import Naming

_BAND = ["band_low", "band_high"]


@section("Orders")
def orders(result: Rebalance) -> Elements:
    note = (
        "Place them in the order of their numbers: what frees cash or margin comes first. A sale "
        "has a negative quantity. Prices are the last known, not limits."
    )
    if "impact" in result.orders:
        note += (
            " The spread is a part of the fee. The impact is an estimate, which comes on top of it "
            "and is kept back from the cash."
        )
    looks = {"value": RATIO, "number": AMOUNT}
    table = result.orders
    # Programs read orders.csv, so what explains an order has a file of its own.
    plain = table.drop(columns=["reason", "realised_gain", "tax"], errors="ignore")
    reading = _for_reading(result)
    labels = {"number": "No.", "quantity_unit": "Of", "price_unit": "In"}
    labels |= taxable(result)
    if "price_unit" not in reading and "currency" not in reading:
        labels["price"] = with_unit("Price", result.for_report.naming.deposit)
    yield ReportTable(
        "orders", "Orders", plain, reading, note, looks, labels, in_terminal=True, whole=True
    )
    yield ReportTable(
        "order_reasons", "Orders with their reasons", table, looks=looks, in_page=False
    )
    if result.transactions is not None:
        fills = result.transactions.set_index("date")
        yield ReportTable("transactions", "Orders as transactions", fills, in_page=False)


def _for_reading(result: Rebalance) -> pd.DataFrame:
    """Numbered within each account, so that sorting loses nothing, and with each pair's units."""
    table = result.orders
    naming = result.for_report.naming
    reading = table[sorted(table, key=lambda column: (column != "account", column == "reason"))]
    if not result.provenance.has_tax_rates:
        reading = reading.drop(columns="tax", errors="ignore")
    owners = table["account"].to_numpy() if "account" in table else [0] * len(table)
    numbers = table.groupby(pd.Index(owners)).cumcount().to_numpy() + 1
    reading.insert(int("account" in table), "number", numbers)
    units = [_units(str(symbol), naming) for symbol in table.index]
    if any(base for base, _ in units):
        reading = reading.drop(columns="currency", errors="ignore")
        bases, quotes = zip(*units, strict=True)
        reading.insert(list(reading).index("quantity") + 1, "quantity_unit", list(bases))
        reading.insert(list(reading).index("price") + 1, "price_unit", list(quotes))
    return reading


def _units(symbol: str, naming: Naming) -> tuple[str | None, str | None]:
    """The currency of its quantity, which shares lack, and that of its price."""
    if (naming.are_contracts or naming.are_legs) and (legs := pair_within(symbol)):
        return legs
    return symbol if symbol in naming.currencies else None, naming.deposit


@section("Orders")
def cash(result: Rebalance) -> Elements:
    """Several accounts have a row each, in their own table."""
    if len(result.accounts):
        return
    values = result.orders["value"]
    lines = {
        "Cash before": result.cash_before - result.cash_flow,
        "Deposit" if result.cash_flow > 0 else "Withdrawal": result.cash_flow,
    }
    note = "Currency pairs are held on margin, so their orders move no cash but their costs."
    if not result.for_report.naming.are_contracts:
        lines |= {"Sales": -values[values < 0].sum(), "Purchases": -values[values > 0].sum()}
        note = ""
    lines |= {"Fees": -result.fees, "Market impact": -result.impact}
    lines["Other"] = round(result.cash_after - sum(lines.values()), 2)
    lines["Cash after"] = result.cash_after
    table = pd.DataFrame({"amount": lines}).rename_axis("item")
    is_shown = (table["amount"].round(2) != 0) | table.index.str.startswith("Cash")
    yield ReportTable("cash", "Cash", table, table[is_shown], note, MONEY, in_terminal=True)


@section("Before and after")
def book(result: Rebalance) -> Elements:
    yield Chart("book", "Positions", result.plot_weights, min(len(result.book), MOST_DOTS) + 3)
    sides = set(zip(result.orders.index, result.orders["value"] > 0, strict=True))
    yield Chart("orders", "Bought and sold", result.plot_orders, len(sides))
    table = result.book.sort_values("weight_target", key=abs, ascending=False, kind="stable")
    plain = table.drop(columns=_BAND)
    has_bands = table[_BAND].notna().any(axis=None)
    banded = "position" if result.classes is None else "class"
    note = (
        f"A {banded} is traded when it leaves its band, or to settle the cash." if has_bands else ""
    )
    if result.restrictions:
        causes = " and ".join(map(in_words, result.restrictions))
        note += f" The target differs from the model because of {causes}."
    if result.cash_flow:
        flow = "deposit" if result.cash_flow > 0 else "withdrawal"
        note += f" All weights, also those before, are shares of the equity after the {flow}."
    if len(result.accounts):
        note += " These are totals, in which one account's purchase may offset another's sale."
    if result.for_report.naming.are_contracts:
        note += " A pair's quantity is in its first currency."
    reading = _in_use(table, bool(result.restrictions))
    looks = {"band": FINE}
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
        reading = reading.drop(columns="band", errors="ignore")
        note = ""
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
