"""The postings of several files as one history, in order of time, with nothing counted twice."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from itertools import pairwise
from operator import attrgetter

from portfolio_qp.errors import InputError
from portfolio_qp.market.transactions.postings import CORPORATE_ACTIONS, TRADES, Export, Posting

# A file runs in one direction if its dates step that way so many times as often as the other.
_CLEAR_DIRECTION = 3
# A cancellation reverses a trade's amount, apart from a fee that may stay.
_CANCEL_GAP = 0.01

Part = tuple[Export, list[Posting]]  # one account's postings in one file


def joined(parts: Sequence[Part], warnings: list[str]) -> list[Posting]:
    """One account's postings. A row counts as often as the file that has it most often."""
    has_one_layout = len({export.layout for export, _ in parts}) == 1
    ordered = [(export, _oldest_first(postings)) for export, postings in parts]
    ordered.sort(key=lambda part: (part[1][0].date, part[1][-1].date, part[0].name))
    (first, history), *others = ordered
    files = [first.name]
    for export, postings in others:
        # Times and references tell equal fills apart, but only one broker writes them alike.
        by_reference = has_one_layout and all(map(_has_references, (history, postings)))
        new = _not_in(history, postings, by_reference)
        if not by_reference and (warning := _near_copy(_not_in(postings, history, False), new)):
            if not has_one_layout:
                raise InputError(
                    f"{warning} Keep one file for that day, or put both trades in one."
                )
            warnings.append(f"{warning} Both count; remove one if so.")
        if repeated := len(postings) - len(new):
            warnings.append(
                f"{export.name}: {repeated:,} of its {len(postings):,} transactions are also in "
                f"{' or '.join(files)}, and count once. If these are different accounts, name "
                "them, as --transactions NAME=FILE."
            )
        history = history + new
        files.append(export.name)
    return _without_cancelled(_by_time(history), warnings)


def _oldest_first(postings: list[Posting]) -> list[Posting]:
    """Rows of one day keep the file's order if it has a direction, or else go by their figures."""
    moments = [(each.date, each.time) for each in postings]
    rising = sum(one < other for one, other in pairwise(moments))
    falling = sum(one > other for one, other in pairwise(moments))
    if falling > _CLEAR_DIRECTION * rising:
        postings = postings[::-1]
    elif rising <= _CLEAR_DIRECTION * falling:
        postings = sorted(postings, key=attrgetter("action", "symbol", "quantity", "amount"))
    return sorted(postings, key=attrgetter("date"))


def _by_time(postings: list[Posting]) -> list[Posting]:
    """Without times, a corporate action opens its day: that day's trades are in the new shares."""
    return sorted(postings, key=lambda p: (p.date, p.time, p.action not in CORPORATE_ACTIONS))


def _has_references(postings: list[Posting]) -> bool:
    return any(each.reference or each.time for each in postings)


def _not_in(known: list[Posting], postings: list[Posting], by_reference: bool) -> list[Posting]:
    def identity(each: Posting) -> Hashable:
        kind = "trade" if each.action in TRADES else each.action
        shares = each.date, kind, each.symbol, round(each.quantity, 6)
        if each.quantity and kind in CORPORATE_ACTIONS:
            return shares
        own = (each.time[:8], each.reference) if by_reference else ()
        if each.quantity and by_reference and each.reference:
            return shares, own
        return shares, own, round(each.amount, 2), each.currency

    left, new = Counter(map(identity, known)), []
    for each in postings:
        if left[found := identity(each)]:
            left[found] -= 1
        else:
            new.append(each)
    return new


def _near_copy(known: list[Posting], new: list[Posting]) -> str | None:
    """Two files may give one trade with other figures, as an order and its fill do."""
    trades = {(p.date, p.symbol, p.quantity > 0): p for p in known if p.action in TRADES}
    for each in new:
        other = trades.get((each.date, each.symbol, each.quantity > 0))
        if other and each.action in TRADES:
            return (
                f"{each.place}: may be the same trade in {each.symbol} as {other.place}, with "
                "other figures."
            )
    return None


def _without_cancelled(postings: list[Posting], warnings: list[str]) -> list[Posting]:
    """A cancelled trade never happened, so it opens no lot and realises no gain."""
    cancels = [at for at, each in enumerate(postings) if each.action == "cancel"]
    if not cancels:
        return postings
    trades: dict[tuple[str, float], list[int]] = defaultdict(list)
    for at, each in enumerate(postings):
        if each.action in TRADES:
            trades[each.symbol, round(each.quantity, 6)].append(at)
    kept = dict(enumerate(postings))
    for at in cancels:
        cancel = postings[at]
        gaps = {
            other: abs(postings[other].amount + cancel.amount)
            for other in reversed(trades[cancel.symbol, round(-cancel.quantity, 6)])
            if other in kept and postings[other].date <= cancel.date
        }
        found = min(gaps, key=gaps.__getitem__, default=None)
        if found is None or gaps[found] > _CANCEL_GAP * abs(cancel.amount) + abs(kept[found].fee):
            kept[at] = cancel._replace(action="buy" if cancel.quantity > 0 else "sell")
            warnings.append(
                f"{cancel.place}: cancels a trade in {cancel.symbol} that the history lacks, and "
                "counts as the opposite trade."
            )
            continue
        rest = round(kept.pop(found).amount + cancel.amount, 8)
        kept[at] = cancel._replace(action="fee", quantity=0.0, amount=rest, fee=0.0)
        if not rest:
            del kept[at]
    return list(kept.values())
