"""`demo`: the first answer at once, the others from every core, and a page that leads to all."""

import gc
import os
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from importlib import import_module

from portfolio_qp.cli.output import Output, print_json, tell, warn
from portfolio_qp.files.writing import write_files
from portfolio_qp.reports import write_report
from portfolio_qp.reports.contents import lead_of
from portfolio_qp.reports.terminal import print_result
from portfolio_qp.results import Result
from portfolio_qp.workflows.examples import DEMOS, DISCLAIMER, demonstration

# The longest of the runs takes about this share of the work, so more would only wait.
_MOST_WORKERS = 5


def demonstrate(output: Output) -> None:
    first = next(iter(DEMOS))
    results = {first: demonstration(first)}
    _show(results[first], output)
    if output.out:
        import_module("portfolio_qp.reports.html")  # once, for the workers that are forked
    gc.freeze()  # or each worker's collector would copy all that is imported
    with _started(partial(_made, output)) as waiting:
        for name, wait in waiting.items():
            results[name] = wait()
            if name != first:
                _show(results[name], output)
    index = output.out and output.out / "index.html"
    if index:
        from portfolio_qp.reports.html import index_page

        entries = [(n, d.question, d.picture, lead_of(results[n])) for n, d in DEMOS.items()]
        write_files({index: index_page(entries, DISCLAIMER)})
    if output.as_json:
        shown = {name: result.to_dict() for name, result in results.items()}
        print_json({"status": "optimal", "demos": shown, "warnings": [DISCLAIMER]})
    warn([DISCLAIMER])
    tell(f"Reports: {index}" if index else "Add --out DIR for the reports.")
    tell("Next: portfolio-qp init")


def _made(output: Output, name: str) -> Result:
    result = demonstration(name)
    if output.out:
        write_report(result, output.out / name, xlsx=output.xlsx)
    return result


def _show(result: Result, output: Output) -> None:
    if not output.as_json:
        print_result(result, tables=False)
        warn(note for note in result.warnings if note != DISCLAIMER)
        print(flush=True)


@contextmanager
def _started(make: Callable[[str], Result]) -> Iterator[dict[str, Callable[[], Result]]]:
    """For each demonstration, a function that waits for its result."""
    try:
        # Only this process answers Ctrl-C, so that it brings one message and no traceback.
        deaf = (signal.SIGINT, signal.SIG_IGN)
        workers = min(os.cpu_count() or 1, _MOST_WORKERS)
        pool = ProcessPoolExecutor(workers, initializer=signal.signal, initargs=deaf)
    except (OSError, NotImplementedError):  # a sandbox without shared locks
        yield {name: partial(make, name) for name in DEMOS}
        return
    try:
        # The long runs start first, or the other cores would wait for one of them at the end.
        order = sorted(DEMOS, key=lambda name: "backtest" not in name)
        started = {name: pool.submit(make, name) for name in order}
        yield {name: started[name].result for name in DEMOS}
    finally:
        pool.shutdown(cancel_futures=True)
