"""What is optimised, one kind a file. An objective's name becomes an object here."""

from collections.abc import Callable

from portfolio_qp.models.objectives.least_risk import LeastRisk
from portfolio_qp.models.objectives.max_ratio import MaxRatio
from portfolio_qp.models.objectives.most_return import MostReturn
from portfolio_qp.models.objectives.objective import Cap, Objective
from portfolio_qp.models.objectives.risk_target import RiskTarget
from portfolio_qp.models.objectives.utility import Utility
from portfolio_qp.models.risks import RISKS
from portfolio_qp.strategy.model import PARAMETERS, ModelSettings


def _risk_target(settings: ModelSettings) -> Objective:
    key = PARAMETERS[settings.objective]
    cap = Cap(key, getattr(settings, key))
    return MostReturn(ceiling=cap) if RISKS[settings.measure].is_linear else RiskTarget(cap=cap)


OBJECTIVES: dict[str, Callable[[ModelSettings], Objective]] = {
    "min-variance": lambda _: LeastRisk(),
    "target-return": lambda settings: LeastRisk(floor=settings.target_return),
    "min-tracking-error": lambda settings: LeastRisk(floor=settings.target_return),
    "utility": lambda settings: Utility(settings.risk_aversion),
    "target-volatility": _risk_target,
    "target-tracking-error": _risk_target,
    "max-sharpe": lambda _: MaxRatio(),
    "min-risk": lambda _: LeastRisk(),
    "target-risk": _risk_target,
    "max-ratio": lambda _: MaxRatio(),
    "max-return": lambda _: MostReturn(),
}
