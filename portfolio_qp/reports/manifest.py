"""The record of which files in an output folder are ours, and which kind of result wrote each."""

import hashlib
import json
import re
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

# Not *.json, so that `load_result` and users' globs still find one JSON file in the folder.
MANIFEST = ".portfolio-qp.files"
_FORMAT = 1
_FILLS = "transactions.csv"
_LONGEST_HEADING = 200  # characters of a table's first line that are compared
# Releases before the manifest wrote these tables for a rebalance; each with its first headings.
_UNLISTED_TABLES = {
    "orders.csv": "symbol quantity price value fee",
    "order_reasons.csv": "symbol quantity price value fee",
    "basket.csv": "Action Quantity Symbol SecType Exchange Currency TimeInForce OrderType",
    "lots.csv": "symbol quantity cost acquired account term",
    "tax.csv": "term realised_gain tax",
    "book.csv": "symbol quantity_before quantity_after",
    "bands.csv": "symbol band_low band_high",
    "signals.csv": "pair status side",
    "accounts.csv": "account equity cash_after",
    "limits.csv": "name",
}
_UNLISTED_FILES = ("rebalance.json", "report.html", "report.xlsx", "book.png", "orders.png")


class ManifestEntry(NamedTuple):
    kind: str  # of the result that wrote the file
    signature: str  # by which the file is recognised
    is_current: bool = True  # False once it is emptied, and for a copy in previous/

    def matches(self, name: str, content: bytes) -> bool:
        """A table stays ours when someone ticks off its rows or adds a column."""
        found = signature(name, content)
        return found == self.signature or (
            bool(self.signature) and found.startswith(self.signature)
        )


def signature(name: str, content: bytes) -> str:
    """A table's headings, whatever separates them; the SHA-256 of any other file.

    Transactions are meant to be corrected, and are the user's own from then on.
    """
    if not name.endswith(".csv") or PurePosixPath(name).name == _FILLS:
        return hashlib.sha256(content).hexdigest()
    heading = content[: 4 * _LONGEST_HEADING].decode(errors="replace").partition("\n")[0]
    return " ".join(re.findall(r"\w+", heading))[:_LONGEST_HEADING]


def read_manifest(folder: Path) -> dict[str, ManifestEntry]:
    """The entries by path within the folder, with "/" between its parts."""
    entries: dict[str, ManifestEntry] = {}
    with suppress(
        OSError, ValueError, TypeError, KeyError, AttributeError
    ):  # as if there were none
        listed = json.loads((folder / MANIFEST).read_bytes())["files"]
        entries = {
            name: ManifestEntry(str(kind), str(mark), bool(is_current))
            for name, (kind, mark, is_current) in listed.items()
            if _is_inside(name)
        }
    for marker in [folder / "rebalance.json", *sorted(folder.glob("accounts/*/rebalance.json"))]:
        if not _is_listed(marker, folder, entries):
            entries |= _unlisted_rebalance(marker, folder)
    return entries


def manifest_bytes(entries: dict[str, ManifestEntry]) -> bytes:
    return json.dumps({"format": _FORMAT, "files": dict(sorted(entries.items()))}).encode()


def content_of(path: Path) -> bytes | None:
    """None unless it is an ordinary file that can be read."""
    with suppress(OSError, ValueError):
        if path.is_file():
            return path.read_bytes()
    return None


def _is_inside(name: str) -> bool:
    path = PurePosixPath(name)
    return not (path.is_absolute() or ".." in path.parts or re.search(r"[\\:]", name))


def _is_listed(path: Path, folder: Path, entries: dict[str, ManifestEntry]) -> bool:
    name = path.relative_to(folder).as_posix()
    return name in entries and entries[name].matches(name, content_of(path) or b"")


def _are_fills_of(content: bytes, day: str) -> bool:
    """A user's own history may have the same name, but not only the rows of that day."""
    header, *rows = content.decode("utf-8-sig", errors="replace").splitlines() or [""]
    return header.startswith("date,account,action,") and all(row.startswith(day) for row in rows)


def _unlisted_rebalance(marker: Path, folder: Path) -> dict[str, ManifestEntry]:
    """The files beside a rebalance's JSON that an earlier release wrote, or that were copied."""
    try:
        saved = json.loads(content_of(marker) or b"")
    except (ValueError, RecursionError):
        return {}
    keys = saved.keys() if isinstance(saved, dict) else set()
    if not (keys >= {"status", "orders", "provenance"} or keys == {"status", "message"}):
        return {}
    signatures = {n: mark for n, mark in _UNLISTED_TABLES.items() if marker.with_name(n).exists()}
    for name in _UNLISTED_FILES:
        if content := content_of(marker.with_name(name)):
            signatures[name] = signature(name, content)
    fills = content_of(marker.with_name(_FILLS)) or b""
    if _are_fills_of(fills, str(saved.get("as_of"))):
        signatures[_FILLS] = signature(_FILLS, fills)
    return {
        marker.with_name(name).relative_to(folder).as_posix(): ManifestEntry("rebalance", mark)
        for name, mark in signatures.items()
    }
