"""The `[model]` table of a strategy."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, ValidationInfo, field_validator, model_validator

from portfolio_qp.errors import suggestion
from portfolio_qp.solvers import METHODS
from portfolio_qp.strategy.classes import Classes
from portfolio_qp.strategy.limits import Whole
from portfolio_qp.strategy.risks import RISK_NAMES
from portfolio_qp.strategy.values import (
    AnyCase,
    ByDate,
    ByName,
    Finite,
    Number,
    Positive,
    Settings,
    Weights,
    word_or_number,
)

RuleName = Literal[
    "risk-parity",
    "hrp",
    "max-diversification",
    "inverse-volatility",
    "equal-weight",
    "target-weights",
]
Objective = Literal[
    "min-variance",
    "utility",
    "target-return",
    "target-volatility",
    "max-sharpe",
    "max-return",
    "min-tracking-error",
    "target-tracking-error",
    "min-risk",
    "target-risk",
    "max-ratio",
    RuleName,
]
TieBreak = Literal["min-norm", "min-margin", "min-turnover", "arbitrary"]

# The setting that belongs to each objective.
PARAMETERS = {
    "utility": "risk_aversion",
    "target-return": "target_return",
    "target-volatility": "target_volatility",
    "target-tracking-error": "target_tracking_error",
    "target-risk": "target_risk",
    "risk-parity": "risk_budget",
    "target-weights": "weights",
}
# Objectives whose names say their risk, and the name of each for any risk.
_FOR_ANY_RISK = {
    "min-variance": "min-risk",
    "min-tracking-error": "min-risk",
    "target-volatility": "target-risk",
    "target-tracking-error": "target-risk",
    "max-sharpe": "max-ratio",
}


FLOORED = ("target-return", "min-tracking-error")
_MAXIMISING_RETURN = (
    "utility",
    "target-volatility",
    "target-tracking-error",
    "target-risk",
    "max-sharpe",
    "max-ratio",
    "max-return",
)


class ModelSettings(Settings):
    kind: Annotated[Literal["markowitz", "pairs"], AnyCase] | None = None
    objective: Annotated[Objective, AnyCase] = "min-variance"
    risk: Annotated[str, AnyCase] = "variance"
    confidence: Number = 0.95
    within: Annotated[float | str, word_or_number("auto")] | None = None
    risk_aversion: Positive = 3.0
    target_return: Number | None = None
    target_volatility: Positive | None = None
    target_tracking_error: Positive | None = None
    target_risk: Positive | None = None
    risk_budget: Annotated[ByName, Finite] = 1.0
    weights: Weights | None = None
    classes: Classes = ()
    risk_free: Annotated[float, ByDate, Finite] | None = None
    tie_break: Annotated[TieBreak, AnyCase] = "min-norm"
    max_nodes: Annotated[Whole, Field(le=10**9)] | None = None
    method: Annotated[str, AnyCase] = "auto"

    @model_validator(mode="before")
    @classmethod
    def _least_of_its_risk(cls, given: Any) -> Any:
        is_alone = isinstance(given, dict) and "risk" in given and "objective" not in given
        return {**given, "objective": "min-risk"} if is_alone else given

    @field_validator("confidence", "within")
    @classmethod
    def _is_a_share(cls, share: float | str | None, info: ValidationInfo) -> float | str | None:
        usual = 0.95 if info.field_name == "confidence" else 0.01
        if isinstance(share, float) and not (0 < share < 1 or (share == 0 and usual < 0.5)):
            meant = share / 100 if 1 <= share < 100 else usual
            raise ValueError(f"must be between 0 and 1. For {100 * meant:g}% write {meant:g}.")
        return share

    @field_validator("risk")
    @classmethod
    def _known_risk(cls, risk: str) -> str:
        if risk not in RISK_NAMES:
            hint = suggestion(risk, RISK_NAMES) or f" Use one of {', '.join(RISK_NAMES)}."
            raise ValueError(f"{risk!r} is not possible here.{hint}")
        return risk

    @field_validator("method")
    @classmethod
    def _known_method(cls, method: str) -> str:
        convex = [name for name in METHODS if name != "moraru-shift"]
        if method not in convex:
            hint = suggestion(method, convex) or f" Use one of {', '.join(convex)}."
            raise ValueError(f"'{method}' is not a method for portfolios.{hint}")
        return method

    @model_validator(mode="after")
    def _has_its_figure(self) -> Self:
        key = PARAMETERS.get(self.objective)
        if key and getattr(self, key) is None and not self.asset_classes:
            like = "{ KO = 0.6, PG = 0.35, CASH = 0.05 }" if key == "weights" else 0.1
            raise ValueError(
                f'objective = "{self.objective}" needs {key}. Add it, as {key} = {like}.'
            )
        is_its_own = self.risk == "variance" or self.objective.endswith(self.risk)
        if not is_its_own and (other := _FOR_ANY_RISK.get(self.objective)):
            raise ValueError(
                f'objective = "{self.objective}" has a risk of its own. For risk = "{self.risk}" '
                f'use objective = "{other}", or cap that risk in [limits].'
            )
        return self

    @model_validator(mode="after")
    def _suits_a_rule(self) -> Self:
        rule = f'objective = "{self.objective}"'
        if self.is_rule and self.risk != "variance":
            raise ValueError(
                f'{rule} is a rule, which does not look at risk = "{self.risk}". Remove risk, or '
                "cap that risk in [limits]."
            )
        if self.is_rule and self.within and self.objective != "max-diversification":
            raise ValueError(
                f"{rule} gives one portfolio, and has no optimum to stay within a share of. "
                "Remove within; to trade less, set orders.band."
            )
        return self

    @property
    def is_rule(self) -> bool:
        return self.objective in get_args(RuleName)

    @property
    def asset_classes(self) -> Classes:
        """None under an objective that has no use for them."""
        return self.classes if self.objective == "target-weights" else ()

    @property
    def is_tracking(self) -> bool:
        return self.objective.endswith("tracking-error") or self.risk == "tracking-error"

    @property
    def is_by_covariance(self) -> bool:
        """Whether its risk comes from the covariance, and not from the returns themselves."""
        return self.risk in ("variance", "tracking-error")

    @property
    def measure(self) -> str:
        """The risk that the objective sees."""
        return "tracking-error" if self.is_tracking else self.risk

    @property
    def maximises_return(self) -> bool:
        """Whether more expected return is better in itself, and not just up to a floor."""
        return self.objective in _MAXIMISING_RETURN

    @property
    def sees_return(self) -> bool:
        """Whether the expected return bears on the optimum, if only through a floor."""
        has_floor = self.objective in FLOORED and self.target_return is not None
        return has_floor or self.maximises_return

    def aiming_at(self, expected_return: float | None, risk: float | None) -> dict[str, object]:
        """The changes that ask for one point of the frontier of the same risk."""
        at_return, at_risk = "target-return", "target-volatility"
        if self.is_tracking:
            at_return, at_risk = "min-tracking-error", "target-tracking-error"
        elif self.risk != "variance":
            at_risk = "target-risk"
        changes: dict[str, object] = {"model.objective": at_risk, "model.within": None}
        if expected_return is None:
            return changes | {f"model.{PARAMETERS[at_risk]}": risk}
        return changes | {"model.objective": at_return, "model.target_return": expected_return}
