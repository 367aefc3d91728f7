"""Limits on sums of weights: the budget, gross and net sizes, beta, groups and factors."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from portfolio_qp.errors import InfeasibleError, InputError, listing
from portfolio_qp.estimates.names import Names, Values, require_known
from portfolio_qp.models.constraints.constraint import ConstraintBuilder, Row
from portfolio_qp.models.constraints.kinds import Kind
from portfolio_qp.models.constraints.positions import TO_KEEP
from portfolio_qp.models.inputs import ModelInputs
from portfolio_qp.qp.arrays import Array
from portfolio_qp.strategy.limits import Factor, Group, LimitSettings, Range

_BUILT_IN = {*LimitSettings.model_fields, "margin", "target_return", "locked"}
Loadings = Callable[[ModelInputs, list[str]], Array]  # of these assets
Named = dict[str, tuple[Group | Factor, Loadings]]


def exposures(settings: LimitSettings, names: Names) -> ConstraintBuilder:
    return partial(_rows, settings, named_loadings(settings, names))


def _rows(settings: LimitSettings, named: Named, inputs: ModelInputs) -> Iterator[Row]:
    book = inputs.book
    ones = book.spread(book.weights, 1.0)
    budget, kind = settings.budget, Kind.BUDGET
    if budget is None:
        budget = "free" if settings.net else book.defaults.budget
        kind = Kind.MODEL_CASH if book.defaults.budget_is_of_model else Kind.BUDGET
    if not isinstance(budget, str):
        yield Row("budget", "equal", budget, ones, kind=kind)
    for name, linear, absolute in (("gross", 0, 1), ("long", 0.5, 0.5), ("short", -0.5, 0.5)):
        if (cap := getattr(settings, name)) not in (None, np.inf):
            yield Row(name, "max", cap, linear * ones, absolute * ones, kind=Kind.EXPOSURE)
    if settings.net:
        yield from _within("net", settings.net, ones, Kind.NET)
    if settings.beta and inputs.benchmark:
        betas = inputs.benchmark.betas(inputs.estimator, inputs.sample, book.assets)
        yield from _within("beta", settings.beta, book.spread(book.weights, betas), Kind.FACTOR)
    for name, (entry, loadings) in named.items():
        yield from _named_rows(name, entry, loadings, inputs, name in settings.soft)


def _named_rows(
    name: str, entry: Group | Factor, loadings: Loadings, inputs: ModelInputs, is_soft: bool
) -> Iterator[Row]:
    """Each side of an active limit is a cap on the distance, so that raising it gives room."""
    book = inputs.book
    linear = book.spread(book.weights, loadings(inputs, book.assets))
    kind = Kind.FACTOR if isinstance(entry, Factor) else Kind.EXPOSURE
    if isinstance(entry, Group) and not (linear.any() or is_soft):
        _check_empty(name, entry, inputs)
    has_ends = entry.min is not None or entry.max is not None
    if has_ends or entry.active is None:
        members = partial(loadings, inputs) if isinstance(entry, Group) else None
        yield from _within(name, entry, linear, kind, members)
    if entry.active is None or entry.active == np.inf:
        return
    assert inputs.benchmark is not None, "the strategy has checked it"
    shares = {n: w for n, w in inputs.benchmark.weights(inputs.sample, book.assets).items() if w}
    theirs = float(loadings(inputs, list(shares)) @ np.array(list(shares.values())))
    if has_ends:
        name += ".active"
    for side in (1, -1):
        yield Row(name, "max", entry.active, side * linear, offset=-side * theirs, kind=kind)


def _check_empty(name: str, group: Group, inputs: ModelInputs) -> None:
    fault = f"limits.groups '{name}': none of {listing(group.assets or ())} can be held"
    remedy = f"Add them to data.assets, {TO_KEEP}, or remove it."
    if not group.assets:  # of a dated table, or of a function
        fault = f"limits.groups '{name}' has no member on {inputs.sample.date}"
        remedy = "Give it one, or let its weight be zero."
    if (group.min or 0.0) > 0 or (group.max or 0.0) < 0:
        raise InfeasibleError(f"{fault}, so the limit cannot be met. {remedy}", [name])
    if group.assets and group.active is None and not inputs.book.pairs:
        inputs.warnings.append(f"{fault}, so the limit does nothing.")


def named_loadings(settings: LimitSettings, names: Names) -> Named:
    """Groups and factors by the names of their limits."""
    named: Named = {}
    entries: list[Group | Factor] = [*settings.groups, *settings.factors]
    for number, entry in enumerate(entries, 1):
        name = entry.name or f"group {number}"
        key = f"limits.{'groups' if isinstance(entry, Group) else 'factors'} '{name}'"
        loadings: Loadings = partial(_of_the_model, name, key)
        if isinstance(entry, Group):
            members = dict.fromkeys(entry.assets or (), 1.0) | {"default": 0.0}
            loadings = partial(_stated, names.match(members, key))
        elif entry.loadings is not None:
            loadings = partial(_stated, names.match(entry.loadings, key))
        if name in _BUILT_IN and getattr(settings, name, True) is not None:
            name += " (group)"
        if name in named:
            raise InputError(f"{key}: another limit has this name. Rename one, or merge them.")
        named[name] = entry, loadings
    return named


def _stated(values: Values, inputs: ModelInputs, assets: list[str]) -> Array:
    is_book = assets is inputs.book.assets
    return values.at(
        inputs.book.sample.places if is_book else inputs.sample.universe.places(assets)
    )


def _of_the_model(factor: str, key: str, inputs: ModelInputs, assets: list[str]) -> Array:
    if (model := inputs.estimator.factor_model(inputs.sample)) is None:
        raise InputError(f"{key} has no loadings. Add them, or an estimate.factor_model.")
    require_known([factor], model.factors, key, "in the factor model")
    return model.exposures(assets)[:, model.factors.index(factor)]


def _within(
    name: str,
    ends: Range | Factor,
    linear: Array,
    kind: Kind,
    members: Callable[[list[str]], Array] | None = None,
) -> Iterator[Row]:
    if ends.min == np.inf or ends.max == -np.inf:
        raise InputError(f"limits: '{name}' has an infinite end on the wrong side. Correct it.")
    row = partial(Row, name, linear=linear, members=members, kind=kind)
    if ends.min == ends.max:
        yield row("equal", ends.min or 0.0)
        return
    if ends.min not in (None, -np.inf):
        yield row("min", ends.min or 0.0)
    if ends.max not in (None, np.inf):
        yield row("max", ends.max or 0.0)
