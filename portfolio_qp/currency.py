"""Currency codes, minor units and the names of currency pairs."""

import re
from collections.abc import Collection

# ISO 4217, with the metals and the withdrawn codes that long histories still hold.
_ISO_CODES = """
    AED AFN ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB BRL BSD BTN BWP BYN
    BZD CAD CDF CHF CLP CNH CNY COP CRC CUP CVE CYP CZK DJF DKK DOP DZD EEK EGP ERN ETB EUR FJD FKP
    GBP GEL GHS GIP GMD GNF GTQ GYD HKD HNL HRK HTG HUF IDR ILS INR IQD IRR ISK JMD JOD JPY KES KGS
    KHR KMF KPW KRW KWD KYD KZT LAK LBP LKR LRD LSL LTL LVL LYD MAD MDL MGA MKD MMK MNT MOP MRU MTL
    MUR MVR MWK MXN MYR MZN NAD NGN NIO NOK NPR NZD OMR PAB PEN PGK PHP PKR PLN PYG QAR ROL RON RSD
    RUB RWF SAR SBD SCR SDG SEK SGD SHP SIT SKK SLE SOS SRD SSP STN SYP SZL THB TJS TMT TND TOP TRL
    TRY TTD TWD TZS UAH UGX USD UYU UZS VES VND VUV WST XAF XAG XAU XCD XOF XPD XPF XPT YER ZAR ZMW
"""
_CODES = frozenset(_ISO_CODES.split())

# Widely traded, and not also the ticker of a well-known share, as AMD, COP, ALL and NOK are.
_MAJOR_CODES = """
    AUD BRL CAD CHF CNH CNY CZK DKK EUR GBP HKD HUF IDR ILS INR JPY KRW MXN NZD PLN RUB SEK SGD THB
    TRY TWD USD XAG XAU ZAR
"""
_UNMISTAKABLE = frozenset(_MAJOR_CODES.split())

METALS = ("XAU", "XAG", "XPT", "XPD")

_MINOR_UNITS = {
    "GBp": ("GBP", 100),
    "GBX": ("GBP", 100),
    "ZAc": ("ZAR", 100),
    "ZAC": ("ZAR", 100),
    "USX": ("USD", 100),
    "ILA": ("ILS", 100),
    "KWF": ("KWD", 1000),
}

# The currencies that a sign may stand for, the likeliest first.
_SIGNS = {
    "$": ("USD", "CAD", "AUD", "NZD", "SGD", "HKD", "TWD", "MXN"),
    "¥": ("JPY", "CNY"),
    "kr": ("SEK", "NOK", "DKK", "ISK"),
    "Fr": ("CHF",),
}

_PAIR = re.compile(r"([A-Z]{3})[/_.\- ]?([A-Z]{3})(?:=X)?")
_PAIR_WITHIN = re.compile(r"(?<![A-Z])(?=([A-Z]{3}[/_.\- ]?[A-Z]{3})(?![A-Z]))")
# What an exchange usually quotes in, by the suffix that Yahoo gives its symbols.
EXCHANGE_CURRENCIES = {
    "AS": "EUR",
    "AX": "AUD",
    "BR": "EUR",
    "CO": "DKK",
    "DE": "EUR",
    "HE": "EUR",
    "HK": "HKD",
    "JO": "ZAR",
    "L": "GBP",
    "MC": "EUR",
    "MI": "EUR",
    "OL": "NOK",
    "PA": "EUR",
    "ST": "SEK",
    "SW": "CHF",
    "T": "JPY",
    "TA": "ILS",
    "TO": "CAD",
    "VI": "EUR",
}
_MINOR_UNIT_EXCHANGES = ("L", "JO", "TA")


def is_currency(code: str) -> bool:
    """Whether `code` is an ISO currency code, in capitals."""
    return code in _CODES


def is_unmistakable(code: str) -> bool:
    """Whether a currency's code is widely known, and is no well-known share's ticker."""
    return code in _UNMISTAKABLE


def currencies_among(names: Collection[str], columns: Collection[str]) -> frozenset[str]:
    """The names that stand for currencies, given the columns of their source.

    A doubtful code is a share's ticker if it heads a column, unless the table is one of currencies.
    """
    codes = _CODES.intersection(names)
    if _UNMISTAKABLE.intersection(columns) and all(c in _CODES or split_pair(c) for c in columns):
        return codes
    return frozenset(code for code in codes if code in _UNMISTAKABLE or code not in columns)


def major_unit(code: str) -> tuple[str, int]:
    """The currency that `code` counts, and how many make one: GBp gives (GBP, 100)."""
    return _MINOR_UNITS.get(code, (code, 1))


def meanings(sign: str) -> tuple[str, ...]:
    """The currencies that share a sign such as $, the likeliest first."""
    return _SIGNS.get(sign.rstrip("."), ())


def split_pair(name: str) -> tuple[str, str] | None:
    """The base and quote currencies of EURUSD, EUR/USD, EURUSD=X or Yahoo's JPY=X; else None."""
    name = name.strip().upper()
    if len(name) == len("JPY=X") and name.endswith("=X"):
        name = "USD" + name
    match = _PAIR.fullmatch(name)
    if match and match[1] != match[2] and is_currency(match[1]) and is_currency(match[2]):
        return match[1], match[2]
    return None


def pair_within(name: str) -> tuple[str, str] | None:
    """The pair that a column or file is named after, as in EURUSD1440 or "EUR_USD history"."""
    if len(name) < len("JPY=X"):
        return None
    pairs = (split_pair(part) for part in [name, *_PAIR_WITHIN.findall(name.upper())])
    return next(filter(None, pairs), None)


def as_dealt(one: str, other: str) -> tuple[str, str]:
    """The two currencies as dealers quote them: the base, and then the quote currency."""
    base, quote = sorted((one, other), key=lambda c: (c not in METALS, quoting_rank(c), c))
    return base, quote


def quoting_rank(currency: str) -> int:
    """Of two currencies, dealers quote the one of lower rank as the base."""
    order = ("XAU", "XAG", "EUR", "GBP", "AUD", "NZD", "USD", "CAD", "CHF")
    return order.index(currency) if currency in order else len(order) + (currency == "JPY")


def may_be_quoted_otherwise(symbol: str, currency: str | None) -> bool:
    """Whether its exchange often quotes in a minor unit, or in another currency than this."""
    root, _, suffix = symbol.rpartition(".")
    if not root or suffix not in EXCHANGE_CURRENCIES:
        return False
    return suffix in _MINOR_UNIT_EXCHANGES or currency not in (None, EXCHANGE_CURRENCIES[suffix])
