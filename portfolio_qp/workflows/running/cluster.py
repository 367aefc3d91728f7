"""Calls on a Dask cluster, which may have no workers, lose them, or go away."""

import logging
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from portfolio_qp.errors import ClusterLostError, InputError, UnavailableError, WorkersLostError

Done = TypeVar("Done")

# In seconds: how long a scheduler may be silent, how long it may have no workers, and how often
# it is asked.
ANSWER_WAIT, WORKER_WAIT, _POLL = 10.0, 20.0, 0.5


def on_cluster(calls: Sequence[Callable[[], Done]], address: str) -> Generator[Done, None, None]:
    """The results as they finish."""
    with _connected(address) as client:
        from distributed import KilledWorker

        killed, failure = 0, None
        try:
            futures = [client.submit(call, pure=False) for call in calls]
            for future in _as_finished(futures, client, address):
                try:
                    yield future.result(timeout=ANSWER_WAIT)
                except KilledWorker:  # Dask has tried it on several workers; the others may pass
                    killed += 1
                except (OSError, RuntimeError) as error:
                    if future.status != "error":
                        raise
                    failure = error  # the task's own, as from a user's function
                    break
        except (CancelledError, OSError, RuntimeError) as error:
            if isinstance(error, RuntimeError) and client.status == "running":
                raise
            raise ClusterLostError(
                f"{address}: the Dask scheduler has gone away. Start it again, or run without it."
            ) from None
    if failure:
        raise failure
    if killed:
        raise WorkersLostError(
            f"{address}: workers died again and again, perhaps for lack of memory. Give them more, "
            "and the same release of portfolio-qp."
        )


def _as_finished(futures: list[Any], client: Any, address: str) -> Iterator[Any]:
    """Those that have a result come before those that have failed."""
    from distributed import wait

    pending, last_seen = set(futures), time.monotonic()
    while pending:
        with suppress(TimeoutError, CancelledError), client.as_current():
            wait(pending, timeout=_POLL, return_when="FIRST_COMPLETED")
        # A future whose worker was lost after it finished is computed again.
        done = {future for future in pending if future.status not in ("pending", "lost")}
        pending -= done
        yield from sorted(done, key=lambda future: future.status != "finished")
        if done or _has_workers(client):
            last_seen = time.monotonic()
        elif time.monotonic() - last_seen > WORKER_WAIT:
            raise ClusterLostError(
                f"{address}: the Dask scheduler has had no workers for {WORKER_WAIT:g} s. Start "
                f"one with: dask worker {address}"
            )


def _has_workers(client: Any) -> bool:
    if client.scheduler is None:
        raise ConnectionError
    return bool(client.sync(client.scheduler.ncores, callback_timeout=ANSWER_WAIT))


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'A scheduler needs Dask. Install it with pip install ".[cluster]".'
        ) from None
    log = logging.getLogger("distributed.client")
    was_disabled, log.disabled = log.disabled, True  # it would print a traceback for each loss
    try:
        try:
            client = Client(address, timeout=ANSWER_WAIT, set_as_default=False)
        except (OSError, ValueError) as error:
            raise UnavailableError(
                f"{address}: no Dask scheduler answers ({error}). Check the address."
            ) from None
        try:
            yield client
        finally:
            with suppress(OSError):
                client.close(timeout=1)
    finally:
        log.disabled = was_disabled
