"""Reading all that a strategy names, and saying which of its settings cannot act."""

import datetime as dt
import os
from dataclasses import replace
from typing import TypeAlias

import pandas as pd

from portfolio_qp.errors import InputError
from portfolio_qp.files.images import read_image
from portfolio_qp.strategy.invocation import Command, Invocation
from portfolio_qp.strategy.strategy import Strategy, folder_of, has_signal_engine, protect_files_of
from portfolio_qp.strategy.unused import unused_settings
from portfolio_qp.strategy.warnings import percent_warnings
from portfolio_qp.workflows.preparing.arrays import with_names
from portfolio_qp.workflows.preparing.calling import dated_returns
from portfolio_qp.workflows.preparing.dating import (
    dated_tables,
    decision_date,
    with_month_closes,
)
from portfolio_qp.workflows.preparing.mandates import mandate_of
from portfolio_qp.workflows.preparing.signals import catch_up, engine_of
from portfolio_qp.workflows.preparing.study import Study
from portfolio_qp.workflows.preparing.table_files import TableFiles
from portfolio_qp.workflows.preparing.tables import with_the_rest, with_universe
from portfolio_qp.workflows.preparing.universe import load_universe

StrategyLike: TypeAlias = Strategy | str | os.PathLike[str] | None


def as_strategy(strategy: StrategyLike) -> Strategy:
    if isinstance(strategy, str | os.PathLike):
        return Strategy.load(strategy)
    if strategy is not None and not isinstance(strategy, Strategy):
        raise InputError("strategy must be a Strategy or a file name. Pass a table as prices=.")
    strategy = strategy or Strategy()
    protect_files_of(strategy)
    return strategy


def prepare(
    strategy: StrategyLike,
    prices: pd.DataFrame | None = None,
    progress: bool = False,
    *,
    returns: pd.DataFrame | None = None,
    command: Command = "allocate",
    timed: bool = True,
    end: dt.date | None = None,
) -> Study:
    """Unless `timed` is off, a screen and signals are applied as of the last close.

    `end` stands in for `data.end`, without counting as a key that the user set.
    """
    if prices is not None and returns is not None:
        raise InputError("prices and returns are both given. Keep one.")
    written = _until(stated := as_strategy(strategy), end)
    returns = dated_returns(returns, written)
    files = TableFiles(folder_of(written), written.data)
    table = returns if prices is None else prices
    strategy = with_names(with_universe(written, files), table, files.warnings)
    universe = load_universe(strategy, files.folder, prices, returns, progress)
    strategy = with_month_closes(with_the_rest(strategy, files, universe.names), universe.market)
    market, notes = universe.market, [*percent_warnings(strategy)]
    has_risks = strategy.estimate.given_risk
    if market is None and has_risks and "mean" not in strategy.estimate.model_fields_set:
        strategy = strategy.replace({"estimate.mean": {"default": 0.0}})
        notes.append("No means are given, so every expected return is taken as zero.")
    if has_signal_engine(strategy) and "mean" not in strategy.estimate.model_fields_set:
        strategy = strategy.replace({"estimate.mean": "mean-reversion"})
    logo, logo_source = read_image(strategy.report.logo, files.folder, "report.logo")
    study = Study(
        written=written,
        strategy=strategy,
        universe=universe,
        mandate=mandate_of(strategy, universe),
        warnings=(
            *notes,
            *(market.warnings if market else ()),
            *universe.warnings(strategy),
            *dict.fromkeys(files.warnings),
        ),
        sources={**(market.sources if market else {}), **files.sources, **logo_source},
        logo=logo,
        today=decision_date(strategy, market),
        engine=engine_of(strategy, universe),
    )
    unused = unused_settings(stated, _run(study, command, bool(files.sources), table is not None))
    study = replace(study, warnings=(*study.warnings, *unused))
    if not (timed and study.engine):
        return study
    return study.at(catch_up(study.engine, folder_of(written), progress).state)


def _until(strategy: Strategy, end: dt.date | None) -> Strategy:
    if end is None:
        return strategy
    data = strategy.data.model_dump(exclude_unset=True, warnings=False) | {"end": end}
    return strategy.model_copy(update={"data": Strategy(data=data).data})  # the rest is checked


def _run(study: Study, command: Command, has_read: bool, has_table: bool) -> Invocation:
    strategy, names, market = study.strategy, study.universe.names, study.universe.market
    data, series = strategy.data, strategy.benchmark and strategy.benchmark.prices
    mandate = study.mandate
    price_files = not has_table and (data.prices or data.returns)
    return Invocation(
        strategy,
        command,
        has_prices=market is not None,
        uses_returns=bool(mandate.needs_history or mandate.estimator.needs_history or study.engine),
        reads_files=bool(has_read or price_files or series or data.fx),
        has_currencies=bool(names.quotes)
        or any(name != names.deposit for name in names.currencies),
        has_dates=bool(dated_tables(strategy)),
    )
