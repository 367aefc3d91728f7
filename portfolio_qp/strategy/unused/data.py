"""Keys of `[data]` that the sources, once they are read, leave without effect."""

from collections.abc import Iterable, Iterator, Sequence

from portfolio_qp.currency import pair_within
from portfolio_qp.errors import listing
from portfolio_qp.strategy.data import DataSettings
from portfolio_qp.strategy.unused import unused_key

_REMEDIES = {"fx": "If some prices are in another currency, state that in data.currencies"}


def unused_data_keys(
    settings: DataSettings,
    names: Iterable[str],
    rates: Sequence[str],
    *,
    is_own_source: bool,
    has_returns: bool,
    has_plain_closes: bool,
) -> Iterator[str]:
    """`names` are the source's columns, and `rates` the currencies that were looked up in `fx`.

    `is_own_source` is False where a caller's table has replaced the strategy's.
    """
    if not settings.model_fields_set:
        return
    files = is_own_source and bool(settings.prices or settings.returns)
    yahoo = is_own_source and bool(settings.tickers)
    yahoo |= bool(rates) and settings.fx == ("yahoo",)
    pairs = bool(rates) or any(map(pair_within, names))
    needs = [
        ("offline", yahoo, "nothing comes from Yahoo Finance"),
        ("refresh", yahoo, "nothing comes from Yahoo Finance"),
        ("repair", yahoo or has_plain_closes, "no adjusted close has a plain one beside it"),
        ("fx", rates, "no exchange rate is needed from there"),
        ("fx_close", pairs, "there is no exchange rate"),
        ("sheet", files, "no file of prices is read"),
        ("column", files, "no file of prices is read"),
        ("adjusted", files and settings.prices, "no file of prices is read"),
        ("return_units", has_returns, "no returns are read"),
    ]
    for key, is_needed, reason in needs:
        is_set = getattr(settings, key) not in (None, DataSettings.model_fields[key].default)
        if is_set and not is_needed:
            yield unused_key(f"data.{key}", reason, _REMEDIES.get(key, ""))
    if quoted := [name for name in settings.currencies if pair_within(name)]:
        yield unused_key(
            f"data.currencies for {listing(quoted)}", "a pair's name gives its currency"
        )
