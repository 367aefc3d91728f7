"""The files of one run: those that it reads, the locks that it holds, and one write at its end.

Readers report each path with `note_input` before they open it, so an input is protected from the
run's own output even if it is missing or unreadable. State that one run hands to the next is
locked with `lock_state`, and `stage_state` holds its new content back until the output is written.
"""

import os
from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from portfolio_qp.errors import InputError
from portfolio_qp.files.interrupts import uninterrupted
from portfolio_qp.files.paths import as_stored, identity
from portfolio_qp.files.writing import unwritable, write_files

# How long a run waits for another one to release a lock, in seconds.
LOCK_WAIT = 30.0


@dataclass
class Transaction:
    inputs: set[str] = field(default_factory=set)  # absolute paths
    has_written: bool = False
    _staged: dict[Path, bytes] = field(default_factory=dict)
    _locked: set[str] = field(default_factory=set)
    _locks: ExitStack = field(default_factory=ExitStack)

    def lock(self, lock_file: Path, guarded: Path) -> None:
        """Keep other runs from `guarded` until this one ends, however it ends."""
        from filelock import FileLock, Timeout

        try:
            lock_file.parent.mkdir(parents=True, exist_ok=True)
            name = os.path.realpath(lock_file)
            if name not in self._locked:
                self._locks.enter_context(FileLock(name, timeout=LOCK_WAIT))
                self._locked.add(name)
        except Timeout:
            raise InputError(
                f"{guarded}: another run is using it, and has not ended within {LOCK_WAIT:g} s. "
                "Run again when it has."
            ) from None
        except (OSError, ValueError, NotImplementedError) as error:
            raise unwritable(guarded, error) from error

    def protected(self) -> set[Hashable]:
        """The identities of the inputs. They hold only while no other run replaces a file."""
        return {identity(path) for path in self.inputs}

    def commit(self, contents: Mapping[Path, bytes], modes_of: Mapping[Path, Path] = {}) -> None:
        """Write these files and the staged state, all or none, and never over an input."""
        protected = self.protected()
        for path in contents:
            if identity(path) in protected:
                raise InputError(f"{path} is an input, and would be overwritten. Write elsewhere.")
        with uninterrupted():
            write_files({**contents, **self._staged}, modes_of)
            self._staged.clear()
            self.has_written = True


_current: ContextVar[Transaction | None] = ContextVar("transaction", default=None)


@contextmanager
def transaction(inputs: Iterable[str] = ()) -> Iterator[Transaction]:
    """The transaction that is open, or else a new one, with these further inputs.

    A new one writes any state that is still staged when its block ends without an error.
    """
    with ExitStack() as closing:
        joined = _current.get()
        current = joined or Transaction(_locks=closing)
        closing.callback(_current.reset, _current.set(current))
        for path in inputs:
            note_input(path)
        yield current
        if joined is None and current._staged:
            current.commit({})


def note_input(path: str | os.PathLike[str]) -> None:
    if current := _current.get():
        current.inputs.add(str(as_stored(Path(path)).absolute()))


def lock_state(path: Path) -> None:
    """Keep other runs from a file of state until the open transaction ends."""
    target = Path(os.path.realpath(path))
    with transaction([str(path)]) as current:
        current.lock(target.parent / f".{target.name}.lock", path)


def stage_state(path: Path, content: bytes) -> None:
    """Write a file of state together with the run's output, and not if the run fails."""
    with transaction([str(path)]) as current:
        current._staged[path] = content
