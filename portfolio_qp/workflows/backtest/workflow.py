"""`backtest` and `compare_backtest`: set up the runs."""

import datetime as dt
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError, WorkersLostError, listing
from portfolio_qp.market.cleaning.window import is_cut_by_start
from portfolio_qp.market.yahoo.client import refreshing_once
from portfolio_qp.results.backtest import Backtest
from portfolio_qp.solvers.kernels.threads import one_thread
from portfolio_qp.strategy.functions import Function
from portfolio_qp.strategy.strategy import Strategy
from portfolio_qp.workflows.backtest.earnings import Earnings
from portfolio_qp.workflows.backtest.job import REFERENCES, BacktestJob
from portfolio_qp.workflows.backtest.record import Record
from portfolio_qp.workflows.backtest.scoring import labelled
from portfolio_qp.workflows.backtest.signal_history import with_signal_history
from portfolio_qp.workflows.backtest.simulator import Simulator
from portfolio_qp.workflows.backtest.warnings import about_settings
from portfolio_qp.workflows.preparing.calling import keeps_labels
from portfolio_qp.workflows.preparing.dating import hindsight
from portfolio_qp.workflows.preparing.prepare import StrategyLike, as_strategy, prepare
from portfolio_qp.workflows.preparing.schedule import first_listed_row, first_row, unused_dates
from portfolio_qp.workflows.preparing.study import Study
from portfolio_qp.workflows.preparing.trading import for_trading, require_base_values
from portfolio_qp.workflows.running.parallel import Tick, Workers

# A larger grid would take days, and its best run would be luck.
MOST_RUNS = 10_000
_LONGEST_LABEL = 200
Every: TypeAlias = int | str | Iterable[dt.date | str] | None


@keeps_labels
def backtest(
    strategies: StrategyLike | Sequence[StrategyLike] = None,
    *,
    prices: pd.DataFrame | None = None,
    returns: pd.DataFrame | None = None,
    every: Every = None,
    grid: Mapping[str, Sequence[Any]] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> Backtest:
    """Walk one or more strategies forward, beside equal weight and the first one's benchmark.

    For pairs, cash stands in place of equal weight. `backtest.reference` adds rules.

    `every` replaces `backtest.every`.
    `grid` maps dotted keys to values, and every combination is run. `jobs` is the number of
    processes (−1 for all cores), and `scheduler` the address of a Dask cluster.
    """
    given: Any = strategies if isinstance(strategies, list | tuple) else [strategies]
    _check_size(len(given), grid or {})
    variants = [v for one in given for v in _variants(_scheduled(one, every), grid or {})]
    if not variants:
        raise InputError("There is no strategy to test. Give one, and a value for each grid key.")
    prepared = partial(prepare, returns=returns, command="backtest", timed=False, cache={})
    with refreshing_once():
        studies = [prepared(variant, prices, progress) for variant in variants]
    seen: Counter[str] = Counter(REFERENCES)
    runs = []
    for study in studies:
        seen[name := study.strategy.name] += 1
        runs.append(_job(name if seen[name] == 1 else f"{name} {seen[name]}", study, progress))
    return _run(runs, jobs, scheduler, progress, compares_ties=False)


@keeps_labels
def compare_backtest(
    strategy: StrategyLike = None,
    *,
    prices: pd.DataFrame | None = None,
    returns: pd.DataFrame | None = None,
    every: Every = None,
    vertices: int = 3,
    seed: int = 0,
    within: float | str | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> Backtest:
    """Walk forward with min-norm, with the solver's first answer, and with seeded vertices.

    With `within`, or `model.within`, they are chosen within that share of the optimum, or with
    "auto" within one standard error. The optimum and the portfolio nearest to the holdings then
    stand in place of the first answer. The `vertices` are drawn anew at each rebalance; unless
    there are none, a further one keeps its direction.
    """
    if min(vertices, seed) < 0 or vertices > MOST_RUNS:
        raise InputError(
            f"vertices and seed must be zero or more, and vertices {MOST_RUNS:,} at most."
        )
    wider = {} if within is None else {"model.within": within}
    least = _scheduled(strategy, every).replace({"model.tie_break": "min-norm", **wider})
    job = _job(
        "min-norm",
        prepare(least, prices, progress, returns=returns, command="backtest", timed=False),
        progress,
    )
    job.study.require_convex("compare", "use backtest")
    runs = [job, replace(job, name="first answer", kind="first answer")]
    if least.model.within:
        nearest = job.study.changed({"model.tie_break": "min-turnover"})
        runs[1:] = [
            replace(job, name="min-turnover", study=nearest),
            replace(job, name="optimum", study=job.study.changed({"model.within": None})),
        ]
    runs += [
        replace(job, name=f"vertex {k + 1}", kind="vertex", seed=seed + k) for k in range(vertices)
    ]
    if vertices:
        runs.append(replace(job, name="fixed vertex", kind="fixed vertex", seed=seed))
    return _run(runs, jobs, scheduler, progress, compares_ties=True)


def _scheduled(strategy: StrategyLike, every: Every) -> Strategy:
    strategy = as_strategy(strategy)
    return strategy if every is None else strategy.replace({"backtest.every": every})


def _check_size(strategies: int, grid: Mapping[str, Sequence[Any]]) -> None:
    if not all(isinstance(values, list | tuple | range | np.ndarray) for values in grid.values()):
        raise InputError("grid needs a list of values for each key.")
    sizes = [len(values[: MOST_RUNS + 1]) for values in grid.values()]
    if strategies * math.prod(sizes) > MOST_RUNS:
        raise InputError(
            f"The grid and the strategies make more than {MOST_RUNS:,} runs, which is the most. "
            "Give fewer values or keys."
        )


def _variants(strategy: Strategy, grid: Mapping[str, Sequence[Any]]) -> list[Strategy]:
    variants = []
    for choice in product(*(enumerate(values, 1) for values in grid.values())):
        chosen = dict(zip(grid, choice, strict=True))
        changes = {key: value for key, (_, value) in chosen.items()}
        label = ", ".join(f"{k.rpartition('.')[2]}={_label(*each)}" for k, each in chosen.items())
        variants.append(strategy.replace({**changes, "name": f"{strategy.name} {label}".strip()}))
    return variants


def _label(number: int, value: Any) -> str:
    """A value too long to serve as a name, such as a table, goes by its place in the grid."""
    if callable(value) or hasattr(value, "fit"):
        return Function(value).name
    text = str(value)
    is_long = "\n" in text or (len(text) > _LONGEST_LABEL and not isinstance(value, str | Path))
    return f"#{number}" if is_long else text


def _job(name: str, study: Study, progress: bool) -> BacktestJob:
    market, window = study.universe.market, study.strategy.data.window
    if market is None:
        raise InputError(f"{name}: a backtest needs prices. Set prices or tickers in [data].")
    if window is None and (study.needs_history or study.engine):
        raise InputError(
            f"{name}: a backtest needs the number of returns that each decision looks back on. "
            "Set window in [data], or give --window."
        )
    if (window or 0) + study.strategy.backtest.delay >= len(market.prices) - 1:
        if window and is_cut_by_start(study.strategy.data, market.prices.index):
            raise InputError(
                f"{name}: start (--start) is {study.strategy.data.start}, which leaves "
                f"{len(market.prices) - 1} returns, and the first window alone takes {window}. Set "
                "an earlier start, or to trade from that date give it as backtest.first_trade."
            )
        raise InputError(
            f"{name}: the data has {len(market.prices) - 1} returns, and the window leaves none to "
            "test on. Shorten window, or supply a longer history."
        )
    settings = study.strategy.backtest
    first, notes = first_row(settings, study.tables, market, window or 0)
    if isinstance(study.written.backtest.every, tuple):
        notes += unused_dates(settings, market, first)
        first = first_listed_row(settings, market, first)
    study = for_trading(study)
    require_base_values(study, first)
    notes += about_settings(study, market.prices.index[first:])
    study = replace(study, warnings=(*study.warnings, *notes, *hindsight(study.whole)))
    study, signals = with_signal_history(study, first, progress)
    return BacktestJob(name, study, market, "optimum", first, signals=signals)


def _rules(runs: list[BacktestJob], progress: bool) -> Iterator[BacktestJob]:
    """Each on the data, costs and dates of the first run that names it, but without its limits."""
    done, taken = {"equal-weight"}, {run.name for run in runs}  # that one is a plain reference
    plain: dict[str, object] = {"model.risk": "variance", "model.within": None, "limits": {}}
    for run in runs:
        for rule in [rule for rule in run.study.strategy.backtest.reference if rule not in done]:
            done.add(rule)
            name = f"{rule} reference" if rule in taken else rule
            changes = {**plain, "margin": None, "model.objective": rule}
            if run.study.strategy.tax:
                changes["tax.weight"] = 0.0
            try:
                study = run.study.changed(changes)
            except InputError as error:
                raise InputError(f"backtest.reference cannot be {rule}: {error}") from None
            yield replace(_job(name, study, progress), kind="rule", first=run.first)


def _run(
    runs: list[BacktestJob],
    workers: int,
    scheduler: str | None,
    progress: bool,
    *,
    compares_ties: bool,
) -> Backtest:
    plain: dict[Any, BacktestJob] = {}
    for run in runs:
        plain.setdefault("cash" if run.table.has_pairs else "equal weight", run)
        if "equal-weight" in run.study.strategy.backtest.reference:
            plain.setdefault("equal weight", run)
    jobs = [*runs, *(replace(run, name=kind, kind=kind) for kind, run in plain.items())]
    jobs += _rules(runs, progress)
    done: list[tuple[BacktestJob, Record]] = []
    if runs[0].study.strategy.benchmark is not None:  # first, as the others are measured against it
        benchmark = replace(runs[0], name="benchmark", kind="benchmark")
        with one_thread():
            done.append((benchmark, _simulate(benchmark, None, lambda: None)))
    earnings = done[0][1].earnings if done else None
    tasks = [partial(_simulate, job, None if job.is_reference else earnings) for job in jobs]
    steps = [len(job.market.prices) - job.first for job in jobs]
    try:
        records = Workers(workers, scheduler, progress).run("Walking forward", tasks, steps)
    except WorkersLostError as error:
        _keep_finished(error, jobs, done, compares_ties=compares_ties)
        raise
    return labelled([*zip(jobs, records, strict=True), *done], compares_ties=compares_ties)


def _keep_finished(
    error: WorkersLostError,
    jobs: list[BacktestJob],
    earlier: list[tuple[BacktestJob, Record]],
    *,
    compares_ties: bool,
) -> None:
    """Give the error the result of the runs that had finished, if a strategy's is among them."""
    records = dict(error.finished)
    if all(jobs[number].is_reference for number in records):
        return
    yardstick = next(number for number, job in enumerate(jobs) if job.is_reference)
    if yardstick not in records:  # a result needs one, and this one solves nothing
        records[yardstick] = _simulate(jobs[yardstick], None, lambda: None)
    done = [(jobs[number], records[number]) for number in sorted(records)] + earlier
    lost = listing(job.name for number, job in enumerate(jobs) if number not in records)
    warning = (
        f"{len(done):,} of {len(jobs) + len(earlier):,} runs are kept. Lost: {lost or 'none'}."
    )
    result = labelled(done, compares_ties=compares_ties)
    error.result = replace(result, warnings=(warning, *result.warnings))
    error.args = (f"{error} {warning}",)


def _simulate(job: BacktestJob, benchmark: Earnings | None, tick: Tick) -> Record:
    return Simulator(job, benchmark).run(tick)
