"""Writing files so that a failure leaves earlier output whole."""

import errno
import os
import shutil
import stat
import uuid
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from portfolio_qp.errors import InputError
from portfolio_qp.files.interrupts import uninterrupted
from portfolio_qp.files.paths import identity

# The names of temporary files, as a glob. Only a run that was killed leaves any behind.
TEMPORARY_FILES = f".{'[0-9a-f]' * 32}.part"


def write_files(
    contents: Mapping[Path, bytes], modes_of: Mapping[Path, Path] = {}, *, atomic: bool = False
) -> None:
    """Write all the files or none. A file that exists keeps its mode, its owner and its links.

    Each is written beside its place first, and moved in only when all are complete. A move can
    still fail, as when a spreadsheet has locked the old file; the moves before it are then undone.
    `modes_of` maps a path to another file whose mode it takes, as a copy of that file should.
    `atomic` gives up hard links, which are written in place, for files that are shared unlocked.
    """
    replacements: dict[Path, _Replacement] = {}
    started: list[_Replacement] = []
    is_complete = False
    _require_distinct(contents)
    with uninterrupted():
        try:
            for path, content in contents.items():
                replacements[path] = _Replacement(path, atomic)
                replacements[path].prepare(content, modes_of.get(path, path))
            for path in contents:
                started.append(replacements[path])
                replacements[path].apply()
            is_complete = True
        except (OSError, ValueError) as error:
            raise unwritable(path, error) from error
        finally:
            for replacement in [] if is_complete else started:
                replacement.undo()
            for replacement in replacements.values():
                replacement.clean_up()


def unwritable(path: Path, error: Exception) -> InputError:
    return InputError(
        f"{path}: cannot be written ({getattr(error, 'strerror', None) or error}). Close it if "
        "another program has it open, or choose a writable place with room."
    )


class _Replacement:
    """One file's new content, and a backup of its old one, both beside it."""

    def __init__(self, path: Path, atomic: bool) -> None:
        self.target = Path(os.path.realpath(path))  # a symbolic link is written through
        self.new = self._temporary()
        self.backup: Path | None = None
        self.atomic = atomic
        self.has_hard_links = False

    def prepare(self, content: bytes, model: Path) -> None:
        self.target.parent.mkdir(parents=True, exist_ok=True)
        if os.path.lexists(self.target):
            self._back_up()
        if model.exists():
            self.new.touch(0o600)  # private content is at no time open to others
            self.new.write_bytes(content)
            _copy_access(model, self.new)
        else:
            self.new.write_bytes(content)

    def apply(self) -> None:
        self._put(self.new)

    def undo(self) -> None:
        try:
            if self.backup is None:
                self.target.unlink()
            elif self.has_hard_links or not self.new.exists():
                self._put(self.backup)
        except OSError:
            self.backup = None  # it is the only copy now, so it is not cleaned up

    def clean_up(self) -> None:
        for temporary in filter(None, (self.new, self.backup)):
            with suppress(OSError):
                temporary.unlink()

    def _back_up(self) -> None:
        """The old file stays in place, so that a reader never finds it missing."""
        status = self.target.stat()
        if not stat.S_ISREG(status.st_mode):
            raise OSError(errno.EINVAL, "it is a folder, a device or a pipe")
        self.has_hard_links = status.st_nlink > 1 and not self.atomic
        self.backup = self._temporary()
        if not self.has_hard_links:
            with suppress(OSError, NotImplementedError):
                os.link(self.target, self.backup)
                return
        shutil.copy2(self.target, self.backup)

    def _put(self, source: Path) -> None:
        """A move would leave the file's other names with the old content."""
        if self.has_hard_links:
            shutil.copyfile(source, self.target)
        else:
            source.replace(self.target)

    def _temporary(self) -> Path:
        return self.target.parent / f".{uuid.uuid4().hex}.part"


def _copy_access(source: Path, target: Path) -> None:
    """The group, the owner and the mode, as far as the user and the file system allow."""
    status = source.stat()
    for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
        with suppress(OSError, AttributeError):
            os.chown(target, owner, group)
    with suppress(OSError):
        shutil.copymode(source, target)


def _require_distinct(contents: Mapping[Path, bytes]) -> None:
    first: dict[object, Path] = {}
    for path in contents:
        other = first.setdefault(identity(path), path)
        if contents[other] != contents[path]:
            raise InputError(f"{other} and {path} are one file. Remove the link between them.")
