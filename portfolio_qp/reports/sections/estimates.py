"""What a user's own risk model and views make of an allocation."""

from portfolio_qp.reports.columns import FINE, PERCENT
from portfolio_qp.reports.page import Chart, Elements, ReportTable, section
from portfolio_qp.results import Allocation
from portfolio_qp.results.words import held

_LOOKS = {
    **dict.fromkeys(["exposure", "benchmark_exposure", "active_exposure"], FINE),
    **dict.fromkeys(["active_risk_share", "prior_return", "posterior_return", "change"], PERCENT),
}


@section("Risk by factor")
def factor_risk(result: Allocation) -> Elements:
    if (table := result.factors).empty:
        return
    if count := len(held(table["risk_share"])):
        yield Chart("factor_risk", "Share of the variance by factor", result.plot_factors, count)
    ordered = table.sort_values("risk_share", key=abs, ascending=False, kind="stable")
    note = "Shares are of the variance, and sum to 100%. One that is negative hedges the others."
    yield ReportTable(
        "factor_risk", "Risk by factor", table, ordered, note, _LOOKS, in_terminal=True
    )


@section("Views")
def views(result: Allocation) -> Elements:
    if "prior_return" not in result.assets:
        return
    prior, posterior = result.assets["prior_return"], result.assets["expected_return"]
    table = prior.to_frame().assign(posterior_return=posterior, change=posterior - prior)
    ordered = table.sort_values("change", key=abs, ascending=False, kind="stable")
    note = "The prior is what the market's weights imply. The posterior blends it with the views."
    yield ReportTable("views", "Expected returns", table, ordered, note, _LOOKS, in_terminal=True)
