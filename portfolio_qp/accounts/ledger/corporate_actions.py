"""Splits, mergers and changes of name. Brokers write each as one or more legs on one day."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator

from portfolio_qp.accounts.ledger.inventory import DUST
from portfolio_qp.accounts.ledger.ledger import Ledger, Move
from portfolio_qp.errors import listing
from portfolio_qp.market.transactions.postings import Posting

_CUSIP = re.compile(r"[0-9A-Z]\d{2}[0-9A-Z]{5}\d")


def book_corporate_actions(ledger: Ledger, legs: list[Posting]) -> None:
    """`legs` are all of one day."""
    tickers = {leg.symbol: _ticker(ledger, leg, legs) for leg in legs if leg.quantity < 0}
    named = [
        leg if leg.quantity > 0 else leg._replace(symbol=tickers.get(leg.symbol, leg.symbol))
        for leg in legs
    ]
    for event in _events(ledger, named):
        _book(ledger, event)


def _ticker(ledger: Ledger, leg: Posting, legs: list[Posting]) -> str:
    """Old shares may leave under their CUSIP, or the new ticker. Their size and name tell them."""
    positions = ledger.inventory.positions
    if leg.symbol in positions:
        return leg.symbol
    alike = [name for name, held in positions.items() if abs(held + leg.quantity) < DUST]
    if not _CUSIP.fullmatch(leg.symbol):
        is_named = _issuer(leg) in alike and leg.description.startswith(f"{_issuer(leg)}(")
        return _issuer(leg) if is_named else leg.symbol
    renewed = [name for name in alike if any(name == other.symbol for other in legs)]
    namesakes = {each.symbol for each in ledger.postings if _issuer(each) == _issuer(leg) != ""}
    found = renewed or [name for name in alike if name in namesakes]
    return found[0] if len(found) == 1 else leg.symbol


def _issuer(posting: Posting) -> str:
    """The first word of its description."""
    return re.split(r"[ (]", posting.description)[0]


def _events(ledger: Ledger, legs: list[Posting]) -> Iterator[list[Posting]]:
    """Legs belong together by their symbol, by their description's first word, or as the rest."""
    by_symbol: dict[str, list[Posting]] = defaultdict(list)
    for leg in legs:
        by_symbol[leg.symbol].append(leg)
    by_name: dict[str, list[Posting]] = defaultdict(list)
    for symbol, own in by_symbol.items():
        held = ledger.inventory.held(symbol)
        stays = held * (held + sum(leg.quantity for leg in own)) > DUST
        is_split = all(leg.action == "split" for leg in own if leg.quantity)
        directions = _directions(own)
        if not directions or (stays and (is_split or len(directions) == 2)):
            yield own
        else:
            by_name[_issuer(own[0]) or symbol] += own
    unpaired: dict[bool, list[list[Posting]]] = {False: [], True: []}
    for event in by_name.values():
        if len(directions := _directions(event)) == 2:
            yield event
        else:
            unpaired[directions.pop()].append(event)
    leaving, coming = unpaired[False], unpaired[True]
    if len(leaving) == 1 and coming:
        yield [leg for event in (*leaving, *coming) for leg in event]
    else:
        for event in (*leaving, *coming):
            yield from (by_symbol[symbol] for symbol in dict.fromkeys(leg.symbol for leg in event))


def _directions(legs: list[Posting]) -> set[bool]:
    return {leg.quantity > 0 for leg in legs if leg.quantity}


def _book(ledger: Ledger, legs: list[Posting]) -> None:
    changes: dict[str, float] = defaultdict(float)
    for leg in legs:
        changes[leg.symbol] += leg.quantity
    inventory = ledger.inventory
    cash = round(sum(leg.amount for leg in legs), 8)
    whole = legs[0]._replace(amount=cash, currency=max(legs, key=lambda p: abs(p.amount)).currency)
    old = [name for name, change in changes.items() if inventory.held(name) * change < 0]
    new = [name for name, change in changes.items() if change and name not in old]
    if len(changes) == 1:
        _book_alone(ledger, whole._replace(quantity=changes[whole.symbol]), legs)
    elif len(old) == len(new) == 1 and _can_convert(ledger, changes, *old, *new):
        size = abs(changes[old[0]])
        inventory.convert(old[0], size, new[0], abs(changes[new[0]]) / size)
        ledger.moves += [Move(whole.date, name, changes[name]) for name in (*old, *new)]
        ledger.return_capital(whole._replace(symbol=new[0]))
    else:
        for name, change in changes.items():
            leg = whole._replace(symbol=name, quantity=change, amount=0.0, cost=math.nan)
            if change < 0:
                ledger.send(leg)
            elif change:
                ledger.receive(leg)
        ledger.return_capital(whole._replace(symbol=next(iter(new), whole.symbol)))
        ledger.warnings.append(
            f"{whole.place}: the history does not say how the cost passes among "
            f"{listing(changes)}, so that of the new shares is unknown."
        )


def _can_convert(ledger: Ledger, changes: dict[str, float], old: str, new: str) -> bool:
    is_held = abs(changes[old]) <= abs(ledger.inventory.held(old)) + DUST
    return is_held and changes[old] * changes[new] < 0


def _book_alone(ledger: Ledger, whole: Posting, legs: list[Posting]) -> None:
    """`whole` is the sum of legs that are all of one symbol."""
    symbol, change = whole.symbol, whole.quantity
    held = ledger.inventory.held(symbol)
    leaving = -sum(leg.quantity for leg in legs if leg.quantity < 0)
    is_renewed = len(_directions(legs)) == 2
    is_split = is_renewed or held * change > 0 or all(leg.action == "split" for leg in legs)
    if is_renewed and held >= 0 and leaving > held + DUST:
        ledger.gaps.setdefault(
            symbol,
            f"{whole.place}: replaces {leaving:,.10g} {symbol}, but the history holds "
            f"{held:,.10g}, so it is incomplete. Add the earlier transactions, or a transfer-in.",
        )
    if abs(change) <= DUST:
        ledger.return_capital(whole)
    elif is_split and held * (held + change) > DUST:
        ratio = (held + change) / held
        ledger.inventory.convert(symbol, abs(held), symbol, ratio)
        ledger.moves.append(Move(whole.date, symbol, change, ratio))
        ledger.return_capital(whole)
    elif held * change < 0 or change < 0:
        ledger.trade(whole._replace(action="sell" if change < 0 else "cover"))
        if not whole.amount:
            ledger.warnings.append(
                f"{whole.place}: {symbol} leaves the account for nothing, and counts as a loss of "
                "its whole cost. If cash or other shares replace it, give them the same date."
            )
    else:
        ledger.receive(whole)
        ledger.return_capital(whole)
        if is_split:
            ledger.gaps.setdefault(
                symbol,
                f"{whole.place}: splits {symbol}, of which the history holds none, so it is "
                "incomplete. Add the earlier transactions, or a row transfer-in.",
            )
