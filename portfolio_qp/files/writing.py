"""Writing files so that a failure leaves earlier output whole."""

import os
import shutil
import uuid
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from portfolio_qp.errors import InputError


def write_files(contents: Mapping[Path, bytes]) -> None:
    """Write every file beside its place first, and move them in only when all are complete.

    A move can still fail, as when a spreadsheet has locked the old file. The moves before it are
    then undone.
    """
    drafts: dict[Path, Path] = {}
    backups: dict[Path, Path] = {}
    moved: list[Path] = []
    path = Path()
    try:
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            drafts[path] = _beside(path)
            drafts[path].write_bytes(content)
            if len(contents) > 1 and os.path.lexists(path):
                backups[path] = _beside(path)
                _keep(path, backups[path])
        for path, draft in drafts.items():
            draft.replace(path)
            moved.append(path)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror or error}). Close it if another program "
            "has it open, or choose a writable place with room."
        ) from error
    finally:
        if len(moved) < len(contents):
            _undo(moved, backups)
        for spare in [*drafts.values(), *backups.values()]:
            with suppress(OSError):
                spare.unlink()


def _beside(path: Path) -> Path:
    return path.with_name(f".{uuid.uuid4().hex}.part")


def _keep(path: Path, backup: Path) -> None:
    """The old file stays in place, so that a reader never finds it missing."""
    try:
        os.link(path, backup, follow_symlinks=False)
    except (OSError, NotImplementedError):
        shutil.copy2(path, backup, follow_symlinks=False)


def _undo(moved: list[Path], backups: dict[Path, Path]) -> None:
    """A backup that cannot be put back is left beside its place, not deleted."""
    for path in moved:
        with suppress(OSError):
            backups.pop(path).replace(path) if path in backups else path.unlink()
