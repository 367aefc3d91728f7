"""The `[limits]` of a strategy as named rows and bounds."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from portfolio_qp.errors import InputError, listing
from portfolio_qp.estimates.given import by_name, require_known
from portfolio_qp.models.book import Book
from portfolio_qp.models.limit import Bound, Limit, Row, Side
from portfolio_qp.models.margin import Margin
from portfolio_qp.qp.arrays import Array
from portfolio_qp.strategy.limits import Factor, Group, LimitSettings, Range

# A table of bounds longer than this is explained as one limit, not asset by asset.
_MOST_SINGLE_BOUNDS = 30
_BUILT_IN = {*LimitSettings.model_fields, "margin", "target_return", "locked"}


@dataclass(frozen=True, eq=False)
class Current:
    """What is held, as shares of equity by instrument, and what may not be traded."""

    weights: dict[str, float]
    locked: Collection[str] = ()
    limit_turnover: bool = True


def margin_limit(margin: Margin, book: Book) -> Row:
    """long·x⁺ + short·x⁻ = ½(long + short)|x| + ½(long − short)x."""
    linear, absolute = (
        book.spread(book.decisions, (margin.long + s * margin.short) / 2) for s in (-1, 1)
    )
    return Row("margin", "max", margin.limit, linear, absolute)


def exposure_limits(
    settings: LimitSettings, book: Book, known: Collection[str], betas: Array | None
) -> Iterator[Row]:
    ones, budget = book.spread(book.weights, 1.0), settings.budget
    if budget is None:
        budget = "free" if book.pairs or settings.net else 1.0
    if not isinstance(budget, str):
        yield Row("budget", "equal", budget, ones)
    for name, linear, absolute in (("gross", 0, 1), ("long", 0.5, 0.5), ("short", -0.5, 0.5)):
        if (cap := getattr(settings, name)) not in (None, np.inf):
            yield Row(name, "max", cap, linear * ones, absolute * ones)
    if settings.net:
        yield from _within("net", settings.net, ones)
    if settings.beta and betas is not None:
        yield from _within("beta", settings.beta, book.spread(book.weights, betas))
    yield from _named_rows(settings, book, known)


def _named_rows(settings: LimitSettings, book: Book, known: Collection[str]) -> Iterator[Row]:
    taken: set[str] = set()
    entries: list[Group | Factor] = [*settings.groups, *settings.factors]
    for number, entry in enumerate(entries, 1):
        name = entry.name or f"group {number}"
        if isinstance(entry, Factor):
            key = f"limits.factors '{name}'"
            loadings = by_name(entry.loadings, book.assets, known, key)
        else:
            key, members = f"limits.groups '{name}'", set(entry.assets or ())
            require_known(entry.assets or (), known, key)
            loadings = np.array([asset in members for asset in book.assets], dtype=float)
        if name in _BUILT_IN and getattr(settings, name, True) is not None:
            name += " (group)"
        if name in taken:
            raise InputError(f"{key}: another limit has this name. Rename one, or merge them.")
        taken.add(name)
        yield from _within(name, entry, book.spread(book.weights, loadings))


def _within(name: str, ends: Range | Factor, linear: Array) -> Iterator[Row]:
    if ends.min == np.inf or ends.max == -np.inf:
        raise InputError(f"limits: '{name}' has an infinite end on the wrong side. Correct it.")
    if ends.min == ends.max:
        yield Row(name, "equal", ends.min or 0.0, linear)
        return
    if ends.min not in (None, -np.inf):
        yield Row(name, "min", ends.min or 0.0, linear)
    if ends.max not in (None, np.inf):
        yield Row(name, "max", ends.max or 0.0, linear)


def _bounds(
    settings: LimitSettings, book: Book, known: Collection[str], locked: Collection[int]
) -> Iterator[Limit]:
    """Bounds on weights and positions. A locked variable is free of them."""
    variables = np.arange(book.size)[book.weights]
    unlocked = ~np.isin(variables, list(locked)) if locked else np.ones(variables.size, dtype=bool)
    floor = -np.inf if book.pairs else 0.0
    sides: list[tuple[Side, float, float]] = [("min", floor, -np.inf), ("max", np.inf, np.inf)]
    for side, default, unlimited in sides:
        key = f"{side}_weight"
        given = getattr(settings, key)
        bounds = by_name(given, book.assets, known, f"limits.{key}", default)
        if (bounds == -unlimited).any():
            raise InputError(f"limits.{key} is {-unlimited}. For no limit, write {unlimited}.")
        common = np.isfinite(bounds) & unlocked
        if isinstance(given, dict) and len(given) <= _MOST_SINGLE_BOUNDS:
            for at in np.flatnonzero(common & np.isin(book.assets, list(given))).tolist():
                common[at] = False
                yield Bound(f"{key}.{book.assets[at]}", side, bounds[[at]], variables[[at]])
        if common.any():
            yield Bound(key, side, bounds[common], variables[common])
        for at, pair in enumerate(book.pairs):
            if (end := getattr(pair, side)) is not None and np.isfinite(end) and at not in locked:
                yield Bound(f"{side}_position.{pair.name}", side, np.array([end]), np.array([at]))


def position_limits(
    settings: LimitSettings,
    book: Book,
    known: Collection[str],
    now: Current | None,
    held: Array | None,
) -> list[Limit]:
    """Bounds, locks and turnover."""
    if now is None or held is None:
        return list(_bounds(settings, book, known, ()))
    instruments, names = range(book.size)[book.instruments], book.names
    locked = [at for at in instruments if names[at] in now.locked]
    limits = list(_bounds(settings, book, known, locked))
    if locked:
        limits.append(Bound("locked", "equal", held[locked], np.array(locked)))
    if settings.turnover not in (None, np.inf) and now.limit_turnover:
        # Holdings that the book no longer has are sold, and that is turnover too.
        dropped = sum(abs(now.weights[name]) for name in now.weights.keys() - set(names))
        ones = book.spread(book.instruments, 1.0)
        cap = settings.turnover or 0.0
        limits.append(Row("turnover", "max", cap, 0 * ones, ones, held, dropped))
    return limits


def check_soft(settings: LimitSettings, limits: list[Limit]) -> None:
    names = {limit.key for limit in limits}
    names |= {"turnover"} if settings.turnover is not None else set()
    for name in settings.soft:
        if name in ("margin", "locked"):
            raise InputError(f"limits.soft: {name} cannot be soft. Remove it.")
        if name not in names:
            raise InputError(
                f"limits.soft: no limit is named '{name}'. The limits are {listing(sorted(names))}."
            )
