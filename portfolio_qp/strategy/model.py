"""The `[model]` table of a strategy."""

from typing import Annotated, Literal, Self

from pydantic import field_validator, model_validator

from portfolio_qp.errors import suggestion
from portfolio_qp.solvers import METHODS
from portfolio_qp.strategy.values import (
    AnyCase,
    Number,
    Positive,
    Table,
)

Objective = Literal[
    "min-variance",
    "utility",
    "target-return",
    "target-volatility",
    "max-sharpe",
    "max-return",
    "min-tracking-error",
    "target-tracking-error",
]
TieBreak = Literal["min-norm", "min-margin", "min-turnover", "arbitrary"]

# The figure that each objective needs.
PARAMETERS = {
    "utility": "risk_aversion",
    "target-return": "target_return",
    "target-volatility": "target_volatility",
    "target-tracking-error": "target_tracking_error",
}


class ModelSettings(Table):
    kind: Annotated[Literal["markowitz", "pairs"], AnyCase] | None = None
    objective: Annotated[Objective, AnyCase] = "min-variance"
    risk_aversion: Positive = 3.0
    target_return: Number | None = None
    target_volatility: Positive | None = None
    target_tracking_error: Positive | None = None
    risk_free: Number | None = None
    tie_break: Annotated[TieBreak, AnyCase] = "min-norm"
    method: Annotated[str, AnyCase] = "auto"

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
        if key and getattr(self, key) is None:
            raise ValueError(f'objective = "{self.objective}" needs {key}. Add it, as {key} = 0.1.')
        return self

    @property
    def is_tracking(self) -> bool:
        return self.objective.endswith("tracking-error")

    @property
    def measure(self) -> str:
        """The risk that the objective sees."""
        return "tracking-error" if self.is_tracking else "variance"

    def aiming_at(self, expected_return: float | None, risk: float | None) -> dict[str, object]:
        """The changes that ask for one point of the frontier of the same risk."""
        if expected_return is not None:
            objective = "min-tracking-error" if self.is_tracking else "target-return"
            return {"model.objective": objective, "model.target_return": expected_return}
        objective = "target-tracking-error" if self.is_tracking else "target-volatility"
        return {"model.objective": objective, f"model.{PARAMETERS[objective]}": risk}
