"""Paths as users give them, and whether two of them lead to one file."""

import os
import unicodedata
from collections.abc import Hashable
from contextlib import suppress
from pathlib import Path

from portfolio_qp.errors import InputError


def given_path(name: str | os.PathLike[str]) -> Path:
    """The path that a user named. An empty one, as from an unset shell variable, is refused."""
    if not os.fspath(name).strip():
        raise InputError("The path is empty. Name a file or a folder; the current folder is '.'.")
    return as_stored(Path(name))


def composed(name: str) -> str:
    """With each accented letter as one character, as keyboards type it."""
    return unicodedata.normalize("NFC", name)


def as_stored(path: Path) -> Path:
    """The path with its accents spelled as on the disk, where macOS may have decomposed them."""
    if str(path).isascii() or os.path.lexists(path):
        return path
    folder = as_stored(path.parent) if path.name else path
    with suppress(OSError, ValueError):
        for entry in sorted(folder.iterdir()):
            if composed(entry.name) == composed(path.name):
                return entry
    return folder / path.name


def identity(path: str | os.PathLike[str]) -> Hashable:
    """A value that is equal for all names of one file, whether or not the file exists yet."""
    try:
        status = Path(path).stat()
        if status.st_ino:  # some network drives number no file
            return status.st_dev, status.st_ino
    except OSError:
        pass
    except ValueError:  # no file can have this name
        return os.fspath(path)
    # A file that does not exist cannot tell whether its disk ignores case.
    return composed(os.path.realpath(path)).casefold()
