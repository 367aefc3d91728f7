"""Locked positions stay as they are held, and what is never bought has no weight."""

from collections.abc import Iterator

import numpy as np

from portfolio_qp.estimates.names import Names
from portfolio_qp.models.constraints.constraint import Bound, ConstraintBuilder
from portfolio_qp.models.constraints.kinds import Kind
from portfolio_qp.models.inputs import ModelInputs
from portfolio_qp.strategy.limits import LimitSettings


def locks(_settings: LimitSettings, _names: Names) -> ConstraintBuilder:
    return _bounds


def _bounds(inputs: ModelInputs) -> Iterator[Bound]:
    if inputs.held is not None and inputs.locked.any():
        variables = np.flatnonzero(inputs.locked)
        yield Bound("locked", "equal", inputs.held[variables], variables, kind=Kind.LOCK)
    if inputs.never_bought:
        variables = np.flatnonzero(inputs.is_never_bought & ~inputs.locked)
        if variables.size:
            yield Bound(
                "outside_model",
                "equal",
                np.zeros(variables.size),
                variables,
                kind=Kind.OUTSIDE_MODEL,
            )
