"""Yearly interest: on cash, and on each currency that is held."""

from dataclasses import replace

import numpy as np

from portfolio_qp.currency import is_currency
from portfolio_qp.errors import InputError
from portfolio_qp.estimates.names import Given, Names, Values
from portfolio_qp.strategy.sheets import Dated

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
        return replace(own, names=[deposit], values=own.values[..., :1])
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
    return replace(matched, values=np.where(earns, matched.values, 0.0))


def _named(rates: Given) -> list[str]:
    if isinstance(rates, Dated):
        return rates.columns
    return list(rates) if isinstance(rates, dict) else ["default"]


def _matched(rates: Given, names: Names) -> Values:
    """The rates as `Values`, without those of currencies that the study lacks."""
    used = {*names.known, "default"}
    if isinstance(rates, Dated):
        rates = rates.renamed(lambda name: name if name in used else None)
    elif isinstance(rates, dict):
        rates = {name: rate for name, rate in rates.items() if name in used}
    return names.match(rates, _KEY)
