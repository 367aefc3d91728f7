"""The records of walk-forward runs as one labelled result."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from portfolio_qp.accounts.returns import money_weighted
from portfolio_qp.accounts.tax.years import TaxYear
from portfolio_qp.qp.arrays import Array, Indices
from portfolio_qp.results.backtest import Backtest
from portfolio_qp.results.differences import effective_positions
from portfolio_qp.results.runs import Run
from portfolio_qp.strategy.varying import described
from portfolio_qp.workflows.backtest.benchmark import valued_periods
from portfolio_qp.workflows.backtest.broker import FilledOrders
from portfolio_qp.workflows.backtest.capacity import capacity
from portfolio_qp.workflows.backtest.caveats import drifted_margin, missing_carry
from portfolio_qp.workflows.backtest.cheap_shorts import cheap_short_warning
from portfolio_qp.workflows.backtest.entries import passed_over
from portfolio_qp.workflows.backtest.job import BacktestJob
from portfolio_qp.workflows.backtest.record import Record
from portfolio_qp.workflows.backtest.trades import pair_log


def labelled(done: list[tuple[BacktestJob, Record]], *, compares_ties: bool) -> Backtest:
    lead, runs = done[0][0], [run for run in done if not run[0].is_reference]
    equity = {
        j.name: pd.Series(r.series("equity"), j.market.prices.index[j.first :]) for j, r in done
    }
    logs = {
        job.name: pair_log(job, record.attribution) for job, record in runs if record.attribution
    }
    valued = {job.name: valued_periods(job, record) for job, record in done}
    rows = [
        _figures(j, r, valued[j.name]) | (logs[j.name].figures() if j.name in logs else {})
        for j, r in done
    ]
    figures = pd.DataFrame(rows, pd.Index(equity, name="name"))
    if compares_ties:
        figures["effective_assets"] = [_effective_assets(record) for _, record in done]
    if len({job.study.strategy.backtest.capital for job, _ in runs}) > 1:
        figures["capital"] = [_capital(job) for job, _ in done]
    margin = {
        job.name: pd.Series(record.series("margin"), equity[job.name].index) for job, record in runs
    }
    values = {
        j.name: j.study.strategy.backtest.capital
        * pd.Series(r.series("value"), equity[j.name].index).iloc[valued[j.name]]
        for j, r in done
    }
    events = [(date, job.name, *rest) for job, record in done for date, *rest in record.events]
    targets = {job.name: _targets(job, record) for job, record in runs}
    studies = list(dict.fromkeys(job.study for job, _ in runs))
    provenance = replace(
        lead.study.provenance(None, "walk-forward"),
        strategies=tuple(described(study.written) for study in studies),
        sources={name: digest for study in studies for name, digest in study.sources.items()},
    )
    tested = lead.market.prices.index[lead.first + 1 :]
    return Backtest(
        name=lead.study.strategy.name
        if len(studies) == 1 or compares_ties
        else f"{len(studies)} strategies",
        strategies=figures.iloc[: len(runs)],
        references=figures.iloc[len(runs) :],
        equity=pd.DataFrame({n: own.iloc[valued[n]] for n, own in equity.items()}).sort_index(),
        weights={name: weights for name, (weights, _) in targets.items()},
        positions={name: positions for name, (_, positions) in targets.items()},
        events=pd.DataFrame(events, columns=["date", "name", "event", "detail"]).set_index("date"),
        warnings=tuple(dict.fromkeys(_warnings(done, figures, valued))),
        provenance=provenance.over(tested, lead.market.per_year_from(lead.first)),
        margin=pd.DataFrame(margin).sort_index(),
        value=pd.DataFrame(values).sort_index(),
        contributions={job.name: _contributions(job, record) for job, record in runs},
        trading={job.name: _trading(record, equity[job.name].index) for job, record in runs},
        fills=_fills(runs),
        costs=pd.DataFrame([record.paid for _, record in done], figures.index),
        capacity=capacity(runs, figures),
        taxes=_taxes(done),
        _attributions={job.name: record.parts for job, record in runs if record.parts},
        _logs=logs,
        _runs={j.name: _run(j, record, equity[j.name], valued[j.name]) for j, record in done},
        _margin_limits={j.name: m.limit for j, _ in runs if (m := j.study.strategy.margin)},
        _compares_ties=compares_ties,
    )


def _capital(job: BacktestJob) -> float:
    """The benchmark and cash pay no costs, so they earn the same at any size."""
    return np.nan if job.kind in ("benchmark", "cash") else job.study.strategy.backtest.capital


def _run(job: BacktestJob, record: Record, equity: pd.Series, valued: Indices) -> Run:
    rates = record.series("risk_free")[:-1]
    steps = job.market.year_fractions(job.first, len(job.market.prices) - 1)
    cash = pd.Series(_between(rates * steps, valued), equity.index[valued[1:]])
    return Run(equity.iloc[valued], cash, _per_year(job, valued))


def _between(by_period: Array, valued: Indices) -> Array:
    """The sums from each of those closes to the next."""
    return np.add.reduceat(by_period[: valued[-1]], valued[:-1])


def _per_year(job: BacktestJob, valued: Indices) -> float:
    """How many returns a year there are between those closes."""
    share = (len(valued) - 1) / max(int(valued[-1] - valued[0]), 1)
    return job.market.per_year_from(job.first) * share


def _targets(job: BacktestJob, record: Record) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The weights and the pair positions, by date."""
    table, dates = (
        job.table,
        pd.DatetimeIndex(job.market.prices.index[list(record.targets)], name="date"),
    )
    all_legs = record.targets.values()
    weights = np.reshape([table.by_asset(legs) for legs in all_legs], (-1, len(table.assets)))
    sizes = np.reshape([legs[0] for legs in all_legs], (-1, len(table.positions)))
    unheld = list(job.study.universe.names.references)
    positions = pd.DataFrame(sizes, dates, table.positions)
    return (
        pd.DataFrame(weights, dates, table.assets).drop(columns=unheld),
        positions if table.has_pairs else positions[[]],
    )


def _figures(job: BacktestJob, record: Record, valued: Indices) -> dict[str, object]:
    """Turnover is Σ|traded| / equity a year, without the first purchase."""
    valued = valued[: max(np.count_nonzero(valued <= record.periods), 2)]
    equity = record.series("equity")[valued]
    per_year = _per_year(job, valued)
    steps = job.market.year_fractions(job.first, len(job.market.prices) - 1)[: record.periods]
    alive, last = equity[:-1] > 0, record.closes[-1]
    returns, years = equity[1:][alive] / equity[:-1][alive] - 1, math.fsum(_between(steps, valued))
    volatility = float(returns.std(ddof=1) * np.sqrt(per_year)) if returns.size > 1 else np.nan
    rates = record.series("risk_free")
    excess = (returns - _between(rates[: steps.size] * steps, valued)[alive]).mean() * per_year
    decisions = [legs[0] for legs in record.targets.values()]
    changes = np.abs(np.diff(decisions, axis=0)).sum(axis=1) if len(decisions) > 1 else [np.nan]
    events = Counter(kind for _, kind, _ in record.events)
    yearly = _yearly(equity[-1], years)
    return {
        "start": f"{job.market.prices.index[job.first + valued[0]]:%Y-%m-%d}",
        "rebalances": 0 if job.kind == "cash" else len(record.targets),
        "total_return": float(equity[-1] - 1),
        "yearly_return": yearly,
        "volatility": volatility,
        "sharpe": float(excess / volatility) if volatility > 1e-12 else np.nan,
        "max_drawdown": float((1 - equity / np.maximum.accumulate(equity)).max()),
        "turnover": float(record.series("turnover").sum() / years),
        "target_change": float(np.mean(changes)),
        "costs": last.costs,
        "financing": last.financing,
        "max_margin": float(record.series("margin").max()),
        "margin_calls": events["margin call"],
        "failures": events["failed rebalance"],
        "ties": record.ties,
        "orders": record.orders,
        "turnover_excused": float(record.series("excused").sum() / years),
        **({"within": float(np.median(record.shares))} if record.shares else {}),
        **_with_flows(job, record, steps, yearly),
        **_with_tax(record, years),
    }


def _yearly(growth: float, years: float) -> float:
    with np.errstate(over="ignore"):
        return float(np.maximum(growth, 0.0) ** (1 / years) - 1)


def _with_tax(record: Record, years: float) -> dict[str, float]:
    if (tax := record.tax) is None:
        return {}
    return {
        "return_before_tax": _yearly(tax.growth_before_tax, years),
        "return_after_tax": _yearly(record.closes[-1].equity, years),
        "return_after_liquidation": _yearly(tax.growth_after_liquidation, years),
        "tax_paid": tax.paid,
    }


def _taxes(done: list[tuple[BacktestJob, Record]]) -> pd.DataFrame:
    rows = [(job.name, *year) for job, record in done if record.tax for year in record.tax.years]
    return pd.DataFrame(rows, columns=["name", *TaxYear._fields]).set_index("name")


def _effective_assets(record: Record) -> float:
    """The mean over the targets."""
    sizes = [effective_positions(legs[0]) for legs in record.targets.values()]
    return float(np.mean(sizes)) if sizes else 0.0


def _with_flows(job: BacktestJob, record: Record, steps: Array, yearly: float) -> dict[str, float]:
    if not (settings := job.study.strategy.backtest).cash_flow:
        return {}
    paid, left = {0: 1.0} | record.flows, np.append(np.cumsum(steps[::-1])[::-1], 0.0)
    amounts, final = np.array(list(paid.values())), record.closes[-1].value
    return {
        "time_weighted_return": yearly,
        "money_weighted_return": money_weighted(amounts, left[list(paid)], final),
        "net_flows": settings.capital * math.fsum(record.flows.values()),
        "final_value": settings.capital * final,
    }


def _trading(record: Record, dates: pd.Index) -> pd.DataFrame:
    paid = {kind: np.diff(record.series(kind), prepend=0.0) for kind in ("costs", "financing")}
    columns = {"turnover": record.series("turnover"), **paid, "excused": record.series("excused")}
    return pd.DataFrame(columns, dates)


def _fills(runs: list[tuple[BacktestJob, Record]]) -> pd.DataFrame:
    tables = []
    for job, record in runs:
        fills = record.fills or [FilledOrders(0, "", np.zeros(0, dtype=np.intp), *np.zeros((5, 0)))]
        rows, causes, *figures = zip(*fills, strict=True)
        counts = [each.quantities.size for each in fills]
        instruments, quantities, prices, values, fees, impact = map(np.concatenate, figures)
        columns = {
            "date": job.market.prices.index[np.repeat(rows, counts)],
            "name": job.name,
            "symbol": pd.Index(job.table.instruments)[instruments],
            "quantity": quantities,
            "price": prices,
            "value": values,
            "fee": fees - impact,
            "cause": pd.Index(causes).repeat(counts),
            "impact": impact,
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def _contributions(job: BacktestJob, record: Record) -> pd.Series:
    gains = pd.Series(record.gains, pd.Index(job.table.assets, name="asset"), name="gain")
    return gains[gains != 0]


def _warnings(
    done: list[tuple[BacktestJob, Record]], figures: pd.DataFrame, valued: dict[str, Indices]
) -> list[str]:
    warnings = [note for job, _ in done for note in job.study.warnings]
    for job, record in done:
        if missing := len(record.closes) - len(valued[job.name]):
            warnings.append(
                f"The benchmark has no price on {missing:,} of the {len(record.closes):,} dates. "
                "Its figures, and those against it, are of the other dates."
            )
        warnings += [f"Some windows gave warnings, the first: {w}" for w in record.warnings[:1]]
        warnings += [f"Some windows also gave this: {w}" for w in record.warnings[1:]]
        for kind, count in Counter(kind for _, kind, _ in record.events).items():
            if job.is_reference and kind != "failed rebalance":
                continue
            date, _, text = next(event for event in record.events if event[1] == kind)
            warnings.append(f"{job.name}: {count} × {kind}, the first on {date:%Y-%m-%d}: {text}")
        if not job.is_reference:
            warnings += [f"{job.name}: {note}" for note in passed_over(job, record.decided)]
            warnings += [f"{job.name}: {note}" for note in cheap_short_warning(job, record.fills)]
            warnings += [f"{job.name}: {note}" for note in drifted_margin(job, record)]
            warnings += missing_carry(job)
        if record.parts:
            warnings += [f"{job.name}: {note}" for note in record.parts.warnings]
        if job.signals and not job.is_reference:
            warnings += [f"{job.name}: {note}" for note in job.signals.warnings()]
        if job.study.strategy.backtest.cash_flow and not record.flows and not job.is_reference:
            warnings.append(f"{job.name}: the data ends before the first backtest.cash_flow.")
        if not record.targets or (record.attribution and not record.attribution.trips):
            warnings.append(f"{job.name} never traded, and so stayed in cash.")
    if figures["start"].nunique() > 1:
        warnings.append("The strategies start on different dates, so their totals do not compare.")
    return warnings
