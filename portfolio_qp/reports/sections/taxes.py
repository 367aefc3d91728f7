"""What a backtest paid in tax, and its returns before and after."""

import pandas as pd

from portfolio_qp.reports.page import Elements, ReportTable, section
from portfolio_qp.reports.sections.performance import in_order, of_leader
from portfolio_qp.results import Backtest
from portfolio_qp.results.backtest import AFTER_TAX


@section("Tax")
def after_tax(result: Backtest) -> Elements:
    if result.taxes.empty:
        return
    runs = in_order(pd.concat([result.strategies, result.references]), result)
    note = (
        "An estimate under US rules, not tax advice. Liquidation sells everything at the last "
        "close, and so pays the tax that was only deferred. Tax paid is a share of the starting "
        "equity."
    )
    returns = runs[list(AFTER_TAX)].dropna()
    yield ReportTable("after_tax", "Returns and tax", returns, None, note, in_terminal=True)


@section("Tax", in_terminal=False)
def by_year(result: Backtest) -> Elements:
    if result.for_report.leader in result.taxes.index:
        own = result.taxes.loc[[result.for_report.leader]].set_index("year").rename(index=str)
        note = (
            "Gains are net of the losses that are allowed. Each year's tax is paid early in the "
            "next, and what is owed at the end on the last date."
        )
        yield ReportTable("taxes", f"Tax by year{of_leader(result)}", result.taxes, own, note)
