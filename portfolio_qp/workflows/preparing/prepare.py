"""Reading all that a strategy names, and saying which of its settings cannot act."""

import datetime as dt
import os
from dataclasses import replace
from typing import TypeAlias

import pandas as pd

from portfolio_qp.errors import InputError
from portfolio_qp.estimates.functions import require_suitable
from portfolio_qp.estimates.names import Names
from portfolio_qp.files.images import read_image
from portfolio_qp.strategy.dated import Dated
from portfolio_qp.strategy.raw import labels_among
from portfolio_qp.strategy.strategy import (
    Strategy,
    folder_of,
    has_signal_engine,
    labels_of,
    protect_files_of,
)
from portfolio_qp.strategy.unused.invocation import Command, Invocation
from portfolio_qp.strategy.unused.settings import unused_settings
from portfolio_qp.strategy.varying import varying_values, with_values
from portfolio_qp.strategy.warnings import percent_warnings
from portfolio_qp.workflows.preparing.arrays import with_names
from portfolio_qp.workflows.preparing.calling import dated_returns
from portfolio_qp.workflows.preparing.dating import (
    dated_among,
    decision_date,
    with_month_closes,
)
from portfolio_qp.workflows.preparing.factor_returns import load_factor_returns
from portfolio_qp.workflows.preparing.mandates import mandate_of
from portfolio_qp.workflows.preparing.schedule import unfollowed_function, with_schedule
from portfolio_qp.workflows.preparing.signals import catch_up, engine_of
from portfolio_qp.workflows.preparing.study import Study
from portfolio_qp.workflows.preparing.table_files import TableCache, TableFiles
from portfolio_qp.workflows.preparing.tables import with_the_rest, with_universe
from portfolio_qp.workflows.preparing.trading import instruments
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
    has_holdings: bool = False,
    timed: bool = True,
    end: dt.date | None = None,
    cache: TableCache | None = None,
) -> Study:
    """Unless `timed` is off, a screen and signals are applied as of the last close, and
    functions are called with nothing held.

    `end` stands in for `data.end`, without counting as a key that the user set. Calls that
    share a `cache` read each large table once.
    """
    if prices is not None and returns is not None:
        raise InputError("prices and returns are both given. Keep one.")
    written = _until(stated := as_strategy(strategy), end)
    returns = dated_returns(returns, written)
    files = TableFiles(folder_of(written), written.data, cache={} if cache is None else cache)
    table = returns if prices is None else prices
    strategy = with_names(with_universe(written, files), table, files.warnings)
    universe = load_universe(strategy, files.folder, prices, returns, progress)
    strategy = with_month_closes(with_the_rest(strategy, files, universe.names), universe.market)
    market, notes = universe.market, [*percent_warnings(strategy)]
    if command == "backtest":
        notes += unfollowed_function(strategy)
    strategy = with_schedule(strategy, market)
    factor_returns = load_factor_returns(strategy.estimate.factor_model, files, market)
    has_risks = strategy.estimate.given_risk
    if market is None and has_risks and "mean" not in strategy.estimate.model_fields_set:
        strategy = strategy.replace({"estimate.mean": {"default": 0.0}})
        notes.append("No means are given, so every expected return is taken as zero.")
    if has_signal_engine(strategy) and "mean" not in strategy.estimate.model_fields_set:
        strategy = strategy.replace({"estimate.mean": "mean-reversion"})
    logo, logo_source = read_image(strategy.report.logo, files.folder, "report.logo")
    today, varying = decision_date(strategy, market), varying_values(strategy)
    if command == "rebalance":  # orders are of today, however old the last price is
        today = end or min(dt.date.today(), strategy.data.end or dt.date.max)
    _require_known_weights(strategy, universe.names)
    tables = dated_among(varying)
    entries = {key: _row_of(table, key, today, command) for key, table in tables.items()}
    notes_on_names = list(universe.warnings(strategy))
    strategy = with_values(strategy, {key: tables[key].entry(row) for key, row in entries.items()})
    study = Study(
        written=written,
        strategy=strategy,
        universe=universe,
        mandate=mandate_of(strategy, universe),
        warnings=(
            *notes,
            *(market.warnings if market else ()),
            *notes_on_names,
            *dict.fromkeys(files.warnings),
        ),
        sources={**(market.sources if market else {}), **files.sources, **logo_source},
        logo=logo,
        today=today,
        factor_returns=factor_returns,
        engine=engine_of(strategy, universe),
        varying=varying,
        entries=entries,
        labels=labels_of(stated) | labels_among(getattr(table, "columns", ())),
    )
    invocation = _invocation(
        study,
        command,
        has_read=bool(files.sources),
        has_table=table is not None,
        has_holdings=has_holdings,
    )
    study = replace(study, warnings=(*study.warnings, *unused_settings(stated, invocation)))
    for key, function in study.functions.items():
        require_suitable(function, key)
    if timed and study.engine:
        study = study.at(catch_up(study.engine, folder_of(written), progress).state)
    return study.called(None, dict) if timed else study


def _row_of(table: Dated, key: str, today: dt.date, command: Command) -> int:
    """A backtest says itself if a table begins too late."""
    is_later = command == "backtest" and table.rows[0] > f"{today}"
    return 0 if is_later else table.row_on(today, key)


def _require_known_weights(strategy: Strategy, names: Names) -> None:
    """On every date, so that a misspelt name does not stop a backtest halfway."""
    if isinstance(weights := strategy.model.weights, Dated):
        others = ("default", "CASH", names.deposit)
        if strategy.model.objective == "target-weights":
            names.require([name for name in weights.columns if name not in others], "model.weights")


def _until(strategy: Strategy, end: dt.date | None) -> Strategy:
    if end is None:
        return strategy
    data = strategy.data.model_dump(exclude_unset=True, warnings=False) | {"end": end}
    return strategy.model_copy(update={"data": Strategy(data=data).data})  # the rest is checked


def _invocation(
    study: Study, command: Command, *, has_read: bool, has_table: bool, has_holdings: bool
) -> Invocation:
    strategy, names, market = study.whole, study.universe.names, study.universe.market
    data, series = strategy.data, strategy.benchmark and strategy.benchmark.prices
    mandate = study.mandate
    price_files = not has_table and (data.prices or data.returns)
    return Invocation(
        strategy,
        command,
        has_prices=market is not None,
        uses_returns=bool(study.needs_history or mandate.estimator.needs_history or study.engine),
        decides_on_returns=bool(study.needs_history or study.engine),
        reads_files=bool(has_read or price_files or series or data.fx),
        has_currencies=bool(names.quotes)
        or any(name != names.deposit for name in names.currencies),
        has_dates=bool(study.tables),
        has_lots=instruments(study).funded,
        reads_holdings=has_holdings or command == "rebalance",
    )
