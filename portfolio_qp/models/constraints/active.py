"""How far each weight may differ from the benchmark's. A locked variable is free of it."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from portfolio_qp.errors import listing
from portfolio_qp.estimates.names import Names, Values
from portfolio_qp.models.constraints.constraint import Bound, ConstraintBuilder
from portfolio_qp.models.constraints.kinds import Kind
from portfolio_qp.models.inputs import ModelInputs
from portfolio_qp.strategy.limits import LimitSettings


def active(settings: LimitSettings, names: Names) -> ConstraintBuilder:
    if settings.active_weight is None:
        return _no_bounds
    return partial(_bounds, names.match(settings.active_weight, "limits.active_weight"))


def _no_bounds(_now: ModelInputs) -> list[Bound]:
    return []


def _bounds(widths: Values, inputs: ModelInputs) -> Iterator[Bound]:
    book = inputs.book
    assert inputs.benchmark is not None, "the strategy has checked it"
    shares = inputs.benchmark.weights(inputs.sample, book.assets)
    middle = np.array([shares.pop(name, 0.0) for name in book.assets])
    others = widths.at(inputs.sample.universe.places(shares), np.inf)
    if beyond := [
        name for name, most in zip(shares, others, strict=True) if abs(shares[name]) > most
    ]:
        inputs.warnings.append(
            f"{widths.key} is not met for {listing(beyond)}, which the benchmark holds and the "
            "strategy cannot. Add them to data.assets."
        )
    width, variables = widths.at(book.sample.places, np.inf), np.arange(book.size)[book.weights]
    if (kept := np.isfinite(width) & ~inputs.is_free_of_bounds[variables]).any():
        middle, width, variables = middle[kept], width[kept], variables[kept]
        yield Bound("active_weight", "min", middle - width, variables, middle, kind=Kind.WEIGHT)
        yield Bound("active_weight", "max", middle + width, variables, middle, kind=Kind.WEIGHT)
