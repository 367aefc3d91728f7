"""The records of walk-forward runs as one labelled result."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from portfolio_qp.results.backtest import Backtest
from portfolio_qp.results.runs import Run
from portfolio_qp.workflows.backtest.policies import Job
from portfolio_qp.workflows.backtest.trades import pair_log
from portfolio_qp.workflows.backtest.walk import Record


def labelled(done: list[tuple[Job, Record]], *, compares_ties: bool) -> Backtest:
    lead, runs = done[0][0], [run for run in done if not run[0].is_reference]
    equity = {j.name: pd.Series(r.equity, j.market.prices.index[j.first :]) for j, r in done}
    logs = {job.name: pair_log(job, record.journal) for job, record in runs if record.journal}
    rows = [_figures(j, r) | (logs[j.name].figures() if j.name in logs else {}) for j, r in done]
    figures = pd.DataFrame(rows, pd.Index(equity, name="name"))
    margin = {job.name: pd.Series(record.margin, equity[job.name].index) for job, record in runs}
    events = [(date, job.name, *rest) for job, record in done for date, *rest in record.events]
    targets = {job.name: _targets(job, record) for job, record in runs}
    studies = list(dict.fromkeys(job.study for job, _ in runs))
    provenance = replace(
        lead.study.provenance(None, "walk-forward"),
        strategies=tuple(study.written.to_dict() for study in studies),
        sources={name: digest for study in studies for name, digest in study.sources.items()},
    )
    tested = lead.market.prices.index[lead.first + 1 :]
    return Backtest(
        name=lead.study.strategy.name
        if len(studies) == 1 or compares_ties
        else f"{len(studies)} strategies",
        strategies=figures.iloc[: len(runs)],
        references=figures.iloc[len(runs) :],
        equity=pd.DataFrame(equity).sort_index(),
        weights={name: weights for name, (weights, _) in targets.items()},
        positions={name: positions for name, (_, positions) in targets.items()},
        events=pd.DataFrame(events, columns=["date", "name", "event", "detail"]).set_index("date"),
        warnings=tuple(dict.fromkeys(_warnings(done, figures))),
        provenance=provenance.over(tested, lead.market.periods_per_year),
        margin=pd.DataFrame(margin).sort_index(),
        _logs=logs,
        _runs={job.name: _run(job, equity[job.name]) for job, _ in done},
        _compares_ties=compares_ties,
    )


def _run(job: Job, equity: pd.Series) -> Run:
    per_year, rates = job.market.periods_per_year, job.study.mandate.estimator.cash_rates
    return Run(equity, pd.Series(rates(equity.index[:-1]) / per_year, equity.index[1:]), per_year)


def _targets(job: Job, record: Record) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The weights and the pair positions, by date."""
    layout, dates = job.layout(), pd.DatetimeIndex(list(record.targets), name="date")
    all_legs = record.targets.values()
    weights = np.reshape([layout.by_asset(legs) for legs in all_legs], (-1, len(layout.assets)))
    sizes = np.reshape([legs[0] for legs in all_legs], (-1, len(layout.positions)))
    unheld = list(job.study.universe.names.references)
    positions = pd.DataFrame(sizes, dates, layout.positions)
    return (
        pd.DataFrame(weights, dates, layout.assets).drop(columns=unheld),
        positions if layout.has_pairs else positions[[]],
    )


def _figures(job: Job, record: Record) -> dict[str, object]:
    """Turnover is Σ|traded| / equity a year, without the first purchase."""
    equity, per_year = np.array(record.equity), job.market.periods_per_year
    alive = equity[:-1] > 0
    returns, years = equity[1:][alive] / equity[:-1][alive] - 1, (equity.size - 1) / per_year
    volatility = float(returns.std(ddof=1) * np.sqrt(per_year)) if returns.size > 1 else np.nan
    rates = job.study.mandate.estimator.cash_rates(job.market.prices.index[job.first : -1])
    excess = returns.mean() * per_year - rates[alive].mean()
    decisions = [legs[0] for legs in record.targets.values()]
    changes = np.abs(np.diff(decisions, axis=0)).sum(axis=1) if len(decisions) > 1 else [np.nan]
    events = Counter(kind for _, kind, _ in record.events)
    with np.errstate(over="ignore"):
        yearly = float(np.maximum(equity[-1], 0.0) ** (1 / years) - 1)
    return {
        "start": f"{job.market.prices.index[job.first]:%Y-%m-%d}",
        "rebalances": 0 if job.kind == "cash" else len(record.targets),
        "total_return": float(equity[-1] - 1),
        "yearly_return": yearly,
        "volatility": volatility,
        "sharpe": float(excess / volatility) if volatility > 1e-12 else np.nan,
        "max_drawdown": float((1 - equity / np.maximum.accumulate(equity)).max()),
        "turnover": sum(record.turnover) / years,
        "target_change": float(np.mean(changes)),
        "costs": record.costs,
        "financing": record.financing,
        "max_margin": max(record.margin),
        "margin_calls": events["margin call"],
        "failures": events["failed rebalance"],
        "ties": record.ties,
    }


def _warnings(done: list[tuple[Job, Record]], figures: pd.DataFrame) -> list[str]:
    warnings = [note for job, _ in done for note in job.study.warnings]
    for job, record in done:
        if record.first_warning:
            warnings.append(f"Some windows gave warnings, the first: {record.first_warning}")
        for kind, count in Counter(kind for _, kind, _ in record.events).items():
            if job.is_reference and kind != "failed rebalance":
                continue
            date, _, text = next(event for event in record.events if event[1] == kind)
            warnings.append(f"{job.name}: {count} × {kind}, the first on {date:%Y-%m-%d}: {text}")
        if job.timetable and not job.is_reference:
            warnings += [f"{job.name}: {note}" for note in job.timetable.warnings()]
        if not record.targets or (record.journal and not record.journal.trips):
            warnings.append(f"{job.name} never traded, and so stayed in cash.")
    if figures["start"].nunique() > 1:
        warnings.append("The strategies start on different dates, so their totals do not compare.")
    return warnings
