"""`backtest` and `compare_backtest`: set up the runs, and label what they record."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError
from portfolio_qp.models.model import cash_rate
from portfolio_qp.models.strategy import Strategy, traded_pairs
from portfolio_qp.results.backtest import Backtest
from portfolio_qp.workflows.backtest.parallel import run_all
from portfolio_qp.workflows.backtest.walk import Job, Record
from portfolio_qp.workflows.study import StrategyLike, Study, as_strategy, prepare

_REFERENCES = ("equal weight", "benchmark")


def backtest(
    strategies: StrategyLike | Sequence[StrategyLike] = None,
    *,
    prices: pd.DataFrame | None = None,
    every: int | str | None = None,
    grid: Mapping[str, Sequence[Any]] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> Backtest:
    """Walk one or more strategies forward, beside equal weight and the first one's benchmark.

    `grid` maps dotted keys to values, and every combination is run. `jobs` is the number of
    processes (−1 for all cores), and `scheduler` the address of a Dask cluster.
    """
    single = strategies is None or isinstance(
        strategies, Strategy | str | os.PathLike | pd.DataFrame
    )
    given: Any = [strategies] if single else strategies
    variants = [v for one in given for v in _variants(_scheduled(one, every), grid or {})]
    if not variants:
        raise InputError("There is no strategy to test. Give one, and a value for each grid key.")
    studies = [prepare(variant, prices, progress) for variant in variants]
    seen: Counter[str] = Counter(_REFERENCES)
    runs = []
    for study in studies:
        seen[name := study.strategy.name] += 1
        runs.append(_job(name if seen[name] == 1 else f"{name} {seen[name]}", study))
    return _run(runs, jobs, scheduler, progress, compares_ties=False)


def compare_backtest(
    strategy: StrategyLike = None,
    *,
    prices: pd.DataFrame | None = None,
    every: int | str | None = None,
    vertices: int = 3,
    seed: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> Backtest:
    """Walk forward with min-norm, with the solver's first answer, and with seeded vertices."""
    if min(vertices, seed) < 0:
        raise InputError("vertices and seed must be zero or more.")
    least = _scheduled(strategy, every).replace({"model.tie_break": "min-norm"})
    job = _job("min-norm", prepare(least, prices, progress))
    runs = [job, replace(job, name="first answer", kind="first answer")]
    runs += [
        replace(job, name=f"vertex {k + 1}", kind="vertex", seed=seed + k) for k in range(vertices)
    ]
    return _run(runs, jobs, scheduler, progress, compares_ties=True)


def _scheduled(strategy: StrategyLike, every: int | str | None) -> Strategy:
    strategy = as_strategy(strategy)
    return strategy if every is None else strategy.replace({"backtest.every": every})


def _variants(strategy: Strategy, grid: Mapping[str, Sequence[Any]]) -> list[Strategy]:
    variants = []
    for values in product(*grid.values()):
        changes = dict(zip(grid, values, strict=True))
        label = ", ".join(f"{key.rpartition('.')[2]}={value}" for key, value in changes.items())
        variants.append(strategy.replace({**changes, "name": f"{strategy.name} {label}".strip()}))
    return variants


def _job(name: str, study: Study) -> Job:
    market, window = study.universe.market, study.strategy.data.window
    if market is None:
        raise InputError(f"{name}: a backtest needs prices. Set prices or tickers in [data].")
    if window is None and study.needs_history():
        raise InputError(
            f"{name}: a backtest needs the number of returns that each decision looks back on. "
            "Set window in [data], or give --window."
        )
    if (window or 0) + study.strategy.backtest.delay >= len(market.prices) - 1:
        raise InputError(
            f"{name}: the data has {len(market.prices) - 1} returns, and the window leaves none to "
            "test on. Shorten window, or supply a longer history."
        )
    return Job(name, study, market, "optimum", window or 0)


def _run(
    runs: list[Job], workers: int, scheduler: str | None, progress: bool, *, compares_ties: bool
) -> Backtest:
    if not workers:
        raise InputError("jobs is 0. Give the number of processes, or -1 for all cores.")
    lead = runs[0]
    references = [replace(lead, name="equal weight", kind="equal weight")]
    if lead.study.strategy.benchmark is not None:
        references.append(replace(lead, name="benchmark", kind="benchmark"))
    jobs = runs + references
    done = list(zip(jobs, run_all(jobs, workers, scheduler, progress), strict=True))
    equity = {
        job.name: pd.Series(r.equity, job.market.prices.index[job.first :]) for job, r in done
    }
    figures = pd.DataFrame([_figures(*run) for run in done], pd.Index(equity, name="name"))
    events = [(date, job.name, *rest) for job, record in done for date, *rest in record.events]
    tested, per_year = lead.market.prices.index[lead.first + 1 :], lead.market.periods_per_year
    provenance = lead.study.provenance(None, "walk-forward").over(tested, per_year)
    studies = list({id(job.study): job.study for job in runs}.values())
    return Backtest(
        name=lead.study.strategy.name if len(studies) == 1 else f"{len(studies)} strategies",
        strategies=figures.iloc[: len(runs)],
        references=figures.iloc[len(runs) :],
        equity=pd.DataFrame(equity).sort_index(),
        weights={job.name: _targets(job, record, pairs=False) for job, record in done[: len(runs)]},
        positions={
            job.name: _targets(job, record, pairs=True) for job, record in done[: len(runs)]
        },
        events=pd.DataFrame(events, columns=["date", "name", "event", "detail"]).set_index("date"),
        warnings=tuple(dict.fromkeys(_warnings(done[: len(runs)], figures))),
        provenance=replace(
            provenance,
            strategies=tuple(study.written.to_dict() for study in studies),
            sources={name: digest for study in studies for name, digest in study.sources.items()},
        ),
        _compares_ties=compares_ties,
    )


def _targets(job: Job, record: Record, *, pairs: bool) -> pd.DataFrame:
    names = (
        [pair.name for pair in traded_pairs(job.study.strategy)]
        if pairs
        else job.market.prices.columns
    )
    rows = np.array([t.positions if pairs else t.weights for t in record.targets.values()])
    table = pd.DataFrame(
        rows.reshape(len(record.targets), len(names)),
        pd.DatetimeIndex(list(record.targets), name="date"),
        names,
    )
    return table.drop(columns=list(job.study.universe.names.references), errors="ignore")


def _figures(job: Job, record: Record) -> dict[str, object]:
    """Turnover is Σ|traded| / equity a year, without the first purchase."""
    equity, per_year = np.array(record.equity), job.market.periods_per_year
    alive = equity[:-1] > 0
    returns, years = equity[1:][alive] / equity[:-1][alive] - 1, (equity.size - 1) / per_year
    volatility = float(returns.std(ddof=1) * np.sqrt(per_year)) if returns.size > 1 else np.nan
    excess = returns.mean() * per_year - cash_rate(job.study.strategy, job.study.universe.deposit)
    decisions = [t.positions if t.positions.size else t.weights for t in record.targets.values()]
    changes = np.abs(np.diff(decisions, axis=0)).sum(axis=1) if len(decisions) > 1 else [np.nan]
    events = Counter(kind for _, kind, _ in record.events)
    with np.errstate(over="ignore"):
        yearly = float(np.maximum(equity[-1], 0.0) ** (1 / years) - 1)
    return {
        "start": f"{job.market.prices.index[job.first]:%Y-%m-%d}",
        "rebalances": len(record.targets),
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
        if record.warnings:
            warnings.append(f"Some windows gave warnings, the first: {record.warnings[0]}")
        for kind, count in Counter(kind for _, kind, _ in record.events).items():
            date, _, text = next(event for event in record.events if event[1] == kind)
            warnings.append(f"{job.name}: {count} × {kind}, the first on {date:%Y-%m-%d}: {text}")
    if figures["start"].nunique() > 1:
        warnings.append("The strategies start on different dates, so their totals do not compare.")
    return warnings
