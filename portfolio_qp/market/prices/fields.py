"""What the heading of a column of figures means."""

import re
from enum import IntEnum

from portfolio_qp.market.tables.words import keys, vocabulary


class Field(IntEnum):
    """The kinds of column, the best price first."""

    ADJUSTED = 1
    CLOSE = 2
    LAST = 3
    VALUE = 4
    RETURN = 5
    OTHER = 6


PRICE_FIELDS = (Field.ADJUSTED, Field.CLOSE, Field.LAST, Field.VALUE)

_CLOSE = """
    close closing closeprice closingprice close/last priceclose officialclose schluss schlusskurs
    clôture coursdeclôture fermeture cierre preciodecierre chiusura fechamento fecho slot slotkoers
    zamknięcie kurszamknięcia stängning stängningskurs slutkurs sluttkurs lukkekurs
    закрытие 終値 收盘
"""
_ADJUSTED = """
    adj adjusted ajustado ajustada ajusté ajustée aggiustata rettificata bereinigt bereinigter
    aangepast aangepaste skorygowane justerad
"""
_WORDS = {
    Field.ADJUSTED: vocabulary(
        "adjusted totalreturnindex tot_return_index_gross_dvds tot_return_index_net_dvds "
        + " ".join(
            f"{adjective}{noun} {noun}{adjective}"
            for adjective in _ADJUSTED.split()
            for noun in [*_CLOSE.split(), "price", "kurs", "cours", "precio", "prezzo", "preço"]
        )
    ),
    Field.CLOSE: vocabulary(_CLOSE),
    Field.LAST: vocabulary("""
        last lastprice px_last price prices prc settle settlement kurs letzter zuletzt preis cours
        dernier prix último precio preço prezzo koers laatste prijs ostatnio cena senaste цена
    """),
    Field.VALUE: vocabulary("""
        value obs_value nav navpershare netassetvalue level rate mid wert valeur valor valore waarde
    """),
    Field.RETURN: vocabulary("return returns ret totalreturn rendite rendement retorno rendimento"),
    Field.OTHER: vocabulary("""
        open high low volume vol openprice highprice lowprice px_open px_high px_low px_volume
        adjopen adjhigh adjlow adjvolume tickvol tickvolume realvolume spread openint openinterest
        bid ask vwap turnover trades change change% %change chg chg% var% variation variação
        dividend dividends dividendamount divcash stocksplits split splits splitfactor
        splitcoefficient capitalgains marketcap prevclose previousclose
        eröffnung eröffnungskurs erster hoch tief tageshoch tagestief höchst tiefst volumen umsatz
        stücke ouverture ouv plushaut plusbas haut bas apertura máximo mínimo massimo minimo volumi
        abertura máxima mínima opening hoog laag hoogste laagste otwarcie najwyższy najniższy
        wolumen öppning högsta lägsta volym открытие максимум минимум объем 始値 高値 安値 出来高
    """),
}
_FIELDS = {word: field for field, words in _WORDS.items() for word in words}
_JOINT = re.compile(r"[\s._:|,/-]+")


def field_of(heading: str) -> Field | None:
    """The kind of column that a heading such as "Adj. Close" or "4. close (USD)" names."""
    whole, bare = keys(re.sub(r"^\d\. ", "", heading))
    return _FIELDS.get(whole) or _FIELDS.get(bare)


def split_heading(heading: str) -> tuple[str, Field] | None:
    """The asset and the field of a heading such as "AAPL.Adjusted" or "Close_AAPL"."""
    text = re.sub(r"""[()'"]""", "", heading)
    cuts = [(text[: joint.start()], text[joint.end() :]) for joint in _JOINT.finditer(text)]
    found = [
        (len(words), name, field)
        for cut in cuts[:20]
        for name, words in (cut, cut[::-1])
        if name and (field := field_of(words))
    ]
    return max(found)[1:] if found else None
