"""Running tasks here, on several cores, or on a Dask cluster."""

from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import TypeVar

from portfolio_qp.errors import InputError, WorkersLostError
from portfolio_qp.solvers.kernels.threads import one_thread
from portfolio_qp.workflows.running.cluster import on_cluster
from portfolio_qp.workflows.running.progress import bar

Done = TypeVar("Done")
Item = TypeVar("Item")
Tick = Callable[[], None]
Task = Callable[[Tick], Done]  # it ticks once for each of its steps

MOST_JOBS = 1024
# Enough parcels to keep many workers busy, and few enough to be sent cheaply.
_PARCELS = 16


def in_parcels(items: Sequence[Item]) -> list[Sequence[Item]]:
    """The items in their order, cut into pieces that are each worth a task."""
    size = max(-(-len(items) // _PARCELS), 1)
    return [items[first : first + size] for first in range(0, len(items), size)]


@dataclass(frozen=True)
class Workers:
    count: int = 1  # processes; −1 for all cores
    scheduler: str | None = None
    progress: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.count, Integral) or not 0 < abs(self.count) <= MOST_JOBS:
            raise InputError(
                f"jobs is {self.count}. Give the number of processes, up to {MOST_JOBS:,}, or -1 "
                "for all cores."
            )

    @property
    def are_elsewhere(self) -> bool:
        return self.count != 1 or self.scheduler is not None

    def run(self, title: str, tasks: Sequence[Task[Done]], steps: Sequence[int]) -> list[Done]:
        """The results in the order of the tasks, with the same digits wherever they ran.

        `steps` has each task's number of ticks. If a worker or the cluster is lost, the
        `WorkersLostError` holds the results that had come in.
        """
        steps_done, total = 0, sum(steps)
        finished: dict[int, Done] = {}
        with bar(title, self.progress) as show:

            def advance(count: int = 1) -> None:
                nonlocal steps_done
                steps_done += count
                show(steps_done, total)

            if not self.are_elsewhere:
                return [_numbered(0, task, advance)[1] for task in tasks]
            calls = [partial(_numbered, number, task) for number, task in enumerate(tasks)]
            if self.scheduler is None:
                coming = _on_cores(calls, self.count)
            else:
                coming = on_cluster(calls, self.scheduler)
            try:
                with closing(coming):  # which stops the workers, on Ctrl-C too
                    for number, result in coming:
                        finished[number] = result
                        advance(steps[number])
            except WorkersLostError as error:
                error.finished = finished
                raise
        return [finished[number] for number in range(len(tasks))]


def _on_cores(calls: Sequence[Callable[[], Done]], jobs: int) -> Generator[Done, None, None]:
    """The results as they finish. More processes than cores would only take memory."""
    from joblib import Parallel, cpu_count, delayed

    processes = min(jobs, len(calls), max(cpu_count(), 2))
    pool_with = partial(Parallel, processes, return_as="generator_unordered", batch_size=1)
    try:
        pool = pool_with()
    except ValueError:  # the caller's backend, as multiprocessing, gives no result before the last
        pool = pool_with(backend="loky")
    try:
        yield from pool(delayed(call)() for call in calls)
    except BrokenExecutor:
        raise WorkersLostError(
            "A worker process died, perhaps for lack of memory. Run again with fewer jobs."
        ) from None


def _numbered(number: int, task: Task[Done], tick: Tick = lambda: None) -> tuple[int, Done]:
    with one_thread():
        return number, task(tick)
