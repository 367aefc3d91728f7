"""A folder for each of several accounts, and for each household that has several."""

import hashlib
import re
from collections import Counter
from collections.abc import Callable, Iterable
from typing import NamedTuple

from portfolio_qp.results import Performance, Rebalance, Result
from portfolio_qp.results.clients import ClientsRebalance

_LONGEST = 60
_DEVICES = re.compile(r"CON|PRN|AUX|NUL|COM\d|LPT\d", re.IGNORECASE)
# Drawing takes most of a report's time, so more accounts than this get theirs without plots.
MOST_WITH_PLOTS = 10


class Part(NamedTuple):
    """An account or a household with a report of its own."""

    kind: str  # the key of the table that lists it
    name: str
    folder: str  # within the output folder
    result: Callable[[], Result]


def parts_of(result: Result) -> list[Part]:
    if not isinstance(result, Rebalance | Performance):
        return []
    makers = {"accounts": result.for_report.accounts}
    if isinstance(result, ClientsRebalance):
        sizes = Counter(result.accounts["household"])
        households = result.for_report.households.items()
        makers["households"] = {name: maker for name, maker in households if sizes[name] > 1}
    return [
        Part(kind, name, f"{kind}/{stem}", by_name[name])
        for kind, by_name in makers.items()
        for name, stem in _stems(by_name).items()
    ]


def _stems(names: Iterable[str]) -> dict[str, str]:
    """A name that is no safe file name, or differs from another only in case, gets a digest."""
    safe = {name: re.sub(r"[^\w-]+", "-", name).strip("-")[:_LONGEST] for name in names}
    counts = Counter(stem.casefold() for stem in safe.values())
    for name, stem in safe.items():
        if counts[stem.casefold()] > 1 or not stem or _DEVICES.fullmatch(stem):
            safe[name] = f"{stem}_{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:8]}"
    return safe
