"""What each report opens with: the decision in plain words, and a few figures."""

from portfolio_qp.reports.columns import heading
from portfolio_qp.reports.page import KeyFigures, Lead
from portfolio_qp.results import (
    Allocation,
    Backtest,
    Comparison,
    Frontier,
    Performance,
    Rebalance,
    Result,
    Screen,
)
from portfolio_qp.results.allocation import in_the_worst_case
from portfolio_qp.results.clients import ClientsRebalance
from portfolio_qp.results.words import held, percent

_ESTIMATES = ("expected_return", "volatility", "sharpe", "tracking_error")


def allocation(result: Allocation) -> Lead:
    words = _plain(result.summary(), result)
    return Lead("allocation", "Allocation", words, _figures(result), _estimated(result), result)


def comparison(result: Comparison) -> Lead:
    least = result.allocation
    title = "Min-norm beside other optima"
    figures = KeyFigures(_figures(least).values | {"norm": least.norm})
    return Lead("comparison", title, result.summary(), figures, _estimated(result), least)


def frontier(result: Frontier) -> Lead:
    words = result.summary()
    chosen = result.chosen
    if len(result.corners) > 1:
        details = result.for_report
        means = result.corners[details.return_name]
        risks = result.corners[details.risk_name]
        words = (
            f"Within the limits, the {details.return_label} runs from {percent(means.iloc[0])} to "
            f"{percent(means.iloc[-1])} a year{' and beyond' if result.endless else ''}, as the "
            f"{details.risk_label} rises from {percent(risks.iloc[0])} to "
            f"{percent(risks.iloc[-1])}."
        )
        if chosen:
            words += f" The figures below are of the strategy's own choice. {chosen.summary()}"
    words = _plain(words, chosen)
    figures = _figures(chosen) if chosen else KeyFigures({})
    return Lead("frontier", "Efficient frontier", words, figures, _estimated(result), chosen)


def rebalance(result: Rebalance) -> Lead:
    after = KeyFigures.of(result, "cash_after", *_ESTIMATES, *_worst_case(result), "margin_used")
    figures = KeyFigures(_money(result) | after.values)
    title = f"Orders for {result.as_of}"
    return Lead("rebalance", title, result.summary(), figures, _estimated(result), result.target)


def clients(result: ClientsRebalance) -> Lead:
    figures = KeyFigures(_money(result) | {"cash_after": result.cash_after})
    return Lead("rebalance", f"Orders for {result.as_of}", result.summary(), figures)


def backtest(result: Backtest) -> Lead:
    names = ("total_return", "yearly_return", "volatility", "sharpe", "max_drawdown", "turnover")
    values = KeyFigures.of(result.strategies.loc[result.for_report.leader], *names).values
    figures = KeyFigures(values, {"turnover": "Yearly turnover"})
    disclaimer = (
        "The test trades at closing prices, with only the costs that the strategy sets. A list of "
        "assets chosen today leaves out those that failed."
    )
    return Lead("backtest", "Backtest", result.summary(), figures, disclaimer)


def performance(result: Performance) -> Lead:
    yearly = (
        ("time_weighted_return", "money_weighted_return") if result.for_report.has_a_year else ()
    )
    names = ("final_value", "total_return", "benchmark_return", *yearly, "net_flows", "income")
    values = KeyFigures.of(result, *names, "fees", "realised_gain", "unrealised_gain").values
    figures = KeyFigures(values, {name: f"{heading(name)} a year" for name in yearly})
    disclaimer = (
        "Made from the transactions and the closing prices. Your broker's statement is the record "
        "for tax. Past results do not predict future ones."
    )
    return Lead("performance", "Statement", result.summary(), figures, disclaimer)


def screen(result: Screen) -> Lead:
    headings = {
        "tested": "Pairs tested",
        "discoveries": "Stand out",
        "significant": "Passed at 5%",
        "expected_by_chance": "Would pass by chance",
    }
    figures = KeyFigures(KeyFigures.of(result, *headings).values, headings)
    return Lead("pairs", "Pair screen", result.summary(), figures)


def _money(result: Rebalance) -> dict[str, float | None]:
    """One client's saving does not pay another's tax, so the two are summed apart."""
    values = KeyFigures.of(result, "equity", "turnover").values
    values["fees"] = result.fees or None
    values["impact"] = result.impact or None
    if not result.provenance.has_tax_rates:
        return values
    taxes = result.for_report.by_client["tax"]
    if taxes.empty:
        return values | {"tax": result.tax}
    return values | {"tax_owed": taxes[taxes > 0].sum(), "tax_saving": -taxes[taxes < 0].sum()}


def _figures(result: Allocation) -> KeyFigures:
    values = KeyFigures.of(result, *_ESTIMATES, *_worst_case(result)).values
    if result.risk_measure != "variance":
        values[result.risk_measure.replace("-", "_")] = result.risk
    sizes = result.positions if len(result.positions) else result.weights
    return KeyFigures(values | {"margin_used": result.margin_used, "positions": len(held(sizes))})


def _worst_case(result: Allocation | Rebalance) -> tuple[str, ...]:
    return ("worst_case_return", "worst_case_volatility") if in_the_worst_case(result) else ()


def _plain(words: str, optimum: Allocation | None) -> str:
    """An allocation's summary without shadow prices and the tie-break, which come later."""
    later = [optimum.for_report.among_equals, *optimum.limits["meaning"]] if optimum else []
    for sentence in filter(None, later):
        words = words.replace(f" {sentence}", "")
    return words


def _estimated(result: Result) -> str:
    last = result.provenance.last
    return (
        f"Returns and risks are estimates{f' from data up to {last}' if last else ''}, not "
        "promises. Expected returns are the least reliable of them."
    )
