"""The optimal portfolio."""

from contextlib import suppress

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError
from portfolio_qp.market import Window
from portfolio_qp.models.constraints.constraint import Row
from portfolio_qp.models.constraints.kinds import Kind
from portfolio_qp.models.expected_return import pair_returns
from portfolio_qp.models.explain.answer import answer
from portfolio_qp.models.explain.shadow_prices import LimitReport, limit_reports
from portfolio_qp.models.explain.warnings import about_the_answer
from portfolio_qp.models.model import Model
from portfolio_qp.models.objectives.objective import Outcome
from portfolio_qp.models.risks.risk import Risk
from portfolio_qp.models.risks.tracking_error import TRACKING_ERROR
from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.hessian import main_diagonal
from portfolio_qp.qp.terms import Norm
from portfolio_qp.results.allocation import Allocation, Within
from portfolio_qp.solvers.kernels.threads import one_thread
from portfolio_qp.workflows.preparing.calling import keeps_labels
from portfolio_qp.workflows.preparing.cheap_shorts import unknown_currency_warning
from portfolio_qp.workflows.preparing.prepare import StrategyLike, prepare
from portfolio_qp.workflows.preparing.signals import with_flat_pairs
from portfolio_qp.workflows.preparing.study import Study
from portfolio_qp.workflows.reviewing.factors import factor_table
from portfolio_qp.workflows.reviewing.review import review
from portfolio_qp.workflows.reviewing.stress import unanswered

_SEARCHED = {"holdings": "holdings", "sides": "what to buy and what to sell"}


@keeps_labels
def allocate(
    strategy: StrategyLike = None,
    *,
    prices: pd.DataFrame | None = None,
    returns: pd.DataFrame | None = None,
    progress: bool = False,
) -> Allocation:
    """The certified optimum of a strategy. `prices` or `returns` replaces its source of data."""
    return allocation_of(prepare(strategy, prices, progress, returns=returns, command="allocate"))


def allocation_of(study: Study) -> Allocation:
    with one_thread():
        model, window = study.model()
        return labelled(study, answer(study.mandate, model), window)


def labelled(study: Study, outcome: Outcome, window: Window | None) -> Allocation:
    model, x = outcome.model, outcome.x
    book, observations = model.book, None if window is None else len(window.values)
    figures = model.figures(x)
    estimates = figures if model.inputs.estimated else {}
    expected_return, volatility = estimates.get("expected_return"), estimates.get("volatility")
    sharpe = None
    if volatility and expected_return is not None:
        sharpe = (expected_return - model.risk_free) / volatility
    looked_at = review(study, model, x, window, has_risk=figures["volatility"] > 0)
    assets = asset_table(model, x, looked_at.portfolio.pull, outcome.wanted)
    pairs = pd.DataFrame(
        book.pair_figures(x, pair_returns(study.mandate.costs, model.inputs, x)),
        pd.Index(book.pair_names, name="pair"),
    )
    pairs = with_flat_pairs(pairs, study.engine, study.state)
    names, weights = _listed(study, model, x[None])
    listed = assets.index.rename(None) if names == book.assets else names  # an index is dear
    positions = np.zeros(len(pairs))  # watched pairs come last, and are flat
    positions[: len(book.pairs)] = x[: len(book.pairs)]
    return Allocation(
        name=study.strategy.name,
        objective=study.strategy.model.objective,
        tie_break=study.strategy.model.tie_break,
        weights=pd.Series(weights[0], listed, name="weight"),
        positions=pd.Series(positions, pairs.index.rename(None), name="position"),
        cash=float(1 - x[book.weights].sum()),
        expected_return=expected_return,
        volatility=volatility,
        worst_case_return=estimates.get("worst_case_return", expected_return),
        worst_case_volatility=estimates.get("worst_case_volatility", volatility),
        sharpe=sharpe,
        tracking_error=_tracking_error(study, model, x),
        risk_measure=study.strategy.model.measure,
        risk=estimates.get(model.risk.measure.key),
        distance=outcome.distance,
        gap=outcome.proof.gap if outcome.proof else None,
        _measure=outcome.objective.measure(model),
        _choice=outcome.choice,
        _is_of_least_tax=outcome.is_of_least_tax,
        _searched=_SEARCHED[outcome.proof.subject] if outcome.proof else "",
        within=_within(outcome),
        _optimised_risk=_optimised_risk(model, x, estimates),
        _risk_label=model.risk.measure.label,
        _review=looked_at,
        margin_used=model.margin_used(x),
        norm=float(np.linalg.norm(x[book.decisions])),
        unique=outcome.unique,
        risk_free=model.risk_free,
        assets=assets,
        factors=factor_table(model.inputs, x),
        pairs=pairs,
        limits=_limit_table(limit_reports(outcome)),
        certificate=outcome.certificate,
        excluded={} if window is None else window.excluded,
        warnings=(
            *study.notes(model, window),
            *about_the_answer(study.mandate, outcome, observations),
            *unknown_currency_warning(study.mandate.kind, study.universe.market, book, x),
            *unanswered(looked_at.stress),
        ),
        provenance=study.provenance(window, outcome.solution.method),
    )


def listed_weights(study: Study, model: Model, points: Array) -> pd.DataFrame:
    """A row for each x, with zeros for assets outside the book. Pair books list cash first."""
    names, weights = _listed(study, model, points)
    return pd.DataFrame(weights, columns=names)


def _listed(study: Study, model: Model, points: Array) -> tuple[list[str], Array]:
    held, cash, listed = points[:, model.book.weights], study.universe.cash, study.universe.listed
    if not cash and listed == model.book.assets:
        return [*listed], held
    places = {name: place for place, name in enumerate(model.book.assets)}
    padded = np.column_stack([held, 1 - held.sum(axis=1), np.zeros(len(held))])
    columns = [-2] * len(cash) + [places.get(name, -1) for name in listed]
    return [*cash, *listed], padded[:, columns]


def asset_table(
    model: Model, x: Array, pull: Array | None = None, wanted: Array | None = None
) -> pd.DataFrame:
    """The share of risk is wᵢ(Σw)ᵢ / w'Σw, and `pull` is Σw unless there is no risk."""
    where = model.book.weights
    estimates = {
        "expected_return": model.inputs.mean,
        "volatility": np.sqrt(main_diagonal(model.inputs.covariance)[where]),
        "risk_share": (0 * x[where] if pull is None else x[where] * pull / (x[where] @ pull)) + 0.0,
    }
    estimator, sample = model.inputs.estimator, model.book.sample
    prior = estimator.prior_mean(sample) if estimator.serves(sample) else None
    columns = {
        "weight": x[where],
        **({} if prior is None else {"prior_return": prior}),
        **({} if wanted is None else {"rule_weight": wanted}),
        **{key: np.where(model.inputs.estimated, each, np.nan) for key, each in estimates.items()},
        **model.book.asset_figures(x),
    }
    index = pd.Index(model.book.assets, name="asset")
    return pd.DataFrame(np.column_stack([*columns.values()]), index, list(columns), copy=False)


def _optimised_risk(model: Model, x: Array, estimates: dict[str, float]) -> float | None:
    is_uncertain = "worst_case_return" in estimates
    return model.risk.value(x) if is_uncertain else estimates.get(model.risk.measure.key)


def _tracking_error(study: Study, model: Model, x: Array) -> float | None:
    """Where the objective or a limit is relative to the benchmark."""
    if model.risk.measure is TRACKING_ERROR:
        return float(model.risk.nominal(x))
    for limit in model.of_kind(Kind.RISK):
        if limit.name == TRACKING_ERROR.key and isinstance(limit, Row) and limit.term:
            assert isinstance(limit.term.function, Norm)
            return float(Risk(TRACKING_ERROR, limit.term.function).nominal(x))
    if study.strategy.limits.is_relative and model.inputs.estimated:
        with suppress(InputError):  # active limits need no risks of the benchmark's other members
            return float(TRACKING_ERROR.function(model.inputs)(x))
    return None


def _within(outcome: Outcome) -> Within | None:
    if outcome.nearness is None:
        return None
    objective, model = outcome.objective, outcome.model
    best, reached = (objective.reported(model, x) for x in (outcome.best.x, outcome.x))
    share = outcome.nearness.share
    return Within(
        share=share,
        measure=objective.measure(model),
        best=best,
        reached=reached,
        given_up=abs(reached - best),
        width=share * abs(best),
        is_standard_error=outcome.nearness.is_standard_error,
    )


def _limit_table(reports: list[LimitReport]) -> pd.DataFrame:
    columns = {key: [getattr(row, key) for row in reports] for key in LimitReport.__annotations__}
    return pd.DataFrame(
        columns, pd.Index(columns.pop("name"), name="name"), dtype=None if reports else object
    )
