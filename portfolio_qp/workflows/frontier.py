"""The exact efficient frontier."""

from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from portfolio_qp.errors import InputError, NoAnswerError
from portfolio_qp.models.constraints.kinds import Kind
from portfolio_qp.models.expected_return import cheap_debt_refusal
from portfolio_qp.models.explain.answer import answer, explaining
from portfolio_qp.models.model import Model
from portfolio_qp.models.objectives.corners import corner_portfolios
from portfolio_qp.models.objectives.grid import grid_portfolios
from portfolio_qp.models.program import program_of
from portfolio_qp.models.risks.robust import RobustNorm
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
        _require_traceable(traced, model)
        program = program_of(
            model,
            [o for o in model.constraints if o.kind not in (Kind.RETURN_TARGET, Kind.RISK_TARGET)],
        )
        exact = program.family.is_quadratic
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
    elif chosen and not chosen.within and (chosen.worst_case_return or 0.0) < lowest:
        notes += (
            "The chosen portfolio lies below the frontier: others of the same risk have a higher "
            "expected return, which its objective ignores.",
        )
    if model.is_uncertain:
        notes += (
            "The estimates are uncertain, so this is the frontier of the worst-case return and "
            "risk, by which points on it are asked for too. The nominal figures stand beside them.",
        )
    if endless:
        notes += ("Nothing limits the return, so the frontier goes on beyond its last corner.",)
    index = pd.RangeIndex(1, len(points) + 1, name="corner")
    corners = np.array(points)
    figures = pd.DataFrame(_figures(model, corners), index)
    is_penalised = any(model.penalty(each) < np.inf for each in program.constraints)
    return Frontier(
        name=study.strategy.name,
        corners=figures,
        weights=listed_weights(study, model, corners).set_axis(index),
        positions=pd.DataFrame(corners[:, : len(model.book.pairs)], index, model.book.pair_names),
        assets=asset_table(model, points[0])[["expected_return", "volatility"]],
        endless=endless,
        exact=exact,
        _risk_label=_risk_label(model),
        chosen=chosen,
        warnings=tuple(dict.fromkeys([*notes, *(chosen.warnings if chosen else ())])),
        provenance=study.provenance(window, "parametric" if exact else "grid"),
        _halfway=np.maximum(model.risk.function((corners[1:] + corners[:-1]) / 2), 0.0) ** 2,
        _solve=partial(_penalised_point, study, figures)
        if is_penalised
        else partial(_point, study),
    )


def _require_traceable(study: Study, model: Model) -> None:
    if model.return_on_debt is not None:
        raise cheap_debt_refusal("frontier")
    if names := study.strategy.limits.linear_penalties:
        raise InputError(
            f"frontier cannot keep the linear penalty of limits.soft.{names[0]}, as the least risk "
            "at each return would ignore that limit. Give the penalty as a plain number, or use "
            "allocate with several values of model.risk_aversion."
        )


def _risk_label(model: Model) -> str:
    is_robust = isinstance(model.risk.function, RobustNorm)
    return f"worst-case {model.risk.measure.label}" if is_robust else model.risk.measure.label


def _figures(model: Model, corners: Array) -> dict[str, Array]:
    """`model.figures` for a corner in each row. The last is the risk that the objective sees."""
    volatility = VARIANCE.function(model.inputs)(corners)
    volatility[[model.is_rounding(*corner) for corner in zip(volatility, corners, strict=True)]] = 0
    figures = {"expected_return": np.array([model.nominal_return(x) for x in corners])}
    if model.is_uncertain:
        figures["worst_case_return"] = np.array([model.worst_case_return(x) for x in corners])
    figures["volatility"] = volatility
    if (key := model.risk.measure.key) not in figures:
        figures[key] = model.risk.nominal(corners)
    if isinstance(model.risk.function, RobustNorm):
        figures[f"worst_case_{key}"] = model.risk.function(corners)
    return figures


def _point(study: Study, expected_return: float | None, risk: float | None) -> Allocation:
    return allocation_of(study.changed(study.strategy.model.aiming_at(expected_return, risk)))


def _penalised_point(
    study: Study, corners: pd.DataFrame, expected_return: float | None, risk: float | None
) -> Allocation:
    """A risk target counts the penalties of soft limits, and the frontier's risk does not.

    So the point is found by its return: the highest one at which the frontier has that risk.
    """
    if risk is None:
        return _point(study, expected_return, None)
    column = "worst_case_return" if "worst_case_return" in corners else "expected_return"
    known: dict[float, float] = dict(zip(corners[column], corners.iloc[:, -1], strict=True))

    def excess(target: float) -> float:
        if target not in known:
            known[target] = _point(study, target, None)._optimised_risk or 0.0
        return 0.0 if np.isclose(known[target], risk, rtol=1e-9, atol=0) else known[target] - risk

    targets = sorted(known)
    stride = targets[-1] - targets[0] or abs(targets[-1]) or 1.0
    while max(map(excess, targets)) < 0:  # beyond the last corner of an endless frontier
        targets.append(targets[-1] + stride)
        stride *= 2
    for low, high in reversed(list(pairwise(targets))):
        if excess(low) * excess(high) <= 0:
            return _point(study, brentq(excess, low, high), None)
    return _point(study, min(targets, key=lambda target: abs(excess(target))), None)
