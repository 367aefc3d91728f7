"""A folder for each of several accounts, and for each household that has several."""

import hashlib
import re
from collections import Counter
from collections.abc import Callable, Iterable

from portfolio_qp.results import Performance, Rebalance, Result
from portfolio_qp.results.clients import ClientsRebalance

_LONGEST = 60
_DEVICES = re.compile(r"CON|PRN|AUX|NUL|COM\d|LPT\d", re.IGNORECASE)
# Drawing takes most of a report's time, so more accounts than this get theirs without plots.
MOST_WITH_PLOTS = 10


def parts_by_folder(result: Rebalance | Performance) -> dict[str, Callable[[], Result]]:
    """What makes each part's own result, by its folder within the output folder."""
    stems = _stems(result.for_report.accounts)
    parts: dict[str, Callable[[], Result]] = {
        f"accounts/{stem}": result.for_report.accounts[name] for name, stem in stems.items()
    }
    if isinstance(result, ClientsRebalance):
        sizes = Counter(result.accounts["household"])
        for name, stem in _stems(n for n in result.for_report.households if sizes[n] > 1).items():
            parts[f"households/{stem}"] = result.for_report.households[name]
    return parts


def _stems(names: Iterable[str]) -> dict[str, str]:
    """A name that is no safe file name, or differs from another only in case, gets a digest."""
    safe = {name: re.sub(r"[^\w-]+", "-", name).strip("-")[:_LONGEST] for name in names}
    counts = Counter(stem.casefold() for stem in safe.values())
    for name, stem in safe.items():
        if counts[stem.casefold()] > 1 or not stem or _DEVICES.fullmatch(stem):
            safe[name] = f"{stem}_{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:8]}"
    return safe
