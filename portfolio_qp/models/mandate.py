"""A strategy's tables, matched to names and decided once. It gives the model of a sample."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from portfolio_qp.estimates.benchmark import Benchmark
from portfolio_qp.estimates.estimates import Estimator
from portfolio_qp.estimates.sample import Sample
from portfolio_qp.models.asset_classes import AssetClasses
from portfolio_qp.models.books.book import BookKind
from portfolio_qp.models.constraints import check_soft
from portfolio_qp.models.constraints.cardinality import cardinality
from portfolio_qp.models.constraints.constraint import Constraint, ConstraintBuilder, Row
from portfolio_qp.models.constraints.kinds import Kind
from portfolio_qp.models.constraints.risk_caps import cap_row, capped
from portfolio_qp.models.costs import Costs
from portfolio_qp.models.expected_return import cheap_debt_refusal, expected_return_row, financed
from portfolio_qp.models.inputs import CurrentPortfolio, ModelInputs
from portfolio_qp.models.model import Model
from portfolio_qp.models.objectives.objective import Objective
from portfolio_qp.models.risks.risk import Measure, Risk
from portfolio_qp.qp import Factored
from portfolio_qp.strategy.limits import LimitSettings
from portfolio_qp.strategy.model import ModelSettings


@dataclass(frozen=True, eq=False)
class Mandate:
    """A strategy with one value for each setting. `model` adds the estimates of a sample."""

    settings: ModelSettings
    limits: LimitSettings
    kind: BookKind
    estimator: Estimator
    benchmark: Benchmark | None
    costs: Costs
    risk: Measure
    builders: tuple[ConstraintBuilder, ...]
    objective: Objective
    unit_warnings: tuple[
        str, ...
    ]  # figures that were perhaps not meant, which may explain a failure
    never_bought: frozenset[str] = frozenset()

    @cached_property
    def needs_history(self) -> bool:
        caps = capped(self.limits)
        risks = [measure.needs_history for measure in (self.risk, *caps)]
        estimates = self.estimator.needs_history and (
            self.objective.needs_estimates or caps or self.costs.has_impact
        )
        return any([estimates, self.kind.needs_history, self.limits.beta, *risks])

    def model(self, sample: Sample, current: CurrentPortfolio | None) -> Model:
        warnings: list[str] = []
        book = self.kind.on(sample, warnings)
        estimator = self.estimator
        warnings += self.benchmark.warnings(sample) if self.benchmark else ()
        book = self.objective.suited(book, warnings)
        mean, of_assets = np.zeros(len(book.assets)), Factored(np.zeros((0, len(book.assets))))
        if self.needs_history or estimator.serves(sample):
            of_assets = estimator.covariance(book.sample, warnings)
            mean = estimator.mean(book.sample, of_assets, warnings)
        covariance = book.covariance(of_assets)
        inputs = ModelInputs(
            book,
            sample,
            mean,
            covariance,
            estimator,
            self.benchmark,
            current,
            warnings,
            self.settings.confidence,
            self.costs.daily_volume,
            self.never_bought,
            AssetClasses.among(self.settings.asset_classes, book.names),
        )
        return self._model(inputs, self.risk.on(inputs))

    def with_holdings(self, model: Model, current: CurrentPortfolio | None) -> Model:
        """The same date and estimates, from other holdings."""
        inputs = replace(model.inputs, current=current, warnings=[*model.inputs.warnings])
        return self._model(inputs, model.risk)

    def _model(self, inputs: ModelInputs, risk: Risk) -> Model:
        objective = self.objective
        constraints = [constraint for build in self.builders for constraint in build(inputs)]
        expected_return, *on_debt = self._returns(inputs, constraints)
        if objective.floor is not None:
            constraints.append(replace(expected_return, bound=objective.floor))
        if objective.ceiling is not None:
            name, cap = objective.ceiling
            constraints.append(cap_row(name, cap, risk, inputs.book.size, Kind.RISK_TARGET))
        inputs.warnings[:] = dict.fromkeys(inputs.warnings)
        check_soft(self.limits, constraints)
        tax = inputs.tax if objective.weighs_return else None
        model = Model(
            inputs=inputs,
            risk=risk,
            expected_return=expected_return,
            return_on_debt=on_debt[0] if on_debt else None,
            risk_free=inputs.estimator.risk_free,
            constraints=tuple(constraints),
            soft=self.limits.soft,
            tie_break=self.settings.tie_break,
            method=self.settings.method,
            cardinality=tuple(cardinality(self.limits, inputs)),
            max_nodes=self.settings.max_nodes,
            tax=tax and tax.times(1 / self.costs.settings.holding_period),
        )
        return objective.around_locks(model)

    def _returns(self, inputs: ModelInputs, constraints: list[Constraint]) -> list[Row]:
        """The rows of which the expected return is the greatest."""
        budgets = (each for each in constraints if each.kind.is_budget and isinstance(each, Row))
        budget = next((each.bound for each in budgets if each.key not in self.limits.soft), None)
        rows = financed(expected_return_row(self.costs, inputs), self.costs, inputs, budget)
        if len(rows) > 1 and self.settings.within and self.objective.weighs_return:
            raise cheap_debt_refusal("model.within")
        return rows
