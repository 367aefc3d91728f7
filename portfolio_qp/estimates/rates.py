"""Yearly interest: on cash, and on each currency that is held."""

from dataclasses import replace

import numpy as np

from portfolio_qp.currency import is_currency
from portfolio_qp.errors import InputError, listing
from portfolio_qp.estimates.names import Given, Names, Values
from portfolio_qp.qp.arrays import Array

# Cash is no asset, so its place is that of any other name.
CASH = np.array([-1], dtype=np.intp)
_KEY = "estimate.rates"


def cash_rate_of(risk_free: Given, rates: Given, names: Names) -> Values:
    """The yearly rate on the deposit currency, from `model.risk_free` or `estimate.rates`."""
    deposit, named = names.deposit, _named(rates)
    alone = replace(names, known=[])
    if risk_free is None and rates is not None:
        if not {deposit, "default"} & {*named}:
            raise InputError(f"{_KEY} lacks the deposit currency {deposit}. Add its rate.")
        own = _matched(rates, replace(names, known=[deposit]))
        return replace(own, names=[deposit], values=own.values[:1])
    if deposit in named and not (isinstance(rates, dict) and rates[deposit] == risk_free):
        raise InputError(f"model.risk_free and {_KEY}.{deposit} differ. Keep one.")
    return alone.match(0.0 if risk_free is None else risk_free, "model.risk_free")


def carry_of(rates: Given, names: Names) -> Values:
    """The yearly interest on each name, which is zero for a share.

    Every currency needs a rate once one has it, and `default` is for currencies alone.
    """
    named = [name for name in _named(rates) if name not in ("default", names.deposit)]
    names.require([name for name in named if not is_currency(name)], _KEY)
    matched = _matched(0.0 if rates is None else rates, names)
    earns = np.append(np.isin(names.known, [*names.currencies, *_named(rates)]), False)
    carry = np.where(earns, matched.values, 0.0)
    if rates is not None and (quotes := _unrated_quotes(rates, names)):
        carry[names.places(quotes)] = _rate_gaps(rates, quotes, names)
    return replace(matched, values=carry)


def cash_rate_multiples(rates: Given, names: Names) -> Array:
    """By name: how often the rate on cash counts in its interest, beside `carry_of`.

    A contract takes no cash, so that keeps earning. It also earns the rate of its base currency,
    and pays that of its quote currency, and either may be the deposit currency.
    """
    multiples = np.zeros(len(names.known) + 1)
    for name, (base, quote) in _unrated_quotes(rates, names).items():
        multiples[names.place[name]] = 1 + (base == names.deposit) - (quote == names.deposit)
    return multiples


def _unrated_quotes(rates: Given, names: Names) -> dict[str, tuple[str, str]]:
    return {name: legs for name, legs in names.quotes.items() if name not in _named(rates)}


def _rate_gaps(rates: Given, quotes: dict[str, tuple[str, str]], names: Names) -> Array:
    """Each quote's base rate less its quote rate, with the deposit currency's taken as zero."""
    codes = sorted({code for legs in quotes.values() for code in legs} - {names.deposit})
    named = _named(rates)
    if "default" not in named and (missing := [code for code in codes if code not in named]):
        raise InputError(f"{_KEY} has no value for {listing(missing)}. Add them, or a `default`.")
    currencies = replace(names, known=codes)
    own = _matched(rates, currencies).values.copy()
    own[-1] = 0.0
    bases, counters = zip(*quotes.values(), strict=True)
    return np.asarray(own[currencies.places(bases)] - own[currencies.places(counters)])


def _named(rates: Given) -> list[str]:
    return list(rates) if isinstance(rates, dict) else ["default"]


def _matched(rates: Given, names: Names) -> Values:
    """The rates as `Values`, without those of currencies that the study lacks."""
    used = {*names.known, "default"}
    if isinstance(rates, dict):
        rates = {name: rate for name, rate in rates.items() if name in used}
    return names.match(rates, _KEY)
