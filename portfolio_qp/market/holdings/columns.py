"""What the headings of a table of holdings mean."""

import re
from dataclasses import dataclass

from portfolio_qp.errors import InputError, listing
from portfolio_qp.market.currency import is_currency
from portfolio_qp.market.holdings.ledger import Unit
from portfolio_qp.market.tables import words
from portfolio_qp.market.tables.numbers import currency_of, is_number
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
_DETAIL = vocabulary("datadiscriminator levelofdetail")
_CATEGORY = vocabulary("assetcategory assetclass assettype securitytype sectype")
_ACCOUNT = vocabulary("account accountnumber accountname accountname/number clientaccountid konto")
_TRADES = vocabulary("action transactiontype buy/sell")
_IN_CURRENCY = re.compile(r"(.+?)[ _]+(?:(?:in|en|em|w|i)[ _])?[(\[]?([A-Z]{3}|[€£])[)\]]?", re.I)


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
    detail: int | None = None
    category: int | None = None
    account: int | None = None


def is_header(row: list[str]) -> bool:
    """Whether a row of words heads a column of quantities, values or weights."""
    amounts = _QUANTITY | _MARKET_VALUE | _VALUE | _WEIGHT | _AMOUNT
    return (
        len(row) > 1
        and any(is_among(_split(cell)[0], amounts) for cell in row)
        and not any(map(is_number, row))
    )


def columns_of(header: list[str], place: str) -> Columns:
    """Match the headings by name."""
    headings, codes = zip(*map(_split, header), strict=True)

    def named(*vocabularies: frozenset[str]) -> list[int]:
        cells = list(enumerate(headings))
        return [at for each in vocabularies for at, cell in cells if is_among(cell, each)]

    def first(vocabulary: frozenset[str]) -> int | None:
        return next(iter(named(vocabulary)), None)

    if trades := named(_TRADES):
        raise InputError(
            f"{place}: the column '{header[trades[0]]}' marks a list of trades, not of holdings. "
            "Export the account's positions."
        )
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
        currency=first(words.CURRENCY_WORDS) if labels or first(words.CURRENCY_WORDS) else None,
        side=first(_SIDE),
        detail=first(_DETAIL),
        category=first(_CATEGORY),
        account=first(_ACCOUNT),
    )


def _split(heading: str) -> tuple[str, str | None]:
    """The words and the currency of a heading such as "Value in EUR"."""
    match = _IN_CURRENCY.fullmatch(heading)
    if match and (is_currency(match[2].upper()) or currency_of(match[2])):
        return match[1], currency_of(match[2].upper())
    return heading, None
