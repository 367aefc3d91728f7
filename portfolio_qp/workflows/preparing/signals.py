"""A strategy's screen and signals, and the mandate that they leave on each date."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import pandas as pd

from portfolio_qp.errors import InputError
from portfolio_qp.files.paths import as_stored
from portfolio_qp.files.transaction import lock_state
from portfolio_qp.models.books import book_kind
from portfolio_qp.models.books.book import BookKind
from portfolio_qp.models.mandate import Mandate
from portfolio_qp.models.objectives.least_risk import LeastRisk
from portfolio_qp.solvers.kernels.threads import one_thread
from portfolio_qp.spreads.engine import PairSignal, SignalEngine, SignalState
from portfolio_qp.spreads.saved_state import SavedState
from portfolio_qp.spreads.screen import Screener
from portfolio_qp.strategy.pairs import Pair
from portfolio_qp.strategy.strategy import Strategy, has_signal_engine, traded_pairs
from portfolio_qp.workflows.preparing.functions import without_functions
from portfolio_qp.workflows.preparing.universe import Universe
from portfolio_qp.workflows.running.progress import bar


def engine_of(strategy: Strategy, universe: Universe) -> SignalEngine | None:
    if not has_signal_engine(strategy):
        return None
    if (market := universe.market) is None:
        raise InputError("[screen] and [signals] need prices. Set prices or tickers in [data].")
    listed, screen, screener = tuple(traded_pairs(strategy)), strategy.screen, None
    if screen:
        assert not isinstance(screen.groups, str), "files are read first"
        universe.names.require(screen.groups or (), "screen.groups")
        screener = Screener(market, universe.listed, screen, screen.groups, universe.members)
    window, deposit = strategy.data.window, universe.names.deposit
    return SignalEngine(
        market, window, deposit, listed, screener, strategy.signals, universe.members
    )


@dataclass(frozen=True, eq=False)
class Replay:
    """The closes since the last run, or only the last close."""

    engine: SignalEngine
    state: SignalState
    steps: list[SignalState]  # none where that run was on the same close
    path: Path | None
    saved: SavedState | None


def catch_up(
    engine: SignalEngine, folder: Path, progress: bool, *, to_save: bool = False
) -> Replay:
    """Closes that no run saw are replayed, so the state is the one that a backtest would reach.

    With `to_save`, the file of open pairs is locked until the run ends.
    """
    file, last = engine.levels and engine.levels.file, len(engine.dates) - 1
    path = as_stored(folder / Path(file).expanduser()) if file else None
    if path and to_save:
        lock_state(path)
    saved = SavedState.read(path) if path else None
    state = saved.state(engine, path) if saved and path else None
    steps = []
    with one_thread(), bar("Screening pairs", progress) as show:
        for row in range(state.row + 1 if state else last, last + 1):
            steps.append(state := engine.step(state, row, show))
        assert state is not None
        return Replay(engine, engine.screened(state, show), steps, path, saved)


def with_flat_pairs(
    table: pd.DataFrame, engine: SignalEngine | None, state: SignalState | None
) -> pd.DataFrame:
    """A model's table of pairs, and below it those that are only watched."""
    if engine is None or state is None:
        return table
    flat = [pair for pair in state.pairs if pair.name not in table.index]
    rows = {
        name: {"position": 0.0, "margin": 0.0, **asdict(spread)}
        for name, spread in engine.close(state.row, flat).fit(flat).items()
    }
    watched = pd.DataFrame.from_dict(rows, orient="index").reindex(columns=table.columns)
    return pd.concat([table, watched]).rename_axis("pair") if rows else table


def kind_of(
    pairs: Sequence[Pair],
    strategy: Strategy,
    universe: Universe,
    pair_signals: Sequence[PairSignal] = (),
) -> BookKind:
    strategy = without_functions(strategy)
    assets = universe.listed if strategy.screen else universe.columns
    tables = strategy.margin, strategy.estimate, strategy.costs
    return book_kind(assets, pairs, *tables, universe.names, pair_signals)


def confined(
    mandate: Mandate, pair_signals: Sequence[PairSignal], strategy: Strategy, universe: Universe
) -> Mandate:
    """With every pair closed there is nothing to choose, and no target of return could be met."""
    kind = kind_of(
        traded_pairs(strategy) or [s.pair for s in pair_signals], strategy, universe, pair_signals
    )
    if any(signal.side for signal in pair_signals):
        return replace(mandate, kind=kind)
    return replace(mandate, kind=kind, objective=LeastRisk())
