"""Several accounts side by side, and the tax lots that orders close."""

import pandas as pd

from portfolio_qp.reports.page import Elements, ReportTable, section
from portfolio_qp.reports.units import MONEY, with_unit
from portfolio_qp.results import Rebalance
from portfolio_qp.results.clients import ClientsRebalance

# From the cash that was held to the cash that is left.
_CASH = ["cash_held", "cash_flow", "sold", "bought", "fees", "impact", "cash_after"]


def taxable(result: Rebalance) -> dict[str, str]:
    """Headings for where an exempt account sells, whose gain is real but counts as zero."""
    if result.lots is None or not (result.lots["term"] == "exempt").any():
        return {}
    return {"realised_gain": "Taxable gain"}


@section("Households")
def households(result: ClientsRebalance) -> Elements:
    table = result.households.rename_axis("household")
    reading = table.drop(columns="error") if table["error"].isna().all() else table
    note = (
        "Drift is the largest distance from a model weight, before the orders. Where files are "
        "written, a household of several accounts has its target and its limits in households/."
    )
    yield ReportTable("households", "Households", table, reading, note, in_terminal=True)


@section("Accounts")
def accounts(result: Rebalance) -> Elements:
    table = result.accounts.rename_axis("account")
    if table.empty:
        return
    reading = table.filter(["household", "equity", "orders", "turnover", "realised_gain", "tax"])
    if not result.provenance.has_tax_rates:
        reading = reading.drop(columns="tax", errors="ignore")
    if table["error"].notna().any():
        reading = reading.assign(error=table["error"])
    note = "Where files are written, each account has its own orders and report in accounts/."
    labels = taxable(result)
    yield ReportTable("accounts", "Accounts", table, reading, note, MONEY, labels, in_terminal=True)
    cash = table.assign(cash_held=table["cash_before"] - table["cash_flow"]).filter(_CASH)
    cash = cash[table["error"].isna()]
    if result.for_report.naming.are_contracts:  # which move no cash
        cash = cash.drop(columns=["sold", "bought"])
    reading = cash if cash["cash_flow"].any() else cash.drop(columns="cash_flow")
    labels = {"cash_held": "Cash before", "cash_flow": "Paid in"}
    yield ReportTable(
        "accounts_cash", "Cash by account", cash, reading, "", MONEY, labels, in_terminal=True
    )


@section("Tax")
def tax(result: Rebalance) -> Elements:
    if result.lots is None or (terms := result.by_term) is None:
        return
    note = "An estimate, not tax advice. It is not taken from the cash."
    reading = terms
    if len(clients := result.for_report.by_client):
        reading = clients[clients.any(axis=1)]
        note += " One client's losses do not offset another's gains."
    elif terms["realised_gain"].min() < 0 < terms["realised_gain"].max():
        note += " The two terms offset each other, so both count at the rate of the larger."
    taxes = clients["tax"] if len(clients) else [terms["tax"].sum()]
    if min(taxes) < 0:
        note += " A negative tax is a saving only where there are other gains to offset."
    untold = [] if result.provenance.has_tax_rates else ["tax"]
    if untold:
        note = "No tax rates are set, so the tax is not estimated."
    reading = reading.drop(columns=untold)
    labels = taxable(result)
    yield ReportTable("tax", "Gains and tax", terms, reading, note, {}, labels, in_terminal=True)
    yield _lots(result, result.lots, untold)


def _lots(result: Rebalance, lots: pd.DataFrame, untold: list[str]) -> ReportTable:
    currency = result.for_report.naming.deposit
    empty = [column for column in ("account", "washed_loss") if not lots[column].any()]
    reading = lots.drop(columns=[*untold, *empty])
    labels = {"cost": with_unit("Cost per share", currency), "gross_gain": "Gain before fees"}
    note = "Tell your broker which lots to close."
    if (is_exempt := (lots["term"] == "exempt").to_numpy()).any():
        counted = [column for column in ("realised_gain", "tax") if column in reading]
        reading.loc[is_exempt, counted] = float("nan")
        gains = lots["quantity"].to_numpy() * (_prices(result, lots) - lots["cost"].to_numpy())
        reading.insert(list(reading).index("realised_gain"), "gross_gain", gains)
        labels |= taxable(result)
        note += " A gain in an exempt account is not taxable."
    return ReportTable(
        "lots", "Lots closed", lots, reading, note, MONEY, labels, in_terminal=True, whole=True
    )


def _prices(result: Rebalance, lots: pd.DataFrame) -> list[float]:
    """Of the order that closes each lot."""
    keys = ["symbol", "account"] if "account" in result.orders else ["symbol"]
    orders = result.orders.reset_index()[[*keys, "price"]]
    return lots.reset_index().merge(orders, "left", keys)["price"].tolist()
