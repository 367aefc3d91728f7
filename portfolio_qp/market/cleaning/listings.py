"""The currency that each asset is priced in."""

from collections.abc import Sequence

from portfolio_qp.currency import is_currency, is_unmistakable, major_unit, meanings, pair_within
from portfolio_qp.errors import InputError, listing, suggestion
from portfolio_qp.market.quotes import Quotes
from portfolio_qp.strategy.data import DataSettings


def shares_like_codes(quotes: Quotes, settings: DataSettings) -> list[str]:
    """The columns, such as NOK, AMD and COP, that are companies with a currency's code."""
    columns: list[str] = quotes.prices.columns.tolist()
    if not all(is_currency(name) or pair_within(name) for name in columns):
        return []  # Among shares, no code is taken for a currency in any case.
    codes = [name for name in columns if is_currency(name)]
    ambiguous = [code for code in codes if not is_unmistakable(code)]
    stated_rates = settings.fx_base and not settings.fx and "default" not in settings.currencies
    if len(ambiguous) == len(codes) and not stated_rates:
        return ambiguous
    return [code for code in ambiguous if code in quotes.currencies | settings.currencies]


def assumptions(unlisted: list[str], deposit: str | None, inferred: bool) -> list[str]:
    """Warnings about assets that are used as they are, though perhaps in another currency."""
    if deposit is None:
        return []
    pairs = {name: pair for name in unlisted if (pair := pair_within(name))}
    warnings = []
    if foreign := [name for name, (_, quote) in pairs.items() if quote != deposit]:
        warnings.append(
            f"{listing(foreign)}: held as quoted, not in {deposit}. To hold the currencies "
            "themselves, list their codes in [data] assets."
        )
    if inferred and (unknown := [name for name in unlisted if name not in pairs]):
        warnings.append(
            f"No currency is known for {listing(unknown)}; {deposit} is assumed, as for the "
            "others. Set currency and currencies in [data] if that is wrong."
        )
    return warnings


def listing_currencies(
    quotes: Quotes, wanted: Sequence[str] | None, settings: DataSettings
) -> dict[str, str]:
    """The code for each wanted asset that has one, from the settings or else the source."""
    if not quotes.currencies and not settings.currencies:
        return {}
    columns = quotes.prices.columns.tolist()
    for name in sorted(settings.currencies.keys() - {"default", *columns}):
        raise InputError(f"[data] currencies: there is no asset '{name}'.{hint(name, columns)}")
    known = quotes.currencies | settings.currencies
    chosen = set(wanted or columns)
    codes = {
        name: known.get(name, known.get("default"))
        for name in columns
        if name in chosen and not pair_within(name)
    }
    given = {name: code for name, code in codes.items() if code}
    return _without_signs(given, settings.currencies.get("default", settings.currency))


def _without_signs(given: dict[str, str], stated: str | None) -> dict[str, str]:
    """A sign such as $ stands for the stated currency or the other assets', if it can."""
    codes = {name: code for name, code in given.items() if is_currency(major_unit(code)[0])}
    signs = {name: sign for name, sign in given.items() if name not in codes}
    if not signs:
        return codes
    code = stated or only_currency(codes)
    if code is None:
        only_currency(signs)
        return {}
    for name, sign in signs.items():
        if code not in meanings(sign):
            raise InputError(
                f"{name} is priced in '{sign}', which is not {code}. Name its currency in [data], "
                f'as currencies = {{ "{name}" = "{(*meanings(sign), "EUR")[0]}" }}.'
            )
    return dict.fromkeys(given, code) | codes


def only_currency(listed: dict[str, str]) -> str | None:
    """The currency that all these assets share."""
    examples = {major_unit(code)[0]: name for name, code in listed.items()}
    if len(examples) > 1:
        mixed = listing(f"{name} in {code}" for code, name in examples.items())
        raise InputError(
            f"The assets are priced in different currencies ({mixed}). "
            'Name the deposit currency in [data], as currency = "USD".'
        )
    return next(iter(examples), None)


def hint(name: str, columns: list[str]) -> str:
    """A sentence on what a name that is not in the data may have meant."""
    return suggestion(name, columns) or f" The data has {listing(columns)}."
