"""What is optimised, one kind a file. An objective's name becomes an object here."""

from collections.abc import Callable
from functools import partial

from portfolio_qp.estimates.names import Names
from portfolio_qp.models.objectives.least_risk import LeastRisk
from portfolio_qp.models.objectives.max_ratio import MaxRatio
from portfolio_qp.models.objectives.most_return import MostReturn
from portfolio_qp.models.objectives.objective import Cap, Objective
from portfolio_qp.models.objectives.risk_target import RiskTarget
from portfolio_qp.models.objectives.rules.class_weights import ClassWeights
from portfolio_qp.models.objectives.rules.hrp import hrp
from portfolio_qp.models.objectives.rules.max_diversification import MaxDiversification
from portfolio_qp.models.objectives.rules.nearest import Proportional
from portfolio_qp.models.objectives.rules.risk_parity import budgets_of, risk_parity
from portfolio_qp.models.objectives.rules.simple import equal_weight, inverse_volatility
from portfolio_qp.models.objectives.rules.target_weights import TargetWeights
from portfolio_qp.models.objectives.utility import Utility
from portfolio_qp.models.risks import RISKS
from portfolio_qp.strategy.model import PARAMETERS, ModelSettings


def _risk_target(settings: ModelSettings, _: Names) -> Objective:
    key = PARAMETERS[settings.objective]
    cap = Cap(key, getattr(settings, key))
    return MostReturn(ceiling=cap) if RISKS[settings.measure].is_linear else RiskTarget(cap=cap)


def _risk_parity(settings: ModelSettings, names: Names) -> Objective:
    return Proportional(partial(risk_parity, budgets_of(settings.risk_budget, names)))


def _model_portfolio(settings: ModelSettings, names: Names) -> Objective:
    if settings.classes:
        return ClassWeights.with_classes(settings.classes, settings.weights, names)
    return TargetWeights.of(settings.weights, names)


OBJECTIVES: dict[str, Callable[[ModelSettings, Names], Objective]] = {
    "min-variance": lambda *_: LeastRisk(),
    "target-return": lambda settings, _: LeastRisk(floor=settings.target_return),
    "min-tracking-error": lambda settings, _: LeastRisk(floor=settings.target_return),
    "utility": lambda settings, _: Utility(settings.risk_aversion),
    "target-volatility": _risk_target,
    "target-tracking-error": _risk_target,
    "max-sharpe": lambda *_: MaxRatio(),
    "min-risk": lambda *_: LeastRisk(),
    "target-risk": _risk_target,
    "max-ratio": lambda *_: MaxRatio(),
    "max-return": lambda *_: MostReturn(),
    "risk-parity": _risk_parity,
    "hrp": lambda *_: Proportional(hrp),
    "max-diversification": lambda *_: MaxDiversification(),
    "inverse-volatility": lambda *_: Proportional(inverse_volatility),
    "equal-weight": lambda *_: Proportional(equal_weight),
    "target-weights": _model_portfolio,
}
