"""The lines of several files as one, with nothing counted twice."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from unicodedata import normalize

from portfolio_qp.errors import InputError, listing
from portfolio_qp.market.holdings.lines import ParsedHoldings, PositionLine

# Brokers mask all but the last three or four digits of an account's number.
_LAST_DIGITS = re.compile(r"(\d{3})\D*$")


def combined(parsed_files: list[ParsedHoldings]) -> ParsedHoldings:
    """The lines of all the files, which must agree in giving quantities, values or weights."""
    units = {parsed.unit: parsed for parsed in parsed_files if parsed.positions}
    units |= {parsed.unit: parsed for parsed in parsed_files if parsed.unit == "weight"}
    if len(units) > 1:
        given = listing(f"{parsed.name} by {unit}" for unit, parsed in units.items())
        raise InputError(f"The holdings are given in different ways ({given}). Give them alike.")
    names = listing(dict.fromkeys(parsed.name for parsed in parsed_files), 3)
    whole = ParsedHoldings(names, next(iter(units), parsed_files[0].unit))
    homes: dict[tuple[str, str], str] = {}
    for parsed in parsed_files:
        whole.absorb(parsed)
        held = dict.fromkeys((each.account, each.symbol) for each in parsed.positions)
        if twice := [each for each in held if homes.setdefault(each, parsed.name) != parsed.name]:
            whole.warnings.append(
                f"{parsed.name}: lists {listing(symbol for _, symbol in twice)} for {twice[0][0]}, "
                f"as {homes[twice[0]]} does, and both count. Leave a file out if it is an old one."
            )
    return whole


def unite_spellings(parsed: ParsedHoldings) -> None:
    """Names that differ only in letter case or a final stop are one, spelled as most rows do."""
    symbols = _respelled(position.symbol for position in parsed.positions)
    accounts = _respelled(line.account for line in parsed.lines)
    if not (changed := [f"{old} as {new}" for old, new in (symbols | accounts).items()]):
        return
    parsed.positions = [
        p._replace(
            symbol=symbols.get(p.symbol, p.symbol), account=accounts.get(p.account, p.account)
        )
        for p in parsed.positions
    ]
    parsed.balances = [
        b._replace(account=accounts.get(b.account, b.account)) for b in parsed.balances
    ]
    parsed.errors = {accounts.get(name, name): error for name, error in parsed.errors.items()}
    parsed.warnings.append(f"{parsed.name}: read with {listing(changed)}.")


def _respelled(names: Iterable[str]) -> dict[str, str]:
    counts = Counter(names)
    usual: dict[str, str] = {}
    spelled = {
        name: usual.setdefault(normalize("NFKC", name).casefold().rstrip("."), name)
        for name in sorted(
            counts, key=lambda n: (-counts[n], not n.isascii(), not n.isupper(), len(n))
        )
    }
    return {old: new for old, new in spelled.items() if old != new}


def attach_lots(parsed_files: list[ParsedHoldings]) -> None:
    """Move the lots of a file of details to the position that another file lists for them."""
    listed = [parsed for parsed in parsed_files if not parsed.only_lots]
    for details in (parsed for parsed in parsed_files if parsed.only_lots and parsed.positions):
        symbol, account = details.positions[0].symbol, details.positions[0].account
        lots = tuple(lot for each in details.positions for lot in each.lots)
        quantity = sum(each.amount for each in details.positions)
        found = [
            (parsed, at, each)
            for parsed in listed
            for at, each in enumerate(parsed.positions)
            if each.symbol == symbol
        ]
        own = [each for each in found if same_account(each[2].account, account)]
        if own and len(own) == 1 and _is_quantity(own[0][2], quantity):
            parsed, at, position = own[0]
            parsed.positions[at], details.positions = position._replace(lots=lots), []
        elif own:
            raise InputError(
                f"{details.name}: the lots of {symbol} add up to {quantity:g}, which is not what "
                f"{own[0][2].place} holds. Export both files again on one day."
            )
        elif alike := [each for *_, each in found if _is_quantity(each, quantity)]:
            details.warnings.append(
                f"{details.name}: has as many {symbol} as {alike[0].place}, and both count. "
                "If they are the same shares, leave one out."
            )


def _is_quantity(position: PositionLine, quantity: float) -> bool:
    return math.isclose(position.amount, quantity, abs_tol=1e-3)


def same_account(one: str, other: str) -> bool:
    """By their names, or by the last digits of their numbers."""
    ends = [_LAST_DIGITS.findall(name) for name in (one, other)]
    return one == other or (bool(ends[0]) and ends[0] == ends[1])
