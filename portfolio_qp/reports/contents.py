"""The registry: each kind of result's lead, and its sections in the order of the page."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from portfolio_qp.errors import InputError
from portfolio_qp.reports import leads
from portfolio_qp.reports.basis import basis_of, currency_of
from portfolio_qp.reports.page import Element, Lead, Page, ReportTable, Section
from portfolio_qp.reports.sections import (
    accounts,
    attribution,
    costs,
    estimates,
    exposure,
    frontier,
    hindsight,
    limits,
    optima,
    orders,
    pairs,
    performance,
    positions,
    record,
    statement,
    taxes,
    trading,
)
from portfolio_qp.reports.sections.behind import behind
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
from portfolio_qp.results.clients import ClientsRebalance

# Of any optimal portfolio, also where another result rests on it.
_PORTFOLIO = (
    positions.positions,
    exposure.exposure,
    exposure.stress,
    limits.limits,
    estimates.factor_risk,
    estimates.views,
)
_ALLOCATION = (
    positions.positions,
    estimates.factor_risk,
    estimates.views,
    hindsight.hindsight,
    exposure.exposure,
    exposure.correlations,
    exposure.stress,
    limits.limits,
)
_COMPARISON = (
    optima.optima,
    optima.resampled,
    *behind("Min-norm", "allocation", _PORTFOLIO),
)
_FRONTIER = (
    frontier.curve,
    frontier.corners,
    *behind("Chosen", "chosen", _PORTFOLIO),
)
_REBALANCE = (
    accounts.accounts,
    orders.orders,
    orders.cash,
    accounts.tax,
    pairs.signals,
    orders.book,
    limits.after_rounding,
    *behind("Target", "target", _PORTFOLIO, without_charts=["weights"]),
)
_CLIENTS = (
    accounts.households,
    accounts.accounts,
    orders.orders,
    accounts.tax,
)
_BACKTEST = (
    performance.growth,
    optima.out_of_sample,
    taxes.after_tax,
    taxes.by_year,
    costs.capacity,
    record.ratios,
    record.by_month,
    record.risk,
    attribution.forecasts,
    attribution.by_part,
    performance.targets,
    trading.by_asset,
    trading.over_time,
    costs.by_kind,
    pairs.trades,
    pairs.spreads,
    performance.events,
)
_PERFORMANCE = (
    statement.accounts,
    statement.change,
    statement.returns,
    record.by_month,
    statement.holdings,
    statement.income,
    record.risk,
    statement.activity,
)
_SCREEN = (
    pairs.best,
    pairs.chance,
)
REPORTS: dict[type, tuple[Callable[[Any], Lead], Sequence[Section[Any]]]] = {
    Allocation: (leads.allocation, _ALLOCATION),
    Comparison: (leads.comparison, _COMPARISON),
    Frontier: (leads.frontier, _FRONTIER),
    Rebalance: (leads.rebalance, _REBALANCE),
    ClientsRebalance: (leads.clients, _CLIENTS),
    Backtest: (leads.backtest, _BACKTEST),
    Performance: (leads.performance, _PERFORMANCE),
    Screen: (leads.screen, _SCREEN),
}


def lead_of(result: Result) -> Lead:
    if type(result) not in REPORTS:
        raise InputError("A report needs a result, such as that of allocate or backtest.")
    lead = REPORTS[type(result)][0](result)
    figures = replace(lead.figures, currency=currency_of(result))
    return replace(lead, figures=figures, basis=basis_of(result, lead.optimum))


def page_of(result: Result, *, for_terminal: bool = False) -> Page:
    lead = lead_of(result)
    sections = dict[str, list[Element]]()
    for section in REPORTS[type(result)][1]:
        if section.in_terminal or not for_terminal:
            for part in section.parts(result):
                if isinstance(part, ReportTable):
                    part = replace(part, currency=lead.figures.currency)
                sections.setdefault(section.title, []).append(part)
    return Page(lead, sections)
