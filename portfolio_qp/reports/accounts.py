"""A folder for each of several accounts."""

import hashlib
import re
from collections import Counter

from portfolio_qp.results import Performance, Rebalance

_FOLDER, _LONGEST = "accounts", 60
_DEVICES = re.compile(r"CON|PRN|AUX|NUL|COM\d|LPT\d", re.IGNORECASE)
# Drawing takes most of a report's time, so more accounts than this get theirs without plots.
MOST_WITH_PLOTS = 10


def account_folders(result: Rebalance | Performance) -> dict[str, str]:
    """Each account's folder within the output folder.

    A name that is no safe file name, or differs from another only in case, gets a digest.
    """
    safe = {name: re.sub(r"[^\w-]+", "-", name).strip("-")[:_LONGEST] for name in result._parts}
    counts = Counter(stem.casefold() for stem in safe.values())
    for name, stem in safe.items():
        if counts[stem.casefold()] > 1 or not stem or _DEVICES.fullmatch(stem):
            safe[name] = f"{stem}_{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:8]}"
    return {name: f"{_FOLDER}/{stem}" for name, stem in safe.items()}
