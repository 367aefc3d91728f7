"""Where a strategy's kind of book, risk, limits and objective become objects."""

from portfolio_qp.estimates.benchmark import Benchmark
from portfolio_qp.estimates.estimates import Estimator
from portfolio_qp.models.constraints import CONSTRAINTS
from portfolio_qp.models.costs import Costs
from portfolio_qp.models.mandate import Mandate
from portfolio_qp.models.objectives import OBJECTIVES
from portfolio_qp.models.objectives.near import require_a_sample
from portfolio_qp.models.risks import RISKS
from portfolio_qp.strategy.strategy import Strategy, traded_pairs
from portfolio_qp.strategy.warnings import percent_warnings
from portfolio_qp.workflows.preparing.functions import without_functions
from portfolio_qp.workflows.preparing.signals import kind_of
from portfolio_qp.workflows.preparing.universe import Universe


def mandate_of(strategy: Strategy, universe: Universe, earlier: Mandate | None = None) -> Mandate:
    """Each part gets its own table, and matches it to the names. Nothing in them may be dated.

    `earlier` is the mandate of another date, from which what is dear to build may be taken.
    """
    estimate = strategy.estimate
    strategy = without_functions(strategy)
    names, model = universe.names, strategy.model
    objective, risk = OBJECTIVES[model.objective](model, names), RISKS[model.measure]
    if model.within == "auto":
        require_a_sample(objective, risk, estimate)
    return Mandate(
        settings=model,
        limits=strategy.limits,
        kind=kind_of(traded_pairs(strategy), strategy, universe),
        estimator=Estimator.of(
            strategy.estimate, model.risk_free, names, earlier.estimator if earlier else None
        ),
        benchmark=Benchmark.of(strategy.benchmark, universe.index, names)
        if strategy.benchmark
        else None,
        costs=Costs.of(strategy.costs, names),
        risk=risk,
        builders=tuple(builder(strategy.limits, names) for builder in CONSTRAINTS),
        objective=objective,
        unit_warnings=tuple(percent_warnings(strategy)),
    )
