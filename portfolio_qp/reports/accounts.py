"""A folder for each of several accounts."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from portfolio_qp.results import Rebalance

_FOLDER, _LONGEST = "accounts", 60
_DEVICES = re.compile(r"CON|PRN|AUX|NUL|COM\d|LPT\d", re.IGNORECASE)
_NO_ORDERS = "This account has no orders in the latest run. See the report of all accounts."
# Drawing takes most of a report's time, so more accounts than this get theirs without plots.
MOST_WITH_PLOTS = 10


def account_folders(result: Rebalance, folder: Path) -> dict[str, Path]:
    """By name. A name that is no safe file name, or differs only in case, gets a digest."""
    safe = {name: re.sub(r"[^\w-]+", "-", name).strip("-")[:_LONGEST] for name in result._parts}
    counts = Counter(stem.casefold() for stem in safe.values())
    for name, stem in safe.items():
        if counts[stem.casefold()] > 1 or not stem or _DEVICES.fullmatch(stem):
            safe[name] = f"{stem}_{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:8]}"
    return {name: folder / _FOLDER / stem for name, stem in safe.items()}


def withdrawn(folder: Path, renewed: list[Path]) -> Iterator[tuple[Path, bytes]]:
    """An earlier run's orders must not pass for those of an account that has failed or gone."""
    kept = {path.name.casefold() for path in renewed}
    for marker in sorted(folder.glob(f"{_FOLDER}/*/rebalance.json")):
        if marker.parent.name.casefold() not in kept:
            yield marker, f'{{"status": "failed", "message": "{_NO_ORDERS}"}}'.encode()
            for name in ("orders.csv", "basket.csv", "report.html"):
                if (path := marker.with_name(name)).exists():
                    yield path, _NO_ORDERS.encode() * name.endswith("html")
