"""The optimal portfolio."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from portfolio_qp.market import Window
from portfolio_qp.models.answer import answer
from portfolio_qp.models.cautions import about_the_answer
from portfolio_qp.models.model import Model
from portfolio_qp.models.objectives import Outcome
from portfolio_qp.models.shadow_prices import LimitReport, limit_reports
from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.hessian import main_diagonal
from portfolio_qp.results.allocation import Allocation
from portfolio_qp.solvers.kernels.threads import one_thread
from portfolio_qp.workflows.study import StrategyLike, Study, prepare


def allocate(
    strategy: StrategyLike = None, *, prices: pd.DataFrame | None = None, progress: bool = False
) -> Allocation:
    """The certified optimum of a strategy. `prices` replaces the source in its [data]."""
    return allocation_of(prepare(strategy, prices, progress))


def allocation_of(study: Study) -> Allocation:
    with one_thread():
        model, window = study.model()
        return labelled(study, answer(model), window)


def labelled(study: Study, outcome: Outcome, window: Window | None) -> Allocation:
    model, x = outcome.program.model, outcome.x
    book, observations = model.book, None if window is None else len(window.returns)
    volatility, gain = model.volatility(x), model.gain.value(x)
    return Allocation(
        name=study.strategy.name,
        objective=study.strategy.model.objective,
        tie_break=study.strategy.model.tie_break,
        weights=listed_weights(study, model, x[None]).iloc[0].rename("weight"),
        positions=pd.Series(x[: len(book.pairs)], book.pair_names, name="position"),
        cash=float(1 - x[book.weights].sum()),
        expected_return=gain,
        volatility=volatility,
        sharpe=(gain - model.risk_free) / volatility if volatility else None,
        tracking_error=None if model.tracking is None else model.squared_risk(x) ** 0.5,
        margin_used=None if model.margin is None else model.margin.used(x[book.decisions]),
        norm=float(np.linalg.norm(x[book.decisions])),
        unique=outcome.unique,
        assets=asset_table(model, x),
        pairs=_pair_table(model, x),
        limits=_limit_table(limit_reports(outcome)),
        certificate=outcome.certificate,
        excluded={} if window is None else window.excluded,
        warnings=(
            *study.notes(model, window),
            *about_the_answer(outcome, observations),
        ),
        provenance=study.provenance(window, outcome.solution.method),
    )


def listed_weights(study: Study, model: Model, points: Array) -> pd.DataFrame:
    """A row for each x, with zeros for assets outside the book. Pair books list cash first."""
    held = pd.DataFrame(points[:, model.book.weights], columns=model.book.assets)
    weights = held.reindex(columns=study.universe.listed, fill_value=0.0)
    if model.book.pairs:
        weights.insert(0, model.deposit, 1 - held.sum(axis=1))
    return weights


def asset_table(model: Model, x: Array) -> pd.DataFrame:
    """The share of risk is wᵢ(Σw)ᵢ / w'Σw."""
    where, volatility = model.book.weights, model.volatility(x)
    columns = {
        "weight": x[where],
        "expected_return": model.mean,
        "volatility": np.sqrt(main_diagonal(model.covariance)[where]),
        "risk_share": (x * (model.covariance @ x))[where] / (volatility**2 or np.inf) + 0.0,
    }
    if model.margin is not None and not model.book.pairs:
        columns["margin"] = model.margin.by_position(x)
    return pd.DataFrame(columns, pd.Index(model.book.assets, name="asset"))


def _pair_table(model: Model, x: Array) -> pd.DataFrame:
    book = model.book
    if not book.pairs or model.margin is None:
        return pd.DataFrame()
    table = pd.DataFrame({"position": x[book.decisions]}, pd.Index(book.pair_names, name="pair"))
    # Over cash, for one unit of position, before fees.
    table["expected_return"] = (
        model.gain.linear[book.decisions] + (model.mean - model.risk_free) @ book.legs
    )
    table["margin_rate"] = model.margin.long
    table["margin"] = model.margin.by_position(x[book.decisions])
    table["hedge"] = book.hedges
    if model.spreads:
        table["z_score"] = [spread.z_score for spread in model.spreads]
        table["half_life"] = [spread.half_life for spread in model.spreads]
    return table


def _limit_table(reports: list[LimitReport]) -> pd.DataFrame:
    rows = [asdict(report) for report in reports]
    return pd.DataFrame(rows, columns=list(LimitReport.__annotations__)).set_index("name")
