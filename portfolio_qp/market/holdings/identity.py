"""What must not be added up: two listings that share a symbol, and two households."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import combinations

from portfolio_qp.errors import listing
from portfolio_qp.market.holdings.lines import Listing, ParsedHoldings, PositionLine
from portfolio_qp.market.tables.words import key

# So many different listings of one symbol are compared. A clash shows among the first few.
_MOST_COMPARED = 50


def listing_clashes(positions: Iterable[PositionLine]) -> Iterator[str]:
    """A message, with its remedy, for each symbol that stands for two securities."""
    places: dict[tuple[str, str], dict[Listing, str]] = defaultdict(dict)
    for line in positions:
        if line.amount and (line.listing.currency or line.listing.codes):
            places[line.symbol, line.listing.symbol.upper()].setdefault(line.listing, line.place)
    for found in places.values():
        for one, other in combinations(list(found)[:_MOST_COMPARED], 2):
            if (marks := _difference(one, other)) and not (one.is_mapped and other.is_mapped):
                first, second = (f"{one.symbol} ({mark})" for mark in marks)
                yield (
                    f"{found[other]}: {second} is another listing than {first} ({found[one]}), "
                    f'though they share a symbol. Map "{first}" and "{second}" in symbols '
                    "(--symbol), each to the name that the prices have for it."
                )
                break


def _difference(one: Listing, other: Listing) -> tuple[str, str] | None:
    """The currencies or the codes that tell two listings apart; None if they may be one."""
    if one.currency and other.currency and one.currency != other.currency:
        return one.currency, other.currency
    own, theirs = dict(one.codes), dict(other.codes)
    # The same shares may be bought on two exchanges, so the best code that both have decides.
    for kind in ("isin", "cusip", "wkn", "conid", "sedol", "figi", "listingexchange"):
        if kind in own and kind in theirs:
            return None if own[kind] == theirs[kind] else (own[kind], theirs[kind])
    return None


def pooled_households(parsed: ParsedHoldings) -> str | None:
    """A message if the lines belong to more than one household; else None."""
    names = {key(line.household): line.household for line in parsed.lines if line.household}
    if not names:
        return None
    assigned = {line.account for line in parsed.lines if line.household}
    strays = [f"none for {account}" for account in parsed.accounts() if account not in assigned]
    if len(names) + len(strays) == 1:
        return None
    return f"{parsed.name}: holds several households ({listing([*names.values(), *strays])})"
