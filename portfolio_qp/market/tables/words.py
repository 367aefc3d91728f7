"""Comparing words whatever their case, accents and punctuation."""

import re
import unicodedata
from functools import lru_cache

_PLAIN_LETTERS = str.maketrans({"ł": "l", "ø": "o", "æ": "ae", "%": " percent ", "％": " percent "})
_TICKER = re.compile(
    r"[$^/]?(?:[A-Z0-9&]{1,6}|[a-z]{1,4})(?:[ ./:=_-][A-Z0-9]{1,4}){0,2}\**|(?=.*\d)[A-Z0-9]{7,12}"
)
_ABBREVIATED_TOTALS = ("NAV", "NLV", "AUM", "NET", "TOT")  # some are tickers too
_BRACKETED = re.compile(r"[(（][^()（）]*[)）]|[\[［][^\[\]［］]*[\]］]")


@lru_cache(maxsize=4096)
def key(text: str) -> str:
    """Only the letters and digits, in lower case and without accents: "Adj. Close" is adjclose."""
    letters = unicodedata.normalize("NFKD", text.casefold().translate(_PLAIN_LETTERS))
    return "".join(filter(str.isalnum, letters))


@lru_cache(maxsize=4096)
def keys(text: str) -> tuple[str, str]:
    """The key of a heading, with and without what it adds in brackets."""
    return key(text), key(_BRACKETED.sub("", text))


def vocabulary(words: str) -> frozenset[str]:
    """The keys of words that are separated by spaces."""
    return frozenset(map(key, words.split()))


def is_among(text: str, words: frozenset[str]) -> bool:
    """Whether a heading is one of the words."""
    return not words.isdisjoint(keys(text))


def is_heading(word: str) -> bool:
    """Whether a word heads the dates or the names of a table, as one in any table does."""
    return any(key(word) in words for words in (DATE_WORDS, SYMBOL_WORDS, NAME_WORDS))


@lru_cache(maxsize=8192)
def is_total(label: str) -> bool:
    """Whether a row's label marks a total. SUM, in capitals, is a ticker."""
    return is_among(label, TOTAL_WORDS) and not (label.isupper() and len(label) <= 4)


def mentions_total(text: str) -> bool:
    """Whether any word of a text marks a total, as in "Total Equities" or "Depot-Gesamtwert"."""
    words = re.findall(r"\w+", text)
    return text in _ABBREVIATED_TOTALS or any(key(word) in TOTAL_WORDS for word in words)


@lru_cache(maxsize=8192)
def is_ticker(text: str) -> bool:
    """Whether a text is spelled as a ticker, a currency pair, an ISIN or a CUSIP is."""
    return bool(_TICKER.fullmatch(text))


DATE_WORDS = vocabulary("""
    date dates day datetime timestamp time period month year week quarter asof asofdate tradedate
    tradingdate observation_date pricedate navdate valuationdate timeperiod localtime gmttime caldt
    opentime datum tag zeit monat jahr handelstag data fecha dia mes año jour mois année séance
    giorno anno dag dato päivämäärä дата 日付 日期 dtyyyymmdd
    datadate dlycaldt mthcaldt 날짜 일자 tarih 交易日期 时间 年月日 日付け
    unix unixtime ts_event window_start 净值日期 tanggal ngày ημερομηνία תאריך التاريخ วันที่
""")
SYMBOL_WORDS = vocabulary("""
    symbol symbols ticker tickers tickersymbol tic sym símbolo symbole symbool kürzel
    symbol/isin symbool/isin ticker/isin тикер symbol/cusip ticker/cusip symbol/ticker ticker/symbol
    stocksymbol stockticker tradingsymbol tickercode holdingticker securitysymbol instrumentsymbol
    issuerticker emittententicker slice epic kortnamn 代码 证券代码 股票代码 股票代號 銘柄コード
    コード 종목코드
""")
# Names that identify an asset less well than its symbol does.
IDENTIFIER_WORDS = vocabulary("""
    asset code codice código isin cusip sedol wkn ric permno instrument security stock fund pair
    wertpapier aktie titre titolo activo ativo financialinstrument securityid identifier isincode
    codeisin stockcode instrumentcode assetcode scrip ts_code códigodenegociação
""")
NAME_WORDS = vocabulary("""
    name description investmentname securityname product produkt producto prodotto produit produto
    nom nombre nome naam nazwa bezeichnung company holding fundname stockname companyname
    securitydescription instrumentname holdingname investment investments yourinvestments namn navn
    wertpapiername wertpapierbezeichnung libellé 名称 证券名称 銘柄 銘柄名 종목명
""")
CURRENCY_WORDS = vocabulary(
    "currency currencyprimary ccy curr währung devise divisa moneda moeda valuta waluta"
)
TOTAL_WORDS = vocabulary("""
    total totals subtotal grandtotal accounttotal positionstotal portfoliototal sum summe gesamt
    totale totaal totalt suma razem somme totaux totali totales gesamtwert gesamtsumme gesamtbestand
    zwischensumme summa yhteensä celkem toplam итого всего 合计 总计 合計 總計 小计 합계
    ergebnis gesamtergebnis eindtotaal
""")
