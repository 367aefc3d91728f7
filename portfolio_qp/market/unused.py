"""Warnings for the keys of [data] that are set but have no effect."""

from portfolio_qp.currency import pair_within
from portfolio_qp.errors import listing
from portfolio_qp.market.quotes import Quotes
from portfolio_qp.strategy.data import DataSettings

_UNLESS = {"fx": " But if some prices are in another currency, state that in currencies."}


def unused_keys(
    settings: DataSettings, source: Quotes, rates: list[str], *, own: bool, returns: bool
) -> list[str]:
    """A warning for each such key.

    `own` is False where a caller's table has replaced the source. `rates` are the currencies that
    were looked up in `fx` or on Yahoo Finance.
    """
    if not settings.model_fields_set:
        return []
    files = own and bool(settings.prices or settings.returns)
    yahoo = own and bool(settings.tickers)
    yahoo |= bool(rates) and settings.fx == ("yahoo",)
    pairs = bool(rates) or any(map(pair_within, source.prices.columns))
    reasons = {
        "offline": not yahoo and "nothing comes from Yahoo Finance",
        "refresh": not yahoo and "nothing comes from Yahoo Finance",
        "repair": not yahoo
        and source.closes is None
        and "no adjusted close has a plain one beside it",
        "fx": not rates and "no exchange rate is needed from there",
        "fx_close": not pairs and "there is no exchange rate",
        "sheet": not files and "no file of prices is read",
        "column": not files and "no file of prices is read",
        "adjusted": not (files and settings.prices) and "no file of prices is read",
        "return_units": not returns and "no returns are read",
    }
    warnings = [
        unused_key(key, why) + _UNLESS.get(key, "")
        for key, why in reasons.items()
        if why and getattr(settings, key) not in (None, DataSettings.model_fields[key].default)
    ]
    if quoted := [name for name in settings.currencies if pair_within(name)]:
        warnings.append(
            unused_key(f"currencies for {listing(quoted)}", "a pair's name gives its currency")
        )
    return warnings


def unused_key(key: str, reason: str) -> str:
    """The warning for one key."""
    return f"[data] {key} has no effect, as {reason}. Remove it."
