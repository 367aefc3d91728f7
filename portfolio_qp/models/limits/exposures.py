"""Limits on sums of weights: the budget, gross and net sizes, beta, groups and factors."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from portfolio_qp.errors import InputError
from portfolio_qp.estimates.names import Names, Values
from portfolio_qp.models.rows import Row
from portfolio_qp.models.situation import Rule, Situation
from portfolio_qp.qp.arrays import Array
from portfolio_qp.strategy.limits import Factor, Group, LimitSettings, Range

_BUILT_IN = {*LimitSettings.model_fields, "margin", "target_return", "locked"}


def exposures(settings: LimitSettings, names: Names) -> Rule:
    return partial(_rows, settings, _named(settings, names))


def _rows(
    settings: LimitSettings, named: dict[str, tuple[Group | Factor, Values]], now: Situation
) -> Iterator[Row]:
    book = now.book
    ones, budget = book.spread(book.weights, 1.0), settings.budget
    if budget is None:
        budget = "free" if settings.net else book.habits.budget
    if not isinstance(budget, str):
        yield Row("budget", "equal", budget, ones)
    for name, linear, absolute in (("gross", 0, 1), ("long", 0.5, 0.5), ("short", -0.5, 0.5)):
        if (cap := getattr(settings, name)) not in (None, np.inf):
            yield Row(name, "max", cap, linear * ones, absolute * ones)
    if settings.net:
        yield from _within("net", settings.net, ones)
    if settings.beta and now.benchmark:
        betas = now.benchmark.betas(now.estimator, now.sample, book.assets)
        yield from _within("beta", settings.beta, book.spread(book.weights, betas))
    for name, (ends, loadings) in named.items():
        yield from _within(name, ends, book.spread(book.weights, loadings.at(book.sample.places)))


def _named(settings: LimitSettings, names: Names) -> dict[str, tuple[Group | Factor, Values]]:
    named: dict[str, tuple[Group | Factor, Values]] = {}
    entries: list[Group | Factor] = [*settings.groups, *settings.factors]
    for number, entry in enumerate(entries, 1):
        name = entry.name or f"group {number}"
        if isinstance(entry, Factor):
            loadings = names.match(entry.loadings, f"limits.factors '{name}'")
        else:
            members = dict.fromkeys(entry.assets or (), 1.0) | {"default": 0.0}
            loadings = names.match(members, f"limits.groups '{name}'")
        if name in _BUILT_IN and getattr(settings, name, True) is not None:
            name += " (group)"
        if name in named:
            raise InputError(
                f"{loadings.key}: another limit has this name. Rename one, or merge them."
            )
        named[name] = entry, loadings
    return named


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
