"""Warnings and errors for the issues in the data that concern the assets and dates in use."""

from collections import defaultdict
from collections.abc import Collection

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError, listing
from portfolio_qp.market.quotes import DataIssue, Quotes

_DISAGREES = "The adjusted close disagrees with the close and the dividends or distributions"
_MESSAGES = {
    "adjustment": f"{_DISAGREES}: {{}}. It is used as it is. Check it, or set repair = true in "
    "[data] (--repair), which mends what is plain.",
    "unrepaired": f"{_DISAGREES}: {{}}. Nothing tells which is right, so it is used as it is.",
    "dividend": "A stated dividend seems wrong, as the price bears out the adjusted close, which "
    "is used: {}.",
    "repaired": "The adjusted close was repaired for a dividend, distribution or split: {}.",
    "split": "The price does not bear out the split of {}, and still jumps. Give the new shares "
    "for one old, on the first date that trades in the new.",
    "day end": "{}: Yahoo's close is the rate at the start of the day, so the next day's opening "
    'rate is used, and a last bar without one is left out. fx_close = "end" in [data] keeps them.',
    "unchecked rate": "{}: Yahoo's own close is the rate at the start of the day, which overstates "
    'the risk of converted prices. If these are such closes, set fx_close = "start" in [data]; '
    'if fetch wrote them or they are from elsewhere, set fx_close = "end".',
}


def warnings_about(quotes: Quotes, assets: Collection[str] | None = None) -> list[str]:
    """One warning for each kind, with the latest cases first."""
    if not quotes.issues:
        return []
    wanted = set(quotes.prices.columns if assets is None else assets)
    first, last = quotes.prices.index[[0, -1]]
    texts = defaultdict(list)
    for issue in sorted(quotes.issues, key=lambda each: each.date or last, reverse=True):
        if issue.asset in wanted and (issue.date is None or first < issue.date <= last):
            texts[issue.kind].append(issue.text)
    said = {kind: listing(dict.fromkeys(texts[kind]), 5) for kind in _MESSAGES if kind in texts}
    return [_MESSAGES[kind].format(cases) for kind, cases in said.items()]


def all_positive(values: np.ndarray) -> bool:
    """Whether every figure is there, and is a price. It spares most tables a closer look."""
    return bool(values.min(initial=1.0) > 0 and values.max(initial=1.0) < np.inf)


def not_positive(table: pd.DataFrame, issues: Collection[DataIssue]) -> dict[int, str]:
    """The error for each row that has a price of zero or less, or an infinite one."""
    if all_positive(values := table.to_numpy()):
        return {}
    wrong = (values <= 0) | (values == np.inf)
    lines = {(each.asset, each.date): each.text for each in issues if each.kind == "line"}
    errors = {}
    for row in np.flatnonzero(wrong.any(axis=1)).tolist():
        column = int(wrong[row].argmax())
        asset, day = table.columns[column], table.index[row]
        line = lines.get((asset, day))
        errors[row] = (
            f"{line + ': ' if line else ''}{asset} is {values[row, column]:g} on {day:%Y-%m-%d}, "
            "which is not a positive price. Correct it, leave the cell blank, or leave that asset "
            "or date out with assets, start or window in [data]."
        )
    if 4 * len(errors) > len(table):
        advice = " If these are returns, give them as [data] returns."
        return {row: error + advice for row, error in errors.items()}
    return errors


def require_positive(quotes: Quotes) -> None:
    """Refuse a price that is zero, negative or infinite."""
    for error in not_positive(quotes.prices, quotes.issues).values():
        raise InputError(error)
