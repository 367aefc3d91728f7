"""Finding files and unpacking them, within limits on their size."""

import glob
import gzip
import io
import lzma
import unicodedata
import zipfile
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from portfolio_qp.errors import InputError, listing, suggestion
from portfolio_qp.files.paths import as_stored, composed, given_path
from portfolio_qp.files.transaction import note_input

# 10,000 assets over 20 years of days take 1 GB at full precision.
MAX_BYTES = 2 * 2**30
# Prices pack about threefold. Far beyond that, a large archive is not a table of prices.
MAX_PACKING = 200
ALWAYS_UNPACKED = 32 * 2**20
# Readers spend their time by the line, and a few kilobytes can unpack to millions of empty ones.
MAX_BLANK_LINES = 200_000
_SEPARATORS = b" \t\r\n,;|\"'\0"
_CHUNK, _SHORTEST_ROW = 2**20, 3  # bytes; the row without its separators

_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_TEXTS = (".csv", ".tsv", ".tab", ".txt", ".xml", ".ofx", ".qfx")
_SUFFIXES = (*_TEXTS, ".gz", ".zip", ".parquet", ".pq", *_WORKBOOKS)
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError)


@dataclass(frozen=True)
class Document:
    """The bytes of a file or of a member of an archive."""

    name: str
    content: bytes

    @property
    def stem(self) -> str:
        """The file's name without folders and extensions."""
        name = PurePosixPath(self.name.replace("\\", "/"))
        while name.suffix.lower() in _SUFFIXES:
            name = PurePosixPath(name.stem)
        return composed(name.name)

    @property
    def is_workbook(self) -> bool:
        """Whether it is a spreadsheet; only so once archives have been unpacked."""
        return self.content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))

    @property
    def is_parquet(self) -> bool:
        """Whether it starts and ends with Parquet's mark."""
        return self.content.startswith(b"PAR1") and self.content.endswith(b"PAR1")


def find_files(patterns: Iterable[str], folder: Path) -> tuple[list[Path], list[str]]:
    """The files that paths, globs and folders name, and a warning about any passed over."""
    files: list[Path] = []
    skipped: list[str] = []
    for pattern in patterns:
        try:
            found = _matches(pattern, folder, skipped)
        except InputError:
            raise
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(f"{pattern}: cannot be opened ({error}). Check the path.") from error
        files += found
    for path in files:
        note_input(path)
    note = f"Not read, as they are no table files: {listing(skipped)}."
    return list(dict.fromkeys(files)), [note] if skipped else []


def read_bytes(path: Path) -> bytes:
    """A file's content."""
    path = as_stored(path)
    note_input(path)
    try:
        _require_size(str(path), path.stat().st_size, MAX_BYTES)
        with path.open("rb") as file:
            if path.is_char_device():
                raise InputError(f"{path}: is a device, not a file. Name a saved file.")
            return file.read()
    except FileNotFoundError:
        raise _not_found(path) from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    except ValueError as error:
        raise InputError(f"{path}: is no possible file name ({error}). Correct it.") from error


def unpack(document: Document) -> list[Document]:
    """The document itself, or the files that it holds if it is a gzip or zip archive."""
    documents = _members(document)
    for member in documents:
        if not (member.is_workbook or member.is_parquet):
            _require_filled_lines(member)
    return documents


def _require_filled_lines(document: Document) -> None:
    """Lines count as blank as far as the text around them is too little to fill them."""
    blank = 0
    for start in range(0, len(document.content), _CHUNK):
        chunk = document.content[start : start + _CHUNK]
        lines = max(chunk.count(b"\n"), chunk.count(b"\r"))
        if lines > _CHUNK // 100:  # longer lines are few, and need no second pass
            blank += max(lines - len(chunk.translate(None, _SEPARATORS)) // _SHORTEST_ROW, 0)
        if blank > MAX_BLANK_LINES:
            raise InputError(
                f"{document.name}: passes the limit of {MAX_BLANK_LINES:,} lines that are blank or "
                "nearly so. Remove them, or check that it is the right file."
            )


def _members(document: Document) -> list[Document]:
    limit = min(MAX_BYTES, max(ALWAYS_UNPACKED, MAX_PACKING * len(document.content)))
    try:
        if document.content.startswith(b"\x1f\x8b"):
            return [_gunzipped(document, limit)]
        if document.content.startswith(b"PK"):
            return _unzipped(document, limit)
    except InputError:
        raise
    except (*_DAMAGE, zipfile.BadZipFile) as error:
        raise InputError(
            f"{document.name}: the archive is damaged or locked ({error}). Save it again."
        ) from error
    return [document]


def _matches(pattern: str, folder: Path, skipped: list[str]) -> list[Path]:
    path = as_stored(folder / given_path(pattern).expanduser())
    note_input(path)
    if path.is_dir():
        entries = [entry for entry in sorted(path.iterdir()) if not _hidden(entry.name)]
        found = [each for each in entries if each.suffix.lower() in _SUFFIXES and each.is_file()]
        skipped += [entry.name for entry in entries if entry not in found]
        if not found:
            raise InputError(f"{path}: holds no CSV, workbook or Parquet file. Check the folder.")
        return found
    if path.exists():
        return [path]
    wildcard = str(Path(pattern).expanduser())
    spellings = {wildcard, composed(wildcard), unicodedata.normalize("NFD", wildcard)}
    matches = (glob.glob(each, root_dir=folder, recursive=True) for each in spellings)  # noqa: PTH207
    names = sorted({composed(name): name for names in matches for name in names}.values())
    found = [folder / name for name in names if (folder / name).is_file()]
    if not found:
        raise _not_found(path)
    return found


def _not_found(path: Path) -> InputError:
    hint = suggestion(path.name, (entry.name for entry in path.parent.glob("*")))
    return InputError(f"{path}: no such file.{hint or ' Check the path.'}")


def _hidden(name: str) -> bool:
    return any(part.startswith((".", "~$", "__MACOSX")) for part in PurePosixPath(name).parts)


def _gunzipped(document: Document, limit: int) -> Document:
    parts, size = [], 0
    with gzip.GzipFile(fileobj=io.BytesIO(document.content)) as stream:
        while part := stream.read(2**24):
            size += len(part)
            _require_size(f"{document.name}, unpacked", size, limit)
            parts.append(part)
    return Document(document.name, b"".join(parts))


def _unzipped(document: Document, limit: int) -> list[Document]:
    if not document.content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return [document]
    with zipfile.ZipFile(io.BytesIO(document.content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        _require_size(f"{document.name}, unpacked", size, limit)
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            return [document]
        names = [name for name in archive.namelist() if name[-1:] != "/" and not _hidden(name)]
        if not names:
            raise InputError(f"{document.name}: the archive is empty. Save it again.")
        members = [Document(f"{document.name}/{name}", archive.read(name)) for name in names]
    return sorted(members, key=lambda member: member.name)


def _require_size(name: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{name}: larger than the limit of {limit / 2**20:,.0f} MB. "
            "Check that it is the right file, or keep fewer assets or dates in it."
        )
