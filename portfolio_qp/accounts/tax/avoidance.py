"""Which lots can be sold in turn without a wash sale, and the order that frees most of them."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Callable, Sequence

from portfolio_qp.accounts.tax.lots import TaxLot, ValuedLot
from portfolio_qp.accounts.tax.wash_sales import is_near

# Whether a recent purchase washes a loss on this lot, whatever else of it the account sells.
IsReplaced = Callable[[TaxLot], bool]

_EARLY_GAIN, _EARLY_LOSS, _IN_TURN, _LATE_RECENT, _LATE = range(5)


def reordered(
    queue: Sequence[ValuedLot], is_replaced: IsReplaced, today: dt.date
) -> list[ValuedLot]:
    """One symbol's queue, with the longest start that washes nothing.

    An account's own recent lots go first, since they wash nothing once they are sold. Losses go
    last where that does not help: the purchase is elsewhere, or its gain costs more than they save.
    """
    losses: dict[str, list[TaxLot]] = defaultdict(list)
    taxes: dict[str, float] = defaultdict(float)  # on the losses and the recent lots
    for valued in queue:
        if valued.gain < 0:
            losses[valued.lot.account].append(valued.lot)
        if valued.gain < 0 or is_near(valued.lot.acquired, today):
            taxes[valued.lot.account] += valued.rate * valued.realised
    blocked = {name for name, lots in losses.items() if is_replaced(lots[0]) or taxes[name] > 0}

    def place(valued: ValuedLot) -> int:
        account = valued.lot.account
        is_recent = is_near(valued.lot.acquired, today)
        if account in blocked and valued.gain < 0:
            return _LATE_RECENT if is_recent else _LATE
        if is_recent and account in losses and account not in blocked:
            return _EARLY_LOSS if valued.gain < 0 else _EARLY_GAIN
        return _IN_TURN

    return sorted(queue, key=place)


def merged_by_tax(queue: Sequence[ValuedLot], is_replaced: IsReplaced) -> list[ValuedLot]:
    """One symbol's queue where each account has its own order: the cheapest account goes next.

    One whose next loss would be washed waits until last, so that it holds up no other.
    """
    dearest: dict[str, float] = defaultdict(lambda: -math.inf)  # so far, a share, by account
    keys = []
    for valued in queue:
        account = valued.lot.account
        is_washed = valued.gain < 0 and is_replaced(valued.lot)
        tax = math.inf if is_washed else valued.rate * valued.gain
        dearest[account] = max(dearest[account], tax)
        keys.append((dearest[account], valued.term != "exempt"))
    return [queue[at] for at in sorted(range(len(queue)), key=keys.__getitem__)]


def marked(queue: Sequence[ValuedLot], is_replaced: IsReplaced, today: dt.date) -> list[ValuedLot]:
    """One symbol's queue, with `would_wash` set. A recent lot washes the losses before it."""
    with_recent_lots: set[str] = set()
    backwards = []
    for valued in reversed(queue):
        lot = valued.lot
        would_wash = valued.gain < 0 and (lot.account in with_recent_lots or is_replaced(lot))
        backwards.append(valued._replace(would_wash=True) if would_wash else valued)
        if is_near(lot.acquired, today):
            with_recent_lots.add(lot.account)
    return backwards[::-1]
