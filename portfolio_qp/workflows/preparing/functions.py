"""A strategy's functions and estimators: what each is shown, and what takes its place."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from portfolio_qp.errors import InputError
from portfolio_qp.estimates import functions
from portfolio_qp.estimates.estimates import Estimator
from portfolio_qp.estimates.given import understated_parts
from portfolio_qp.estimates.history import History, PresentWeights
from portfolio_qp.estimates.sample import Sample
from portfolio_qp.market import Market, Window
from portfolio_qp.results.labels import relabelled
from portfolio_qp.strategy.costs import FOR_CONTRACTS
from portfolio_qp.strategy.dated import Dated, DatedEntry
from portfolio_qp.strategy.functions import Function
from portfolio_qp.strategy.raw import Labels
from portfolio_qp.strategy.strategy import Strategy
from portfolio_qp.strategy.varying import (
    Shape,
    checked,
    datable,
    default_of,
    setting,
    shape_of,
    with_values,
)
from portfolio_qp.workflows.preparing.tables import as_spelled

_MODEL = "estimate.factor_model"
_RISKS_OF_MODEL = {
    f"{_MODEL}.covariance": "covariances per period by history.periods_per_year",
    f"{_MODEL}.specific_volatility": "volatilities by the root of history.periods_per_year",
}
_CONTRACT_COSTS = tuple(f"costs.{key}" for key in FOR_CONTRACTS)
# These describe the benchmark's members too, so their functions see those beside the assets.
_WITH_BENCHMARK = (
    *(f"estimate.{key}" for key in ("covariance", "correlation", "volatility", "factor_model")),
    "limits.factors",
    "limits.groups",
)


def without_functions(strategy: Strategy) -> Strategy:
    """As if what a function is yet to give were not set, nor what goes together with it."""
    keys = [key for key, value, _ in datable(strategy) if isinstance(value, Function)]
    unset = {key: default_of(strategy, key) for key in keys if not key.startswith(_MODEL)}
    if any(key.startswith(_MODEL) for key in keys):
        unset[_MODEL] = None
    if any(key in _CONTRACT_COSTS for key in keys):
        unset |= dict.fromkeys(_CONTRACT_COSTS)
    return with_values(strategy, unset)


@dataclass(eq=False)
class Calls:
    """Those of one decision. It collects their warnings, and whether any looked at the holdings."""

    sample: Sample
    window: Window | None
    market: Market | None
    weights: PresentWeights
    labels: Labels  # the caller's own, where those are not text
    warnings: list[str] = field(default_factory=list)
    saw_weights: bool = False

    def values(self, strategy: Strategy, given: Mapping[str, Function]) -> dict[str, Any]:
        """What each function gives, as its key takes it."""
        values: dict[str, Any] = {}
        for key, function in given.items():
            references = () if key.startswith(_WITH_BENCHMARK) else self.sample.universe.references
            assets = [name for name in self.sample.names if name not in references]
            output = functions.run(function, key, self._history(assets))
            try:
                values[key] = self._value(
                    with_values(strategy, values), key, output, function, assets
                )
            except (ValueError, TypeError) as error:
                fault = error.errors()[0]["msg"] if isinstance(error, ValidationError) else error
                raise InputError(
                    f"{key} on {self.sample.date}, from {function.name}: "
                    + str(fault).removeprefix("Value error, ")
                ) from None
            if self.window:
                self.warnings += functions.frequency_warnings(
                    function, key, values[key], self.window
                )
        return values

    def check_factor_model(self, estimator: Estimator, keys: Collection[str]) -> None:
        """One part in daily units hides among yearly ones, so each is checked by itself."""
        parts = [key for key in _RISKS_OF_MODEL if key in keys]
        if not (parts and self.window):
            return
        with suppress(InputError):  # a decision that needs the model says what it lacks
            model = estimator.factor_model(self.sample)
            self.warnings += (
                f"{key}: its figures give under an eighth of the variance that the window has. "
                f"A function gives them in yearly units: multiply {_RISKS_OF_MODEL[key]}."
                for key in (understated_parts(model, self.sample) if model else ())
                if key in parts
            )

    def _value(
        self, strategy: Strategy, key: str, output: Any, function: Function, assets: list[str]
    ) -> Any:
        shape = shape_of(strategy, key)
        if function.is_estimator:
            output = functions.fitted_figures(output, key, assets, self.sample.periods_per_year)
        rows, columns = assets, None if key == f"{_MODEL}.loadings" else assets
        if key == f"{_MODEL}.covariance":
            rows = columns = list(getattr(setting(strategy, f"{_MODEL}.loadings"), "columns", ()))
        absent = set(self.sample.universe.assets).difference(self.sample.names)
        output = functions.without_blanks(output, absent)
        output = functions.with_labels(output, shape, rows, columns)
        if key == "estimate.mean" and not hasattr(output, "items"):
            output = {"default": output}
        if isinstance(value := checked(strategy, key, output), Dated):
            raise ValueError("it returned a table by date. Return the figures of one date.")
        if shape is Shape.BY_NAME and isinstance(value, dict):
            return DatedEntry(as_spelled(value, key, self.sample.universe), f"{self.sample.date}")
        return value

    def _history(self, assets: list[str]) -> History:
        """Each function gets its own, so that none can change what another sees."""
        returns = prices = pd.DataFrame(np.zeros((0, len(assets))), pd.DatetimeIndex([]), assets)
        if self.window and self.market:
            returns = self.window.returns[assets]
            prices = self.market.prices.loc[self.window.closes, assets]
        return History(
            pd.Timestamp(self.sample.date),
            relabelled(returns.copy(), self.labels),
            self.sample.periods_per_year,
            relabelled(prices.copy(), self.labels),
            self._weights,
        )

    def _weights(self) -> dict[Any, float]:
        self.saw_weights = True
        return relabelled(dict(self.weights()), self.labels)
