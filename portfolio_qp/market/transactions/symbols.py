"""One name for each security, throughout a history."""

from collections.abc import Collection, Mapping

from portfolio_qp.errors import InputError, listing
from portfolio_qp.market.transactions.postings import TRADES, Posting


def renamed(postings: list[Posting], names: Mapping[str, str]) -> list[Posting]:
    """Under the user's names, whose keys are symbols, ISINs or descriptions in capitals."""
    if not names:
        return postings
    found = []
    for each in postings:
        labels = (f"{each.symbol} ({each.currency})", each.isin, each.symbol, each.description)
        name = next((names[text] for text in map(str.upper, labels) if text in names), None)
        if name is not None and each.symbol:
            each = each._replace(symbol=name, isin="")
        found.append(each)
    return found


def without_cash_funds(postings: list[Posting], funds: Collection[str]) -> list[Posting]:
    """Buying a fund that counts as cash changes nothing, and transferring it is a flow of cash."""
    kept = []
    for each in postings:
        if each.symbol not in funds or not each.quantity:
            kept.append(each)
        elif each.action == "transfer":
            amount = each.amount + each.quantity
            kept.append(each._replace(action="deposit", symbol="", quantity=0.0, amount=amount))
        elif each.fee:
            kept.append(each._replace(action="fee", quantity=0.0, amount=-each.fee, fee=0.0))
    return kept


def united(postings: list[Posting], warnings: list[str]) -> list[Posting]:
    """A security whose ticker or its letter case changed has the latest. Oldest come first."""
    _refuse_two_listings(postings)
    spellings = dict.fromkeys((each.isin, each.symbol) for each in reversed(postings))
    latest: dict[str, str] = {}
    names = {}
    for isin, symbol in spellings:
        name = latest.setdefault(isin, symbol) if isin and symbol else symbol
        names[isin, symbol] = latest.setdefault(name.upper(), name)
    changes = {f"{symbol} as {name}" for (_, symbol), name in names.items() if name != symbol}
    if not changes:
        return postings
    warnings.append(
        f"The history was read with {listing(sorted(changes))}, as each is the same security. If "
        "not, give them names of their own in symbols (--symbol)."
    )
    return [each._replace(symbol=names[each.isin, each.symbol]) for each in postings]


def _refuse_two_listings(postings: list[Posting]) -> None:
    """A corporate action may change a security's ISIN. Without one, two ISINs are two shares."""
    first: dict[str, Posting] = {}
    for each in postings:
        if not (each.isin and each.quantity):
            continue
        if each.action not in TRADES:
            first.pop(each.symbol, None)
            continue
        other = first.setdefault(each.symbol, each)
        if other.isin[:2] != each.isin[:2]:
            raise InputError(
                f"{each.place}: {each.symbol} is {each.isin}, but {other.isin} in {other.place}. "
                "Map each ISIN in symbols (--symbol): to one name if they are the same security."
            )
