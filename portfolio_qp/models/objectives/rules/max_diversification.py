"""The most  Σ wᵢσᵢ / volatility  (Choueifaty and Coignard): a Sharpe ratio with σ for the means."""

from dataclasses import replace
from functools import partial

import numpy as np

from portfolio_qp.errors import InfeasibleError, InputError, UnboundedError
from portfolio_qp.estimates import influence
from portfolio_qp.models.constraints.constraint import Row
from portfolio_qp.models.constraints.kinds import Kind
from portfolio_qp.models.model import Model
from portfolio_qp.models.objectives.max_ratio import MaxRatio
from portfolio_qp.models.objectives.objective import Outcome, Pose
from portfolio_qp.models.objectives.rules.nearest import volatilities
from portfolio_qp.models.program import Program
from portfolio_qp.qp import Problem
from portfolio_qp.qp.arrays import Array

_RATIO = "diversification ratio"


class MaxDiversification(MaxRatio):
    measures_return = False

    def optimise(self, program: Program, near: Array | None) -> Outcome:
        try:
            outcome = MaxRatio().optimise(program.for_model(_recast(program.model)), near)
        except (InfeasibleError, UnboundedError) as error:
            if isinstance(error, InfeasibleError) and error.conflict == ("risk_free",):
                raise InputError(
                    f"No portfolio within the limits has a positive {_RATIO}. Allow long positions."
                ) from None
            if error.conflict == ("risk_free",):
                raise UnboundedError(
                    f"A portfolio within the limits has no volatility, so the {_RATIO} is infinite "
                    "and means nothing. With few observations that is an artefact: use a longer "
                    'window or covariance = "ledoit-wolf". If one asset mirrors another, leave it '
                    "out.",
                    ["covariance"],
                ) from None
            raise
        return replace(outcome, objective=self, program=program, pose=partial(_posed, outcome.pose))

    def measure(self, model: Model) -> str:
        return _RATIO

    def value(self, model: Model, x: Array) -> float:
        return MaxRatio().value(_recast(model), x)

    def _reward_influence(self, model: Model, x: Array) -> Array:
        sample, settings = model.book.sample, model.inputs.estimator.settings
        by_asset = influence.on_volatility(settings, sample, sample.history(influence.PURPOSE))
        parts = x * volatilities(model.inputs, "max-diversification")
        return np.asarray(by_asset @ parts[model.book.weights])

    def as_good(self, model: Model, best: Array, share: float) -> list[Row]:
        return MaxRatio().as_good(_recast(model), best, share)


def _recast(model: Model) -> Model:
    expected_return = Row(
        model.expected_return.name,
        "min",
        -np.inf,
        volatilities(model.inputs, "max-diversification"),
        kind=Kind.RETURN_TARGET,
    )
    risk = replace(model.risk, measure=replace(model.risk.measure, own_ratio=_RATIO))
    return replace(model, expected_return=expected_return, risk=risk, risk_free=0.0)


def _posed(pose: Pose, program: Program) -> Problem:
    return pose(program.for_model(_recast(program.model)))
