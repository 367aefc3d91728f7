"""A screen and signals walked through history. They depend on no account, so this comes first."""

from dataclasses import dataclass, replace

import numpy as np

from portfolio_qp.errors import InputError
from portfolio_qp.qp.arrays import Mask
from portfolio_qp.solvers.kernels.threads import one_thread
from portfolio_qp.spreads.watch import State, Watch
from portfolio_qp.workflows.preparing.study import Study
from portfolio_qp.workflows.preparing.watching import kind_of
from portfolio_qp.workflows.running.progress import bar


@dataclass(frozen=True, eq=False)
class Timetable:
    watch: Watch
    states: dict[int, State]  # by row

    def news(self) -> Mask:
        """The rows on which what may be held changed."""
        news = np.zeros(len(self.watch.dates), dtype=bool)
        news[list(self.states)] = [self.watch.is_news(state) for state in self.states.values()]
        return news

    def warnings(self) -> list[str]:
        screens = [state for state in self.states.values() if state.screened == state.row]
        if not (noted := [state for state in screens if state.warnings]):
            return []
        day, first = self.watch.dates[noted[0].row], " ".join(noted[0].warnings)
        return [f"{len(noted)} of {len(screens)} screens gave warnings, on {day:%Y-%m-%d}: {first}"]

    def is_flat(self, row: int) -> bool:
        state = self.states[row]
        return not (state.signals.open if self.watch.levels else state.passed)


def timed(study: Study, first: int, progress: bool) -> tuple[Study, Timetable | None]:
    """The study with every pair that it comes to watch, and their states from row `first` on."""
    if (watch := study.watch) is None:
        return study, None
    if study.strategy.backtest.expanding:
        watch = replace(watch, length=None)
    states, state, rows = {}, None, range(first, len(watch.dates))
    with one_thread(), bar("Screens and signals", progress) as show:
        for row in rows:
            try:
                states[row] = state = watch.step(state, row)
            except InputError as error:
                day = f"{watch.dates[row]:%Y-%m-%d}"
                raise InputError(f"{study.strategy.name}: on {day}, {error}") from None
            show(row - first, len(rows))
    pairs = {pair.name: pair for state in states.values() for pair in state.watched}
    kind = kind_of(list(pairs.values()), study.strategy, study.universe)
    study = replace(study, watch=watch, mandate=replace(study.mandate, kind=kind))
    return study, Timetable(watch, states)
