"""What a class only holds is never bought, and none of its funds is sold short."""

from collections.abc import Iterator

import numpy as np

from portfolio_qp.estimates.names import Names
from portfolio_qp.models.constraints.constraint import Bound, ConstraintBuilder
from portfolio_qp.models.constraints.kinds import Kind
from portfolio_qp.models.inputs import ModelInputs
from portfolio_qp.strategy.limits import LimitSettings


def asset_classes(_settings: LimitSettings, _names: Names) -> ConstraintBuilder:
    return _bounds


def _bounds(inputs: ModelInputs) -> Iterator[Bound]:
    if not inputs.classes:
        return
    held = inputs.held_or_nothing
    funds = np.concatenate([each.funds for each in inputs.classes.classes])
    yield Bound("classes", "min", np.minimum(held[funds], 0.0), funds, kind=Kind.CLASS)
    if (only_held := np.flatnonzero(inputs.is_only_held)).size:
        yield Bound("classes", "max", np.maximum(held[only_held], 0.0), only_held, kind=Kind.CLASS)
