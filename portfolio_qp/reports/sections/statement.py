"""A client's statement: what the account earned, what it holds, and what happened in it."""

import pandas as pd

from portfolio_qp.charts.rows import MOST_BARS
from portfolio_qp.reports.columns import FINE, RATIO
from portfolio_qp.reports.page import Chart, Elements, ReportTable, section
from portfolio_qp.reports.units import with_unit
from portfolio_qp.results import Performance

_MONEY = dict.fromkeys(["gain", "value", "amount", "cost_basis", "proceeds"], RATIO)
_TWO_RETURNS = (
    "The time-weighted return, or total return, is that of the investments, whenever money came or "
    "went. The money-weighted return is that of your own money."
)


@section("Accounts")
def accounts(result: Performance) -> Elements:
    if len(table := result.accounts.rename_axis("account")):
        reading = table.drop(columns="error") if table["error"].isna().all() else table
        note = "Where files are written, each account has its own statement in accounts/."
        yield ReportTable("accounts", "Accounts", table, reading, note, _MONEY, in_terminal=True)


@section("Change in value")
def change(result: Performance) -> Elements:
    yield Chart("value", "Value", result.plot_value)
    lines = {
        "Opening value": result.opening_value,
        "Deposits": result.deposits,
        "Withdrawals": -result.withdrawals,
        "Shares transferred": result.transfers,
        "Dividends": result.dividends,
        "Interest": result.interest,
        "Fees": -result.fees,
        "Taxes": -result.taxes,
        "Change in prices": result.gain - result.income + result.fees + result.taxes,
        "Final value": result.final_value,
    }
    table = pd.DataFrame({"amount": lines}).rename_axis("item")
    is_shown = (table["amount"].round(2) != 0) | table.index.str.endswith("value")
    title = "From the opening to the final value"
    note = ""
    if result.transactions["fee"].any():
        note = "The fees of trades count here, and also lower the realised and unrealised gains."
    yield ReportTable("change", title, table, table[is_shown], note, _MONEY, in_terminal=True)
    yield ReportTable("value", "Value", result.value, by_name=RATIO, in_page=False)


@section("Returns")
def returns(result: Performance) -> Elements:
    yield Chart("equity", "Growth", result.plot_equity)
    table = result.trailing
    spans = [f"{span}, a year" if row["is_yearly"] else span for span, row in table.iterrows()]
    reading = table.drop(columns="is_yearly").set_axis(pd.Index(spans, name="span"))
    labels = {"total_return": "Time-weighted"}
    yield ReportTable(
        "trailing", f"Up to {result.end}", table, reading, _TWO_RETURNS, labels=labels
    )
    yield ReportTable(
        "periods", "By period", result.periods, looks=_MONEY, in_terminal=True, whole=True
    )
    yield ReportTable("equity", "Growth", result.equity, by_name=FINE, in_page=False)


@section("Holdings")
def holdings(result: Performance) -> Elements:
    yield Chart("weights", "Positions", result.plot_weights, min(len(result.holdings), MOST_BARS))
    title = f"Holdings on {result.end}"
    yield ReportTable(
        "holdings",
        title,
        result.holdings,
        looks=_MONEY,
        labels={"price": with_unit("Price", result.currency)},
        in_terminal=True,
        whole=True,
    )


@section("Income and gains", in_terminal=False)
def income(result: Performance) -> Elements:
    table = result.income_by_symbol
    yield ReportTable("income", "Income and tax withheld", table, table.loc[:, table.any()])
    sales = result.sales.set_index("date")
    note = "A purchase's fee is part of its cost, and a sale's lowers its proceeds."
    reading = _without_own_name(sales).assign(cost=sales["cost"] * sales["quantity"])
    reading = reading.rename(columns={"cost": "cost_basis"})
    yield ReportTable("sales", "Realised gains", sales, reading, note, _MONEY)


@section("Transactions", in_terminal=False)
def activity(result: Performance) -> Elements:
    table = result.transactions.set_index("date")
    reading = _without_own_name(table).dropna(axis=1, how="all")
    reading = reading.drop(columns="description", errors="ignore")
    labels = {} if "currency" in reading else {"price": with_unit("Price", result.currency)}
    yield ReportTable("activity", "Transactions", table, reading, looks=_MONEY, labels=labels)


def _without_own_name(table: pd.DataFrame) -> pd.DataFrame:
    return table.drop(columns="account") if table["account"].nunique() < 2 else table
