"""A strategy's tables, matched to names and decided once. It gives the model of any date."""

from dataclasses import dataclass, replace

from portfolio_qp.estimates.benchmark import Benchmark
from portfolio_qp.estimates.estimates import Estimator
from portfolio_qp.estimates.sample import Sample
from portfolio_qp.models.books.book import BookKind
from portfolio_qp.models.gain import Costs, gain_row
from portfolio_qp.models.limits import check_soft
from portfolio_qp.models.model import Model
from portfolio_qp.models.objectives.objective import Objective
from portfolio_qp.models.risks import Measure
from portfolio_qp.models.situation import Current, Rule, Situation
from portfolio_qp.strategy.limits import LimitSettings
from portfolio_qp.strategy.model import ModelSettings


@dataclass(frozen=True, eq=False)
class Mandate:
    settings: ModelSettings
    limits: LimitSettings
    kind: BookKind
    estimator: Estimator
    benchmark: Benchmark | None
    costs: Costs
    risk: Measure
    rules: tuple[Rule, ...]
    objective: Objective
    slips: tuple[str, ...]  # figures that were perhaps not meant, which may explain a failure

    @property
    def needs_history(self) -> bool:
        return self.estimator.needs_history or self.kind.needs_history or bool(self.limits.beta)

    def model(self, sample: Sample, current: Current | None) -> Model:
        warnings: list[str] = []
        book, estimator = self.kind.on(sample, warnings), self.estimator
        of_assets = estimator.covariance(book.sample, warnings)
        mean, covariance = (
            estimator.mean(book.sample, of_assets, warnings),
            book.covariance(of_assets),
        )
        now = Situation(
            book, sample, mean, covariance, estimator, self.benchmark, current, warnings
        )
        risk, gain = self.risk(now), gain_row(self.costs, now)
        limits = [limit for rule in self.rules for limit in rule(now)]
        if self.objective.floor is not None:
            limits.append(replace(gain, bound=self.objective.floor))
        check_soft(self.limits, limits)
        choices = self.settings.tie_break, self.settings.method
        return Model(now, risk, gain, tuple(limits), self.limits.soft, *choices)
