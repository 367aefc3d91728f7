"""What the heading of a column of figures means."""

import re
from enum import IntEnum

from portfolio_qp.market.tables.words import keys, vocabulary


class Field(IntEnum):
    """The kinds of column, the best price first. From OTHER on they are no price."""

    ADJUSTED = 1
    CLOSE = 2
    LAST = 3
    VALUE = 4
    RETURN = 5
    OTHER = 6
    OPEN = 7
    HIGH = 8
    LOW = 9
    VOLUME = 10
    DIVIDEND = 11
    GAIN = 12
    SPLIT = 13
    DELISTING = 14


PRICE_FIELDS = (Field.ADJUSTED, Field.CLOSE, Field.LAST, Field.VALUE)

_CLOSE = """
    close closing closeprice closingprice close/last priceclose officialclose schluss schlusskurs
    clôture coursdeclôture fermeture cierre preciodecierre chiusura fechamento fecho slot slotkoers
    zamknięcie kurszamknięcia stängning stängningskurs slutkurs sluttkurs lukkekurs
    закрытие 終値 收盘 收盘价 收盤 收盤價 종가 kapanış päätös záró dlyclose closepx
    ценазакрытия 收市 收市價 giáđóngcửa penutupan ราคาปิด κλείσιμο סגירה إغلاق závěr
"""
_ADJUSTED = """
    adj adjusted ajustado ajustada ajusté ajustée aggiustata rettificata bereinigt bereinigter
    aangepast aangepaste skorygowane justerad
"""
_WORDS = {
    Field.ADJUSTED: vocabulary(
        "adjusted 調整後終値 수정종가 复权收盘价 前复权收盘价 后复权收盘价 复权单位净值 "
        "totalreturnindex tot_return_index_gross_dvds tot_return_index_net_dvds "
        + " ".join(
            f"{adjective}{noun} {noun}{adjective}"
            for adjective in _ADJUSTED.split()
            for noun in [*_CLOSE.split(), "price", "kurs", "cours", "precio", "prezzo", "preço"]
        )
    ),
    Field.CLOSE: vocabulary(_CLOSE),
    Field.LAST: vocabulary("""
        last lastprice px_last price prices prc settle settlement kurs letzter zuletzt preis cours
        dernier prix último precio preço prezzo koers laatste
        prijs ostatnio cena senaste цена şimdi viimeisin terakhir ultimo
        lần_cuối τελευταία ล่าสุด prccd prccm dlyprc mthprc trdprc_1
    """),
    Field.VALUE: vocabulary("""
        value obs_value nav navpershare netassetvalue level rate mid wert valeur valor valore waarde
        单位净值 基準価額 기준가
    """),
    Field.RETURN: vocabulary(
        "return returns ret totalreturn rendite rendement retorno rendimento dlyret mthret"
    ),
    Field.OPEN: vocabulary("""
        open openprice px_open eröffnung eröffnungskurs erster ouverture ouv apertura abertura
        opening otwarcie öppning открытие откр 始値 开盘 开盘价 開盤價 시가 açılış
        pembukaan mở 開市 avaus
    """),
    Field.HIGH: vocabulary("""
        high highprice px_high hoch tageshoch höchst plushaut haut máximo massimo máxima hoog
        hoogste najwyższy högsta максимум макс 高値 最高 最高价 最高價 고가 yüksek
        tertinggi cao 高 ylin
    """),
    Field.LOW: vocabulary("""
        low lowprice px_low tief tagestief tiefst plusbas bas mínimo mínima laag laagste najniższy
        lägsta минимум мин 安値 最低 最低价 最低價 저가 düşük terendah thấp 低 alin
    """),
    Field.VOLUME: vocabulary("""
        volume vol px_volume volumen volumi wolumen volym объем 出来高 成交量 거래량 hacim hac
        交易量 khốilượng
    """),
    Field.DIVIDEND: vocabulary("""
        dividend dividends dividendamount divcash exdividend divamt cashdividend dividendpershare
        dividende dividendo
    """),
    Field.GAIN: vocabulary("capitalgains capitalgain"),
    Field.SPLIT: vocabulary("""
        stocksplits stocksplit split splits splitfactor splitcoefficient splitratio facpr cfacpr
    """),
    Field.DELISTING: vocabulary("dlret delret delisting delistingreturn delistreturn delistret"),
    Field.OTHER: vocabulary("""
        adjopen adjhigh adjlow adjvolume tickvol tickvolume realvolume spread openint openinterest
        bid ask vwap turnover trades change change% %change chg chg% var% variation variação
        sharesoutstanding totalnetassets netassets aum totalvolume exdividends decimals unit_mult
        marketcap prevclose previousclose pre_close umsatz stücke изм% 변동% fark% 成交额 涨跌幅
        累计净值 日增长率 純資産総額
    """),
}
_FIELDS = {word: field for field, words in _WORDS.items() for word in words}
_COMPARED = re.compile(r"([^\s,·]+|[^,·]+?(?= ?·))(?: ?[·,] ?[^:]+)?: close", re.IGNORECASE)
_JOINT = re.compile(r"[\s._:|,/-]+")


def field_of(heading: str) -> Field | None:
    """The kind of column that a heading such as "Adj. Close" or "4. close (USD)" names."""
    whole, bare = keys(re.sub(r"^\d\. ", "", heading))
    return _FIELDS.get(whole) or _FIELDS.get(bare)


def compared_asset(heading: str) -> str | None:
    """The symbol in a chart's heading for another asset's close, as "KO · NYSE: close"."""
    match = _COMPARED.fullmatch(heading)
    return match[1] if match else None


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
