"""A screen and signals walked through history. They depend on no account, so this comes first."""

from dataclasses import dataclass, replace

import numpy as np

from portfolio_qp.errors import InputError
from portfolio_qp.qp.arrays import Mask
from portfolio_qp.solvers.kernels.threads import one_thread
from portfolio_qp.spreads.engine import SignalEngine, SignalState
from portfolio_qp.workflows.preparing.signals import kind_of
from portfolio_qp.workflows.preparing.study import Study
from portfolio_qp.workflows.running.progress import bar


@dataclass(frozen=True, eq=False)
class SignalHistory:
    engine: SignalEngine
    states: dict[int, SignalState]  # by row

    def news(self) -> Mask:
        """The rows on which what may be held changed."""
        news = np.zeros(len(self.engine.dates), dtype=bool)
        news[list(self.states)] = [self.engine.is_news(state) for state in self.states.values()]
        return news

    def warnings(self) -> list[str]:
        screens = [state for state in self.states.values() if state.screened == state.row]
        if not (noted := [state for state in screens if state.warnings]):
            return []
        day, first = self.engine.dates[noted[0].row], " ".join(noted[0].warnings)
        return [f"{len(noted)} of {len(screens)} screens gave warnings, on {day:%Y-%m-%d}: {first}"]

    def is_flat(self, row: int) -> bool:
        state = self.states[row]
        return not (state.signals.open if self.engine.levels else state.passed)


def with_signal_history(
    study: Study, first: int, progress: bool
) -> tuple[Study, SignalHistory | None]:
    """The study with every pair that it comes to watch, and their states from row `first` on."""
    if (engine := study.engine) is None:
        return study, None
    if study.strategy.backtest.expanding:
        engine = replace(engine, length=None)
    states, state, rows = {}, None, range(first, len(engine.dates))
    with one_thread(), bar("Screens and signals", progress) as show:
        for row in rows:
            try:
                states[row] = state = engine.step(state, row)
            except InputError as error:
                day = f"{engine.dates[row]:%Y-%m-%d}"
                raise InputError(f"{study.strategy.name}: on {day}, {error}") from None
            show(row - first, len(rows))
    pairs = {pair.name: pair for state in states.values() for pair in state.watched}
    kind = kind_of(list(pairs.values()), study.strategy, study.universe)
    study = replace(study, engine=engine, mandate=replace(study.mandate, kind=kind))
    return study, SignalHistory(engine, states)
