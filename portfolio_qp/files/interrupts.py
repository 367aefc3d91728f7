"""Ctrl-C, SIGTERM and SIGHUP: all stop a run in the same way, and none stops a write halfway."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

STOP_SIGNALS = tuple(
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
)
_CLEAN_UP_SECONDS = 3.0


class Stopped(KeyboardInterrupt):
    """A stop signal has arrived."""

    def __init__(self, number: int) -> None:
        self.number = number


@contextmanager
def stoppable() -> Iterator[None]:
    """A stop signal raises `Stopped`. Those soon after it are ignored, so that clean-up ends."""
    stopped_at = -math.inf

    def stop(number: int) -> None:
        nonlocal stopped_at
        if time.monotonic() > stopped_at + _CLEAN_UP_SECONDS:
            stopped_at = time.monotonic()
            raise Stopped(number)

    with _handled_by(stop):
        yield


@contextmanager
def uninterrupted() -> Iterator[None]:
    """A stop signal takes effect only when the block has ended."""
    received: list[int] = []
    try:
        with _handled_by(received.append):
            yield
    finally:
        if received:
            signal.raise_signal(received[0])


def interrupt_exit_code(interrupt: KeyboardInterrupt) -> int:
    """128 plus the signal's number, as shells report it."""
    return 128 + (interrupt.number if isinstance(interrupt, Stopped) else signal.SIGINT)


@contextmanager
def _handled_by(handler: Callable[[int], None]) -> Iterator[None]:
    """Only the main thread gets signals. One that is ignored, as under nohup, stays so."""
    with ExitStack() as restoring:
        if threading.current_thread() is threading.main_thread():
            for number in STOP_SIGNALS:
                earlier = signal.getsignal(number)
                if earlier not in (signal.SIG_IGN, None):
                    restoring.callback(signal.signal, number, earlier)
                    signal.signal(number, lambda received, _: handler(received))
        yield
