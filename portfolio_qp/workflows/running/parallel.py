"""Running jobs here, on several cores, or on a Dask cluster."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import TypeVar

from portfolio_qp.errors import InputError, UnavailableError
from portfolio_qp.solvers.kernels.threads import one_thread
from portfolio_qp.workflows.running.progress import bar

Done = TypeVar("Done")
Tick = Callable[[], None]
Task = Callable[[Tick], Done]  # it ticks once for each of its steps


@dataclass(frozen=True)
class Workers:
    count: int = 1  # processes; −1 for all cores
    scheduler: str | None = None
    progress: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.count, Integral) or not self.count:
            raise InputError(
                f"jobs is {self.count}. Give the number of processes, or -1 for all cores."
            )

    @property
    def are_elsewhere(self) -> bool:
        return self.count != 1 or self.scheduler is not None

    def run(self, title: str, tasks: Sequence[Task[Done]], steps: Sequence[int]) -> list[Done]:
        """The results in the order of the tasks, with the same digits wherever they ran."""
        done, total, results = 0, sum(steps), []
        with bar(title, self.progress) as show:

            def advance(count: int = 1) -> None:
                nonlocal done
                show(done := done + count, total)

            if not self.are_elsewhere:
                return [_run(task, advance) for task in tasks]
            with self._elsewhere(tasks) as coming:
                for result, count in zip(coming, steps, strict=True):
                    results.append(result)
                    advance(count)
        return results

    @contextmanager
    def _elsewhere(self, tasks: Sequence[Task[Done]]) -> Iterator[Iterable[Done]]:
        if self.scheduler is None:
            from joblib import Parallel, delayed

            pool = Parallel(min(self.count, len(tasks)), return_as="generator")
            yield pool(delayed(_run)(task) for task in tasks)
            return
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                'A scheduler needs Dask. Install it with pip install ".[cluster]".'
            ) from None
        try:
            client = Client(self.scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise UnavailableError(
                f"{self.scheduler}: no Dask scheduler answers ({error})."
            ) from None
        with client:
            futures = [client.submit(partial(_run, task), pure=False) for task in tasks]
            yield (future.result() for future in futures)


def _run(task: Task[Done], tick: Tick = lambda: None) -> Done:
    with one_thread():
        return task(tick)
