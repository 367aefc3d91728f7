"""Dates in any of the usual styles. The order of day and month comes from the whole column."""

import calendar
import datetime as dt
import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise

import pandas as pd

from portfolio_qp.errors import InputError
from portfolio_qp.market.tables.words import key
from portfolio_qp.strategy.data import DateOrder

_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio janeiro januari styczeń stycznia январь января",
    "february februar février febrero febbraio fevereiro februari luty lutego февраль февраля",
    "march märz maerz mrz mars marzo março maart mrt marts marzec marca март марта",
    "april avril abril aprile kwiecień kwietnia апрель апреля",
    "may mai mayo maggio maio mei maj maja май мая",
    "june juni juin junio giugno junho czerwiec czerwca июнь июня",
    "july juli juillet julio luglio julho lipiec lipca июль июля",
    "august août agosto augustus augusti sierpień sierpnia август августа",
    "september septembre septiembre settembre setembro wrzesień września сентябрь сентября",
    "october oktober octobre octubre ottobre outubro październik października октябрь октября",
    "november novembre noviembre novembro listopad listopada ноябрь ноября",
    "december dezember décembre diciembre dicembre dezembro desember grudzień grudnia декабря",
)
_TURKISH_MONTHS = "ocak şubat mart nisan mayıs haziran temmuz ağustos eylül ekim kasım aralık"
_MONTHS = {
    key(name)[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in [*names.split(), _TURKISH_MONTHS.split()[month - 1]]
    for length in range(3, len(name) + 1)
    if key(name)[:length] != "jui"
}
_TIME = re.compile(
    r"(?:(?:[T;]|,? +|,)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?|[T;, ]\d{6}"
    r"|(?<=^\d{8})\d{6}|(?<=\d{4}) \d\d?\.\d\d\.\d\d)"
    r" ?(?:[AP]M)? ?(?:[A-Z]{1,4}|[A-Z]+/[A-Z_]+)? ?(?:[-+][\d:]+)?$",
    re.IGNORECASE,
)
# A weekday after the date, and the half of the day before the time.
_ASIAN_WORDS = re.compile(r" ?(\(\w\)|星期\w|周\w|\w曜日)| ?(오[전후]|[上下]午|午[前後])(?= ?\d)")
_NUMERIC = re.compile(r"(\d{1,4}) ?([-/. ]) ?(\d{1,2}) ?\2 ?(\d{1,4})\.?")
_YEAR_MONTH = re.compile(r"(\d{4})[-/M](\d\d?)|(\d\d?)[-/](\d{4})")
_QUARTER = re.compile(r"(\d{4})[- ]?Q([1-4])|Q([1-4])[- ](\d{4})")
_BARE = re.compile(r"(\d{4,13})(\.\d+)?")
_FILLERS = {"de", "of", "st", "nd", "rd", "th", "er", "r"}
_WEEKDAYS = {"mo", "tu", "we", "th", "fr", "sa", "su", "di", "mi", "do", "so"}
_ORDERS: tuple[DateOrder, ...] = ("day-first", "month-first", "year-first")
_YEARS = range(1700, 2200)
_BUDDHIST_YEARS = range(2530, 2600)  # as in Thailand, 543 ahead

# A cell's year, month and day under each order that its spelling allows. Day -1 is the last.
Readings = dict[DateOrder, tuple[int, int, int]]


def looks_like_date(cell: str, bare: bool = False) -> bool:
    """Whether a cell is spelled as a date. With `bare`, 20240131, 2024 and serials count too."""
    return _readings(cell, bare) is not None


@lru_cache(maxsize=8192)
def is_date(cell: str, bare: bool = False) -> bool:
    """Whether a cell can be a real date. 20240131 always counts; with `bare`, serials do too."""
    if len(cell) < 5 or not any(map(str.isdigit, cell)):
        return False
    readings = _readings(cell, bare or len(cell) == len("20240131")) or {}
    return any(map(_date, readings.values()))


def parse_dates(
    cells: Sequence[str], order: DateOrder | None, place: Callable[[int], str]
) -> pd.DatetimeIndex:
    """The date of each cell, as written: a time and its zone are ignored."""
    readings = {cell: _readings(cell, bare=True) or {} for cell in dict.fromkeys(cells)}
    dates = {
        each: [_date(found.get(each)) for found in readings.values()]
        for each in ([order] if order else _ORDERS)
    }
    valid = {each: list(filter(None, found)) for each, found in dates.items() if all(found)}
    distinct = list(readings)
    if not valid:
        best = min(dates, key=lambda each: dates[each].count(None))
        cell = distinct[dates[best].index(None)]
        raise InputError(
            f"{place(cells.index(cell))}: '{cell[:60]}' is not a date, or not in the style of the "
            "others. Correct it, or check date_order."
        )
    chosen, *rivals = _plausible(valid)
    for rival in rivals:
        for cell, one, other in zip(distinct, chosen, rival, strict=True):
            if one != other:
                raise InputError(
                    f"{place(cells.index(cell))}: '{cell}' may be {one} or {other}, and no other "
                    'date tells which. Set date_order = "day-first", "month-first" or '
                    '"year-first" (--date-order).'
                )
    by_cell = dict(zip(distinct, chosen, strict=True))
    return pd.DatetimeIndex([by_cell[cell] for cell in cells], name="Date").as_unit("s")


def _plausible(valid: dict[DateOrder, list[dt.date]]) -> list[list[dt.date]]:
    """Set aside the readings that no price history could have."""
    others = [dates for order, dates in valid.items() if order != "year-first"]
    if others and (dates := valid.get("year-first")):
        # 02/01/24, 03/01/24... read with the year first is scattered over decades.
        shortest = min(max(each) - min(each) for each in others)
        if min(dates).year >= 1970 and max(dates) - min(dates) <= shortest:
            others.append(dates)
    candidates = others or list(valid.values())
    # Over more than a year, the first of each month is not twelve days of each January.
    return [dates for dates in candidates if _is_monthly(dates)] or candidates


def _is_monthly(dates: list[dt.date]) -> bool:
    steps = [(later - earlier).days for earlier, later in pairwise(sorted(set(dates)))]
    return len(steps) >= 12 and all(25 <= step <= 35 for step in steps)


def _date(parts: tuple[int, int, int] | None) -> dt.date | None:
    if parts is None or parts[0] not in _YEARS:
        return None
    year, month, day = parts
    try:
        return dt.date(year, month, calendar.monthrange(year, month)[1] if day < 0 else day)
    except ValueError:
        return None


def _readings(cell: str, bare: bool) -> Readings | None:
    if len(cell) > 60:
        return None
    if not cell.isascii():
        cell = _ASIAN_WORDS.sub(" ", unicodedata.normalize("NFKC", cell))
        cell = re.sub("[年月년월]", "-", re.sub("[日일]", "", cell)).rstrip("- ")
    text = _TIME.sub("", cell).removeprefix("'")
    if match := _NUMERIC.fullmatch(text):
        return _numeric(match[1], match[3], match[4])
    if match := _YEAR_MONTH.fullmatch(text):
        parts = int(match[1] or match[4]), int(match[2] or match[3]), -1
    elif match := _QUARTER.fullmatch(text):
        parts = int(match[1] or match[4]), 3 * int(match[2] or match[3]), -1
    elif match := _BARE.fullmatch(text):
        return _whatever_order(_bare(match[1], match[2]) if bare else None)
    else:
        return _worded(text)
    return _whatever_order(parts)


def _whatever_order(parts: tuple[int, int, int] | None) -> Readings | None:
    return None if parts is None else dict.fromkeys(_ORDERS, parts)


def _numeric(first: str, second: str, third: str) -> Readings | None:
    if len(first) == 4:
        return _whatever_order((_year(first), int(second), int(third)))
    if len(first) > 2 or len(third) not in (2, 4):
        return None
    readings: Readings = {
        "day-first": (_year(third), int(second), int(first)),
        "month-first": (_year(third), int(first), int(second)),
    }
    if len(first) == len(third) == 2:
        readings["year-first"] = (_year(first), int(second), int(third))
    return readings


def _year(digits: str) -> int:
    """Prices lie in the past, so a year of two digits is the latest that has begun."""
    if len(digits) != 2:
        return int(digits) - 543 * (int(digits) in _BUDDHIST_YEARS)
    this_year = dt.date.today().year
    return this_year - (this_year - int(digits)) % 100


def _bare(digits: str, fraction: str | None) -> tuple[int, int, int] | None:
    number = int(digits)
    if len(digits) == 5 and 10_000 < number < 70_000:
        day = dt.date(1899, 12, 30) + dt.timedelta(days=number)  # A spreadsheet's serial number.
    elif fraction and float(fraction):
        return None
    elif len(digits) in (9, 10, 12, 13):
        seconds = number if len(digits) <= 10 else number // 1000
        day = dt.date(1970, 1, 1) + dt.timedelta(seconds=seconds)
    elif len(digits) in (4, 6, 8) and int(digits[:4]) in _YEARS:
        return int(digits[:4]), int(digits[4:6] or 12), int(digits[6:] or -1)
    else:
        return None
    return day.year, day.month, day.day


def _worded(text: str) -> Readings | None:
    """Dates with the month's name, and perhaps a weekday in front."""
    tokens = [key(token) for token in re.findall(r"[0-9]+|[^\W\d_]+", text)]
    words = [token for token in tokens if not token.isdigit() and token not in _FILLERS]
    numbers = [token for token in tokens if token.isascii() and token.isdigit()]
    if len(words) == 1 and len(numbers) == 3 and tokens[0] == words[0] and text[0].isalpha():
        return _numeric(*numbers) if words[0][:2] in _WEEKDAYS else None
    if not words or words[-1] not in _MONTHS or words[:-1] not in ([], tokens[:1]):
        return None
    month = _MONTHS[words[-1]]
    if len(numbers) == 1 and (len(numbers[0]) == 4 or re.fullmatch(r"\w+\.?[-']\d\d", text)):
        return _whatever_order((_year(numbers[0]), month, -1))
    if len(numbers) != 2:
        return None
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return _whatever_order((_year(year), month, int(day))) if len(year) in (2, 4) else None
