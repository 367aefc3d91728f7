"""Running walk-forward jobs here, on several cores, or on a Dask cluster."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress

from portfolio_qp.errors import InputError, UnavailableError
from portfolio_qp.solvers.kernels.threads import one_thread
from portfolio_qp.workflows.backtest.policies import Job
from portfolio_qp.workflows.backtest.walk import Record, Walk


def run_all(jobs: list[Job], workers: int, scheduler: str | None, progress: bool) -> list[Record]:
    """The records in the order of the jobs, with the same digits wherever they ran."""
    steps = [len(job.market.prices) - job.first for job in jobs]
    console, records = Console(stderr=True), []
    with Progress(
        console=console, transient=True, disable=not (progress and console.is_terminal)
    ) as bar:
        task = bar.add_task("Walking forward", total=sum(steps))
        if workers == 1 and scheduler is None:
            return [_run(job, lambda: bar.advance(task)) for job in jobs]
        with _elsewhere(jobs, workers, scheduler) as results:
            for record, count in zip(results, steps, strict=True):
                records.append(record)
                bar.advance(task, count)
    return records


def _run(job: Job, tick: Callable[[], None] = lambda: None) -> Record:
    with one_thread():
        return Walk(job).run(tick)


@contextmanager
def _elsewhere(jobs: list[Job], workers: int, scheduler: str | None) -> Iterator[Iterable[Record]]:
    if scheduler is None:
        from joblib import Parallel, delayed

        yield Parallel(workers, return_as="generator")(delayed(_run)(job) for job in jobs)
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'A scheduler needs Dask. Install it with pip install ".[cluster]".'
        ) from None
    try:
        client = Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UnavailableError(f"{scheduler}: no Dask scheduler answers ({error}).") from None
    with client:
        yield (future.result() for future in client.map(_run, jobs, pure=False))
