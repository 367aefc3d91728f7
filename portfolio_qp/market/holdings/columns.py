"""What the headings of a table of holdings mean."""

import re
from dataclasses import dataclass

from portfolio_qp.errors import InputError, listing
from portfolio_qp.market.holdings.ledger import Unit
from portfolio_qp.market.tables import words
from portfolio_qp.market.tables.numbers import currency_of, is_number, stated_currency
from portfolio_qp.market.tables.words import is_among, vocabulary

_QUANTITY = vocabulary("""
    quantity quantities qty shares units position sharesheld numberofshares anzahl stück stücke
    stückzahl menge bestand aantal cantidad quantità quantité quantidade ilość liczba antal 数量
""")
_MARKET_VALUE = vocabulary("""
    marketvalue currentvalue totalvalue positionvalue mktval mktvalue marktwert kurswert
    marktwaarde valorisation controvalore valordemercado marknadsvärde
""")
_VALUE = vocabulary("value values wert waarde valor valore valeur wartość värde")
_LOCAL_VALUE = vocabulary("localvalue lokalewaarde valorlocal valeurlocale lokalerwert")
_WEIGHT = vocabulary("""
    weight weights weighting allocation percent weight% allocation% %ofaccount %ofacct %ofportfolio
    gewicht gewichtung anteil poids pondération peso weging waga vikt
""")
_AMOUNT = vocabulary("amount")
_SIDE = vocabulary("side direction long/short")
_KIND = vocabulary("type positiontype")
_DATE = vocabulary("date asof asofdate reportdate datum data fecha")
_DETAIL = vocabulary("datadiscriminator levelofdetail")
_CATEGORY = vocabulary("assetcategory assetclass assettype securitytype sectype")
_ACCOUNT = vocabulary("account accountnumber accountname accountname/number clientaccountid konto")
_TRADES = vocabulary("action transactiontype buy/sell settlementdate")
_IN_CURRENCY = re.compile(r"(.+?)[ _]+(?:(?:in|en|em|w|i)[ _])?[(\[]?([A-Z]{3}|[€£$])[)\]]?", re.I)


@dataclass(frozen=True)
class Columns:
    """The position of each kind of column. `labels` identify a holding, the best one first."""

    labels: list[int]
    unit: Unit
    amount: int
    value: int | None = None
    value_currency: str | None = None
    local_value: int | None = None
    currency: int | None = None
    side: int | None = None
    kind: int | None = None
    date: int | None = None
    detail: int | None = None
    category: int | None = None
    account: int | None = None


def is_header(row: list[str]) -> bool:
    """Whether a row of words heads a column of quantities, values or weights."""
    amounts = _QUANTITY | _MARKET_VALUE | _VALUE | _WEIGHT | _AMOUNT
    return (
        any(row[1:])
        and any(is_among(_split(cell)[0], amounts) for cell in row)
        and not any(map(is_number, row))
    )


def lists_trades(header: list[str]) -> bool:
    """Whether a header is that of transactions, which have symbols and quantities too."""
    return any(is_among(cell, _TRADES) for cell in header)


def columns_of(header: list[str], place: str) -> Columns:
    """Match the headings by name."""
    headings, codes = zip(*map(_split, header), strict=True)

    def named(*vocabularies: frozenset[str]) -> list[int]:
        cells = list(enumerate(headings))
        return [at for each in vocabularies for at, cell in cells if is_among(cell, each)]

    def first(vocabulary: frozenset[str]) -> int | None:
        return next(iter(named(vocabulary)), None)

    if lists_trades(header):
        raise InputError(f"{place}: heads a list of trades. Export the account's positions.")
    values = sorted(named(_MARKET_VALUE, _VALUE), key=lambda at: codes[at] is None)
    # "Amount" may count shares or money; beside a value it counts shares.
    quantities = named(_QUANTITY) or (named(_AMOUNT) if values else [])
    by_unit: dict[Unit, list[int]] = {
        "quantity": quantities,
        "value": values[:1] if values and codes[values[0]] else values,
        "weight": named(_WEIGHT),
    }
    unit = next((unit for unit, found in by_unit.items() if found), None)
    if unit is None or len(by_unit[unit]) > 1:
        raise InputError(
            f"{place}: it is not plain which of {listing(filter(None, header))} says how much is "
            "held. Name one column quantity, value or weight."
        )
    amount = by_unit[unit][0]
    labels = named(words.SYMBOL_WORDS, words.IDENTIFIER_WORDS, words.NAME_WORDS)
    if not labels and (amount == 0 or named(_ACCOUNT)):
        raise InputError(f"{place}: no column is named symbol. Name the one that holds them so.")
    local = next(iter(named(_LOCAL_VALUE) + values[1:]), None)
    if local is not None and header[local + 1 : local + 2] == [""]:
        local += 1  # The heading stands over the currency, and the amount beside it has none.
    return Columns(
        labels=labels or [0],
        unit=unit,
        amount=amount,
        value=values[0] if values else None,
        value_currency=codes[values[0]] if values else None,
        local_value=local,
        currency=first(words.CURRENCY_WORDS),
        side=first(_SIDE),
        kind=first(_KIND),
        date=first(_DATE),
        detail=first(_DETAIL),
        category=first(_CATEGORY),
        account=first(_ACCOUNT),
    )


def _split(heading: str) -> tuple[str, str | None]:
    """The words and the currency of a heading such as "Value in EUR"."""
    match = _IN_CURRENCY.fullmatch(heading)
    if match and (not match[2].isalpha() or currency_of(match[2].upper())):
        return match[1], stated_currency(match[2])
    return heading, None
