"""A strategy's screen and signals, and the mandate that they leave on each date."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import pandas as pd

from portfolio_qp.errors import InputError
from portfolio_qp.models.books import book_kind
from portfolio_qp.models.books.book import BookKind
from portfolio_qp.models.mandate import Mandate
from portfolio_qp.models.objectives.least_risk import LeastRisk
from portfolio_qp.solvers.kernels.threads import one_thread
from portfolio_qp.spreads.memory import Memory
from portfolio_qp.spreads.screen import Screener
from portfolio_qp.spreads.watch import Stance, State, Watch
from portfolio_qp.strategy.pairs import Pair
from portfolio_qp.strategy.strategy import Strategy, is_watching, traded_pairs
from portfolio_qp.workflows.preparing.universe import Universe
from portfolio_qp.workflows.running.progress import bar


def watch_of(strategy: Strategy, universe: Universe) -> Watch | None:
    if not is_watching(strategy):
        return None
    if (market := universe.market) is None:
        raise InputError("[screen] and [signals] need prices. Set prices or tickers in [data].")
    listed, screen, screener = tuple(traded_pairs(strategy)), strategy.screen, None
    if screen:
        assert not isinstance(screen.groups, str), "files are read first"
        universe.names.require(screen.groups or (), "screen.groups")
        screener = Screener(market, universe.listed, screen, screen.groups, universe.members)
    window, deposit = strategy.data.window, universe.names.deposit
    return Watch(market, window, deposit, listed, screener, strategy.signals, universe.members)


@dataclass(frozen=True, eq=False)
class Course:
    """The closes since the last run, or only the last close."""

    watch: Watch
    state: State
    steps: list[State]  # none where that run was on the same close
    path: Path | None
    memory: Memory | None


def catch_up(watch: Watch, folder: Path, progress: bool) -> Course:
    """Closes that no run saw are replayed, so the state is the one that a backtest would reach."""
    file, last = watch.levels and watch.levels.file, len(watch.dates) - 1
    path = folder / Path(file).expanduser() if file else None
    memory = Memory.read(path) if path else None
    state = memory.state(watch, path) if memory and path else None
    steps = []
    with one_thread(), bar("Screening pairs", progress) as show:
        for row in range(state.row + 1 if state else last, last + 1):
            steps.append(state := watch.step(state, row, show))
        assert state is not None
        return Course(watch, watch.screened(state, show), steps, path, memory)


def with_flat_pairs(table: pd.DataFrame, watch: Watch | None, state: State | None) -> pd.DataFrame:
    """A model's table of pairs, and below it those that are only watched."""
    if watch is None or state is None:
        return table
    flat = [pair for pair in state.pairs if pair.name not in table.index]
    rows = {
        name: {"position": 0.0, "margin": 0.0, **asdict(spread)}
        for name, spread in watch.close(state.row, flat).fit(flat).items()
    }
    watched = pd.DataFrame.from_dict(rows, orient="index").reindex(columns=table.columns)
    return pd.concat([table, watched]).rename_axis("pair") if rows else table


def kind_of(
    pairs: Sequence[Pair], strategy: Strategy, universe: Universe, stances: Sequence[Stance] = ()
) -> BookKind:
    assets = universe.listed if strategy.screen else universe.columns
    tables = strategy.margin, strategy.estimate, strategy.costs
    return book_kind(assets, pairs, *tables, universe.names, stances)


def confined(
    mandate: Mandate, stances: Sequence[Stance], strategy: Strategy, universe: Universe
) -> Mandate:
    """With every pair closed there is nothing to choose, and no target of return could be met."""
    kind = kind_of(traded_pairs(strategy) or [s.pair for s in stances], strategy, universe, stances)
    if any(stance.side for stance in stances):
        return replace(mandate, kind=kind)
    return replace(mandate, kind=kind, objective=LeastRisk())
