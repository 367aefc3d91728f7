"""What a volume counts, where its heading says so in brackets: "Volume (USD)", "Vol (000s)"."""

import re
from typing import NamedTuple

from portfolio_qp.errors import InputError
from portfolio_qp.market.tables.numbers import currency_of

_BRACKETED = re.compile(r"[(\[]([^)\]]*)[)\]]")
_MULTIPLES = {
    **dict.fromkeys(["in", "of", "shares", "units"], 1.0),
    **dict.fromkeys(["000", "000s", "k", "thousand", "thousands"], 1e3),
    **dict.fromkeys(["m", "mn", "mm", "mio", "million", "millions"], 1e6),
    **dict.fromkeys(["b", "bn", "billion", "billions"], 1e9),
}


class VolumeUnit(NamedTuple):
    multiple: float = 1.0
    currency: str | None = None  # as it is written; None for shares


def volume_unit(heading: str, place: str) -> VolumeUnit:
    unit = VolumeUnit()
    for bracketed in _BRACKETED.findall(heading):
        for word in re.findall(r"[$€£]|\w+", bracketed):
            if word.lower() in _MULTIPLES:
                unit = unit._replace(multiple=unit.multiple * _MULTIPLES[word.lower()])
            elif word == "$" or currency_of(word):
                unit = unit._replace(currency=currency_of(word) or word)
            else:
                raise InputError(
                    f"{place}: the unit of the column '{heading}' is not known. Name it Volume if "
                    "it counts shares, or give the money traded a day in costs.daily_volume."
                )
    return unit
