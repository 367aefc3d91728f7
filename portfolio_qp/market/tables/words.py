"""Comparing words whatever their case, accents and punctuation."""

import re
import unicodedata
from functools import lru_cache

_PLAIN_LETTERS = str.maketrans({"ł": "l", "ø": "o", "æ": "ae", "%": " percent "})
_BRACKETED = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")


@lru_cache(maxsize=4096)
def key(text: str) -> str:
    """Only the letters and digits, in lower case and without accents: "Adj. Close" is adjclose."""
    letters = unicodedata.normalize("NFKD", text.casefold().translate(_PLAIN_LETTERS))
    return "".join(filter(str.isalnum, letters))


def keys(text: str) -> tuple[str, str]:
    """The key of a heading, with and without what it adds in brackets."""
    return key(text), key(_BRACKETED.sub("", text))


def vocabulary(words: str) -> frozenset[str]:
    """The keys of words that are separated by spaces."""
    return frozenset(map(key, words.split()))


def is_among(text: str, words: frozenset[str]) -> bool:
    """Whether a heading is one of the words."""
    return not words.isdisjoint(keys(text))


def is_total(label: str) -> bool:
    """Whether a row's label marks a total. SUM, in capitals, is a ticker."""
    return is_among(label, TOTAL_WORDS) and not (label.isupper() and len(label) <= 4)


DATE_WORDS = vocabulary("""
    date dates day datetime timestamp time period month year week quarter asof asofdate tradedate
    tradingdate observation_date pricedate navdate valuationdate timeperiod localtime gmttime caldt
    opentime datum tag zeit monat jahr handelstag data fecha dia mes año jour mois année séance
    giorno anno dag dato päivämäärä дата 日付 日期 dtyyyymmdd
""")
SYMBOL_WORDS = vocabulary("""
    symbol symbols ticker tickers tickersymbol tic sym símbolo symbole symbool kürzel
    symbol/isin symbool/isin тикер
""")
# Names that identify an asset less well than its symbol does.
IDENTIFIER_WORDS = vocabulary("""
    asset code codice código isin cusip sedol wkn ric permno instrument security stock fund pair
    wertpapier aktie titre titolo activo ativo
""")
NAME_WORDS = vocabulary("""
    name description investmentname securityname product produkt producto prodotto produit produto
    nom nombre nome naam nazwa bezeichnung company holding
""")
CURRENCY_WORDS = vocabulary(
    "currency currencyprimary ccy curr währung devise divisa moneda moeda valuta waluta"
)
TOTAL_WORDS = vocabulary("""
    total totals subtotal grandtotal accounttotal positionstotal portfoliototal sum summe gesamt
    totale totaal totalt suma razem somme
""")
