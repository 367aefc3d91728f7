"""Several accounts side by side, and the tax lots that orders close."""

from portfolio_qp.reports.page import Elements, ReportTable, section
from portfolio_qp.results import Rebalance
from portfolio_qp.results.clients import ClientsRebalance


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
    if len(table := result.accounts.rename_axis("account")):
        reading = table.drop(columns=["error"] * bool(table["error"].isna().all()))
        note = "Where files are written, each account has its own orders and report in accounts/."
        yield ReportTable("accounts", "Accounts", table, reading, note, in_terminal=True)


@section("Tax")
def tax(result: Rebalance) -> Elements:
    if result.lots is not None and (terms := result.by_term) is not None:
        note = "An estimate, not tax advice. It is not taken from the cash."
        yield ReportTable("tax", "Gains and tax", terms, None, note, in_terminal=True)
        note = "Tell your broker which lots to close."
        yield ReportTable("lots", "Lots closed", result.lots, None, note, in_terminal=True)
