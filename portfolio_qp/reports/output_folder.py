"""An output folder, in which no file of an earlier run passes for one of the latest.

A file that the same kind of result wrote earlier, and does not write now, is emptied. Its last
content goes to previous/. The manifest tells our files from the user's, which are left alone.
"""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from portfolio_qp.errors import InputError, PortfolioError, listing
from portfolio_qp.files.interrupts import uninterrupted
from portfolio_qp.files.paths import given_path, identity
from portfolio_qp.files.transaction import Transaction, transaction
from portfolio_qp.files.writing import TEMPORARY_FILES, write_files
from portfolio_qp.reports.manifest import (
    MANIFEST,
    ManifestEntry,
    content_of,
    manifest_bytes,
    read_manifest,
    signature,
)

_LOCK = ".portfolio-qp.lock"
_PREVIOUS = "previous"
_NO_ORDERS = "This account has no orders in the latest run. See the report of all accounts."
_FAILED = "The latest run failed, so there are no orders. rebalance.json gives the cause."


class _Change(NamedTuple):
    """New content for one file, by its path within the folder."""

    name: str
    content: bytes
    entry: ManifestEntry | None  # None for a copy of a user's file, which does not become ours
    copy_of: str | None = None


class OutputFolder:
    """Locked from its creation until the transaction ends."""

    def __init__(self, path: Path, files: Transaction) -> None:
        files.lock(path / _LOCK, path)
        self.path = path
        self._files = files
        self._inputs = files.protected()
        self._entries = read_manifest(path)

    def has(self, name: str) -> bool:
        """Whether the file exists and is ours, even if it has been emptied."""
        return self._own_content(name) is not None

    def publish(self, kind: str, contents: Mapping[str, bytes]) -> None:
        """Write a result's files and empty those that it no longer has, all or none."""
        changes = []
        for name, content in contents.items():
            if not self.has(name) and (foreign := content_of(self.path / name)):
                changes.append(
                    _Change(self._spare_name(name, may_replace=False), foreign, None, name)
                )
            changes.append(_Change(name, content, ManifestEntry(kind, signature(name, content))))
        for name in self._outdated(kind, contents):
            changes += self._emptying(name, _notice(name, _NO_ORDERS))
        files, modes_of = self._by_path(changes)
        self._record(changes)
        files[self.path / MANIFEST] = manifest_bytes(self._entries)
        self._remove_temporary_files()
        self._files.commit(files, modes_of)

    def withdraw_orders(self, failure: Mapping[str, object]) -> list[str]:
        """Empty a rebalance's files and record the failure. Returns the files that resisted.

        Each is a write of its own, so that a workbook that is open cannot keep old orders current.
        """
        marker = "rebalance.json"
        report = json.dumps(failure, indent=2).encode()
        steps = {
            name: self._emptying(name, report if name == marker else _notice(name, _FAILED))
            for name in self._outdated("rebalance", {})
        }
        is_free = self.has(marker) or not content_of(self.path / marker)
        if marker not in steps and is_free and not self._is_input(marker):
            entry = ManifestEntry("rebalance", signature(marker, report), is_current=False)
            steps[marker] = [_Change(marker, report, entry)]
        resisted = []
        with uninterrupted():
            for name, changes in steps.items():
                try:
                    write_files(*self._by_path(changes))
                    self._record(changes)
                except InputError:
                    resisted.append(name)
            with suppress(InputError):
                write_files({self.path / MANIFEST: manifest_bytes(self._entries)})
        return resisted

    def _is_input(self, name: str) -> bool:
        return identity(self.path / name) in self._inputs

    def _own_content(self, name: str) -> bytes | None:
        content = content_of(self.path / name) if name in self._entries else None
        if content and not self._entries[name].matches(name, content):
            return None
        return content

    def _outdated(self, kind: str, renewed: Mapping[str, bytes]) -> list[str]:
        """By identity, since on some disks accounts/ada is accounts/Ada and on others it is not."""
        kept = {identity(self.path / name) for name in renewed}
        return [
            name
            for name, entry in self._entries.items()
            if entry.kind == kind
            and entry.is_current
            and identity(self.path / name) not in kept
            and not self._is_input(name)
            and self._own_content(name)
        ]

    def _emptying(self, name: str, notice: bytes) -> list[_Change]:
        kind = self._entries[name].kind
        last = content_of(self.path / name) or b""
        copy = self._spare_name(name, may_replace=True)
        return [
            _Change(copy, last, ManifestEntry(kind, signature(name, last), False), name),
            _Change(name, notice, ManifestEntry(kind, signature(name, notice), False)),
        ]

    def _spare_name(self, name: str, *, may_replace: bool) -> str:
        """A place in previous/ that is free, or with `may_replace` holds an older copy of ours."""
        path = PurePosixPath(_PREVIOUS, name)
        for number in count(1):
            spare = str(path if number == 1 else path.with_stem(f"{path.stem}-{number}"))
            is_free = not os.path.lexists(self.path / spare) or (may_replace and self.has(spare))
            if is_free and not self._is_input(spare):
                break
        return spare

    def _by_path(self, changes: list[_Change]) -> tuple[dict[Path, bytes], dict[Path, Path]]:
        """The arguments of `write_files`."""
        files = {self.path / change.name: change.content for change in changes}
        return files, {self.path / c.name: self.path / c.copy_of for c in changes if c.copy_of}

    def _record(self, changes: list[_Change]) -> None:
        for change in changes:
            if change.entry:
                self._entries[change.name] = change.entry
            else:
                self._entries.pop(change.name, None)

    def _remove_temporary_files(self) -> None:
        """Those of a run that was killed. The lock shows that no other run is writing."""
        for folder in {self.path, *((self.path / name).parent for name in self._entries)}:
            for path in folder.glob(TEMPORARY_FILES):
                with suppress(OSError):
                    path.unlink()


@contextmanager
def order_folder(folder: str | os.PathLike[str]) -> Iterator[Path]:
    """Guard a folder as `rebalance --out` does, around `rebalance` and `write_report`.

    The folder is locked for the block, and `signals.file` advances only with the report. If the
    block fails before that is written, earlier orders are emptied and rebalance.json has the cause.
    """
    path = given_path(folder)
    with transaction() as files:
        files.lock(path / _LOCK, path)
        try:
            yield path
        except Exception as error:
            if not files.has_written:
                _withdraw_orders(OutputFolder(path, files), error)
            raise


def _withdraw_orders(folder: OutputFolder, error: Exception) -> None:
    failure = error if isinstance(error, PortfolioError) else PortfolioError(repr(error))
    if resisted := folder.withdraw_orders(failure.to_dict()):
        error.add_note(
            f"{folder.path}: {listing(resisted)} could not be emptied, and may still show the "
            "orders of an earlier run. Do not send them."
        )


def _notice(name: str, message: str) -> bytes:
    """What an emptied file holds: nothing, but a page and a JSON file say why."""
    if name.endswith(".json"):
        return json.dumps({"status": "failed", "message": message}).encode()
    return message.encode() if name.endswith(".html") else b""
