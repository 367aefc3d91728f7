"""The exact efficient frontier."""

from functools import partial

import numpy as np
import pandas as pd

from portfolio_qp.errors import NoAnswerError
from portfolio_qp.models.constraints.kinds import Kind
from portfolio_qp.models.explain.answer import answer, explaining
from portfolio_qp.models.model import Model
from portfolio_qp.models.objectives.corners import corner_portfolios
from portfolio_qp.models.objectives.grid import grid_portfolios
from portfolio_qp.models.program import program_of
from portfolio_qp.models.risks.variance import VARIANCE
from portfolio_qp.qp.arrays import Array
from portfolio_qp.results.allocation import Allocation
from portfolio_qp.results.frontier import Frontier
from portfolio_qp.solvers.kernels.threads import one_thread
from portfolio_qp.workflows.allocate import (
    allocation_of,
    asset_table,
    labelled,
    listed_weights,
)
from portfolio_qp.workflows.preparing.calling import keeps_labels
from portfolio_qp.workflows.preparing.prepare import StrategyLike, prepare
from portfolio_qp.workflows.preparing.study import Study


@keeps_labels
def frontier(
    strategy: StrategyLike = None,
    *,
    prices: pd.DataFrame | None = None,
    returns: pd.DataFrame | None = None,
    progress: bool = False,
) -> Frontier:
    """The corner portfolios under the strategy's limits, from least risk to most return."""
    study = prepare(strategy, prices, progress, returns=returns, command="frontier")
    study.require_convex("frontier", 'allocate with objective = "target-return" for each point')
    # A rule has no frontier of its own. It is marked beside that of its limits.
    is_rule = study.strategy.model.is_rule
    traced = study.changed({"model.objective": "min-risk"}) if is_rule else study
    with one_thread():
        model, window = traced.model()
        program = program_of(
            model,
            [o for o in model.constraints if o.kind not in (Kind.RETURN_TARGET, Kind.RISK_TARGET)],
        )
        exact = not program.family.base.terms
        with explaining(traced.mandate, program):
            points, endless = (corner_portfolios if exact else grid_portfolios)(program)
    notes, chosen = study.notes(model, window), None
    try:
        with one_thread():
            own, seen = study.model() if is_rule else (model, window)
            chosen = labelled(study, answer(study.mandate, own), seen)
    except NoAnswerError as error:
        notes += (f"The strategy's own objective has no portfolio to mark. {error}",)
    if chosen and chosen.expected_return is None:
        notes += ("The target weights are not marked, because an asset lacks a history.",)
        chosen = None
    lowest = model.expected_return.value(points[0]) - 1e-6
    if chosen and is_rule:
        notes += (
            f'The frontier is that of the limits. objective = "{chosen.objective}" does not seek '
            "it, so its portfolio may lie below.",
        )
    elif chosen and not chosen.within and (chosen.expected_return or 0.0) < lowest:
        notes += (
            "The chosen portfolio lies below the frontier: others of the same risk have a higher "
            "expected return, which its objective ignores.",
        )
    if endless:
        notes += ("Nothing limits the return, so the frontier goes on beyond its last corner.",)
    index = pd.RangeIndex(1, len(points) + 1, name="corner")
    corners = np.array(points)
    return Frontier(
        name=study.strategy.name,
        corners=pd.DataFrame(_figures(model, corners), index),
        weights=listed_weights(study, model, corners).set_axis(index),
        positions=pd.DataFrame(corners[:, : len(model.book.pairs)], index, model.book.pair_names),
        assets=asset_table(model, points[0])[["expected_return", "volatility"]],
        endless=endless,
        exact=exact,
        _risk_label=model.risk.measure.label,
        chosen=chosen,
        warnings=tuple(dict.fromkeys([*notes, *(chosen.warnings if chosen else ())])),
        provenance=study.provenance(window, "parametric" if exact else "grid"),
        _halfway=np.maximum(model.risk.function((corners[1:] + corners[:-1]) / 2), 0.0) ** 2,
        _solve=partial(_point, study),
    )


def _figures(model: Model, corners: Array) -> dict[str, Array]:
    """`model.figures` for a corner in each row, with one matrix product for them all."""
    volatility = VARIANCE.on(model.inputs).function(corners)
    volatility[[model.is_rounding(*corner) for corner in zip(volatility, corners, strict=True)]] = 0
    gains = np.array([model.expected_return.value(x) for x in corners])
    figures = {"expected_return": gains, "volatility": volatility}
    if (key := model.risk.measure.key) not in figures:
        figures[key] = model.risk.function(corners)
    return figures


def _point(study: Study, expected_return: float | None, risk: float | None) -> Allocation:
    return allocation_of(study.changed(study.strategy.model.aiming_at(expected_return, risk)))
