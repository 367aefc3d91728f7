"""Which of Interactive Brokers' contracts an order is for. Where that is not certain, none."""

import re
from typing import NamedTuple

from portfolio_qp.currency import EXCHANGE_CURRENCIES, major_unit, pair_within, split_pair
from portfolio_qp.errors import InputError
from portfolio_qp.results.rebalance import Naming

# The primary exchange, by Yahoo's suffix.
_EXCHANGES = {
    "AS": "AEB",
    "AX": "ASX",
    "BR": "ENEXT.BE",
    "CO": "CPH",
    "DE": "IBIS",
    "HE": "HEX",
    "HK": "SEHK",
    "L": "LSE",
    "MC": "BM",
    "MI": "BVME",
    "OL": "OSE",
    "PA": "SBF",
    "ST": "SFB",
    "SW": "EBS",
    "T": "TSEJ",
    "TO": "TSE",
    "VI": "VSE",
}
# A pair is listed one way only, with the earlier currency as its base.
_BASES = (
    "EUR",
    "GBP",
    "AUD",
    "NZD",
    "USD",
    "CAD",
    "CHF",
    "DKK",
    "NOK",
    "SEK",
    "SGD",
    "CNH",
    "HKD",
    "JPY",
)
_AGAINST_DOLLAR_OR_EURO = ("CZK", "HUF", "ILS", "MXN", "PLN", "TRY", "ZAR")
# These are the tickers of funds too, so alone they say nothing.
_COINS = ("BCH", "BTC", "DOGE", "ETH", "LTC", "SOL", "XRP")
_TICKER = re.compile(r"[A-Z][A-Z0-9]{0,4}|[0-9][A-Z0-9]{0,3}")
_LOCAL = re.compile(rf"({_TICKER.pattern})([ ./-][A-Z]{{0,3}})?")
_CLASS_SHARE = re.compile(r"([A-Z]{1,4})[ ./-]([ABC])")
_NOT_A_SHARE = re.compile(r"\^.*|.*=[FX]|.*-(USD|USDT|EUR|GBP|CAD|AUD|JPY|BTC|ETH)")
_TOKYO_UNIT = 100  # of domestic shares; funds have their own
_BY_HAND = "place it by hand"


class Contract(NamedTuple):
    quantity: float  # of its own base, and negative to sell
    symbol: str
    kind: str
    exchange: str
    currency: str


def contract_for(name: str, quantity: float, price: float, naming: Naming) -> Contract | str:
    """The contract, or why there is none and what to do."""
    if (naming.are_contracts or naming.are_legs) and (legs := pair_within(name)):
        return _currency_pair(*legs, quantity, price)
    if naming.deposit is None and name not in naming.listed:
        raise InputError('A basket file names each currency. Set currency = "USD" in [data].')
    if name in naming.currencies and naming.deposit:
        return _currency_pair(name, naming.deposit, quantity, price)
    code = naming.listed.get(name) or str(naming.deposit)
    if code == "USX" or _NOT_A_SHARE.fullmatch(name) or split_pair(name):
        return f"it is no share; {_BY_HAND}"
    share = _share(name, quantity, major_unit(code)[0], naming)
    return share if isinstance(share, str) else _odd_lot(name, share, naming) or share


def stated_lot(name: str, naming: Naming) -> float | None:
    """The symbol's trading unit by `orders.lot`. One share for all symbols says nothing of it."""
    if name in naming.lots:
        return max(naming.lots[name], 1.0)
    general = naming.lots.get("default", 0.0)
    return general if general > 1 else None


def _odd_lot(name: str, share: Contract, naming: Naming) -> str | None:
    """Why Tokyo or Hong Kong would reject the quantity, and what to do; None if neither would."""
    size = abs(share.quantity)
    lot = stated_lot(name, naming)
    if share.currency == "JPY" and not lot and size % _TOKYO_UNIT:
        return (
            f"Tokyo's shares trade in units of {_TOKYO_UNIT}; set its orders.lot to that, or to a "
            "fund's own unit"
        )
    has_units = share.currency == "JPY" or (share.currency == "HKD" and size > (lot or 0))
    if has_units and lot and size % lot:
        return f"{size:,g} is no multiple of its lot of {lot:,g}; {_BY_HAND}"
    return None


def _currency_pair(base: str, quote: str, quantity: float, price: float) -> Contract | str:
    majors = [code for code in _BASES if code in (base, quote)]
    is_minor = majors in (["USD"], ["EUR"]) and {base, quote} & set(_AGAINST_DOLLAR_OR_EURO)
    if len(majors) < 2 and not is_minor:
        return f"no contract between {base} and {quote} is known; {_BY_HAND}"
    if majors[0] != base:
        base, quote, quantity = quote, base, -quantity * price
    if not round(quantity):
        return f"it is for less than one {base}"
    return Contract(float(round(quantity)), base, "CASH", "IDEALPRO", quote)


def _share(name: str, quantity: float, currency: str, naming: Naming) -> Contract | str:
    # An ISIN, a CUSIP or a company's name may be mapped too, and is no symbol.
    theirs = [old for old, new in naming.symbols.items() if new == name != old]
    tickers = [old for old in theirs if _LOCAL.fullmatch(old) and not _suffix(old)]
    spelled = name if _suffix(name) else next(filter(_suffix, theirs), name)
    root = spelled
    exchange = "SMART"
    if suffix := _suffix(spelled):
        root = spelled.removesuffix(f".{suffix}")
        primary = _EXCHANGES[suffix]
        usual = EXCHANGE_CURRENCIES[suffix]
        if currency != usual and name not in naming.listed:
            return f"it trades in {usual}, as a rule; state its currency in data.currencies"
        root = root.lstrip("0") if suffix == "HK" else root
        exchange = f"SMART/{primary}"
    is_american = currency == "USD" and not suffix
    if is_american and (share := _CLASS_SHARE.fullmatch(root)):  # other brokers write BRK/B or BRKB
        root = " ".join(share.groups())
        tickers = [t for t in tickers if re.sub(r"\W", "", t) != "".join(share.groups())] or [root]
    if len(tickers) > 1:
        return f"orders.symbols gives it {len(tickers)} symbols; keep only the broker's"
    symbol = tickers[0] if tickers else root
    if not suffix and re.fullmatch("[A-Z]{4}X", symbol):
        return f"it looks like a mutual fund; {_BY_HAND}"
    if symbol in _COINS and not suffix:
        return f"it may be a coin or a fund; {_BY_HAND}"
    # London's two-letter symbols end in a dot, which Yahoo drops.
    if not tickers and (not _TICKER.fullmatch(symbol) or (suffix == "L" and len(symbol) < 3)):
        return "its symbol at the broker is not known; give that in orders.symbols"
    if is_american and (share := _CLASS_SHARE.fullmatch(symbol)):
        symbol = " ".join(share.groups())
    return Contract(quantity, symbol, "STK", exchange, currency)


def _suffix(name: str) -> str | None:
    root, _, suffix = name.rpartition(".")
    return suffix if root and suffix in _EXCHANGES else None
