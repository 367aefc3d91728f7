"""`demo`: the first answer at once, the others from every core, and a page that leads to all."""

import gc
import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from pathlib import Path

from portfolio_qp.cli.output import Output, print_json, tell, warn
from portfolio_qp.errors import SolverError
from portfolio_qp.files.interrupts import STOP_SIGNALS, uninterrupted
from portfolio_qp.files.transaction import transaction
from portfolio_qp.reports.contents import lead_of
from portfolio_qp.reports.folder import rendered
from portfolio_qp.reports.output_folder import OutputFolder
from portfolio_qp.reports.terminal import print_result
from portfolio_qp.results import Result
from portfolio_qp.workflows.examples import DEMOS, DISCLAIMER, demonstration

# The longest of the runs takes about this share of the work, so more would only wait.
_MOST_WORKERS = 5
_INDEX = "index.html"
# A result, and its report's files by name.
Made = tuple[Result, dict[str, bytes]]


def demonstrate(output: Output) -> None:
    first = next(iter(DEMOS))
    _show(demonstration(first), output)
    if output.out:
        import_module("portfolio_qp.reports.html")  # once, for the workers that are forked
    gc.freeze()  # or each worker's collector would copy all that is imported
    results = {}
    reports = {}
    with _started(partial(_made, output)) as waiting:
        for name, wait in waiting.items():
            results[name], reports[name] = wait()
            if name != first:
                _show(results[name], output)
    index = output.out and _write(output.out, results, reports)
    if output.as_json:
        shown = {name: result.to_dict() for name, result in results.items()}
        print_json({"status": "optimal", "demos": shown, "warnings": [DISCLAIMER]})
    warn([DISCLAIMER])
    tell(f"Reports: {index}" if index else "Add --out DIR for the reports.")
    tell("Next: portfolio-qp init")


def _made(output: Output, name: str) -> Made:
    result = demonstration(name)
    if not output.out:
        return result, {}
    return rendered(result, xlsx=output.xlsx, basket=False, index=(f"../{_INDEX}", "All examples"))


def _write(out: Path, results: dict[str, Result], reports: dict[str, dict[str, bytes]]) -> Path:
    """Write a folder for each report, and return the page that leads to them."""
    from portfolio_qp.reports.html import index_page

    entries = [(n, d.question, d.picture, lead_of(results[n])) for n, d in DEMOS.items()]
    index = out / _INDEX
    with transaction() as files:
        folders = {name: OutputFolder(out / name, files) for name in DEMOS}
        with uninterrupted():
            for name, folder in folders.items():
                folder.publish(lead_of(results[name]).kind, reports[name])
            files.commit({index: index_page(entries, DISCLAIMER)})
    return index


def _show(result: Result, output: Output) -> None:
    if not output.as_json:
        print_result(result, tables=False)
        warn(note for note in result.warnings if note != DISCLAIMER)
        print(flush=True)


@contextmanager
def _started(make: Callable[[str], Made]) -> Iterator[dict[str, Callable[[], Made]]]:
    """For each demonstration, a function that waits for its result."""
    try:
        workers = min(os.cpu_count() or 1, _MOST_WORKERS)
        pool = ProcessPoolExecutor(workers, initializer=_leave_signals_to_parent)
    except (OSError, NotImplementedError):  # a sandbox without shared locks
        yield {name: partial(make, name) for name in DEMOS}
        return
    try:
        # The long runs start first, or the other cores would wait for one of them at the end.
        order = sorted(DEMOS, key=lambda name: not DEMOS[name].is_long)
        started = {name: pool.submit(make, name) for name in order}
        yield {name: started[name].result for name in DEMOS}
    except BaseException as error:
        for worker in multiprocessing.active_children():
            worker.kill()
        if isinstance(error, BrokenExecutor):
            raise SolverError("A worker died, perhaps for lack of memory. Run again.") from None
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _leave_signals_to_parent() -> None:
    """A signal to all processes then brings one message and no traceback."""
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN if number == signal.SIGINT else signal.SIG_DFL)
