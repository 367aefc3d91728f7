"""How far each kind of portfolio moves when the window is redrawn."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError, PortfolioError, listing
from portfolio_qp.estimates.sample import Sample
from portfolio_qp.models.books.book import Book
from portfolio_qp.models.explain.answer import answer_if_feasible
from portfolio_qp.models.mandate import Mandate
from portfolio_qp.models.model import Model
from portfolio_qp.models.objectives.objective import Outcome
from portfolio_qp.models.objectives.others import others_beside
from portfolio_qp.qp.arrays import Array, Indices
from portfolio_qp.results.differences import effective_positions
from portfolio_qp.workflows.compare.holdings import PresentPortfolio, nearest_to
from portfolio_qp.workflows.preparing.study import Study
from portfolio_qp.workflows.running.parallel import Tick, Workers, in_parcels

Portfolios = dict[str, Array]  # the book's x, by kind


@dataclass(frozen=True, eq=False)
class Resampling:
    table: pd.DataFrame  # a row for each kind of portfolio
    warnings: tuple[str, ...]


def resampled(
    study: Study,
    outcome: Outcome,
    present: PresentPortfolio | None,
    count: int,
    seed: int,
    workers: Workers,
) -> Resampling:
    """A move is Σ|x − x₀|, from the same kind's portfolio x₀ on the real window."""
    model = outcome.model
    estimates = study.mandate.needs_history or study.estimators
    if model.inputs.sample.returns is None or not estimates:
        raise InputError(
            "resample redraws the window of returns, but this strategy estimates nothing from "
            "one. Let it estimate the covariance from prices, or leave resample out."
        )
    _, window = study.sample()
    refit = partial(study.refitted, window=window) if study.estimators and window else None
    bootstrap = _Bootstrap(study.mandate, model, present, seed, refit)
    parcels = in_parcels(range(count))
    tasks = [partial(bootstrap.solved, list(parcel)) for parcel in parcels]
    done = workers.run("Resampling", tasks, [len(parcel) for parcel in parcels])
    draws = [portfolios for parcel in done for portfolios in parcel]
    if not draws:
        raise InputError(
            f"None of the {count:,} redrawn windows has an optimum. Ease any limit on return or "
            "risk, or draw more."
        )
    rows = {
        name: _figures(model, own, np.array([draw[name] for draw in draws]))
        for name, own in bootstrap.portfolios(outcome).items()
    }
    table = pd.DataFrame(rows.values(), pd.Index(rows, name="portfolio"))
    return Resampling(table, tuple(_warnings(study, model.book, count, len(draws))))


def in_blocks(count: int, random: np.random.Generator) -> Indices:
    """The periods of a circular block bootstrap, whose blocks are ∛count long."""
    length = math.ceil(count ** (1 / 3))
    starts = random.integers(count, size=math.ceil(count / length))
    return np.asarray((starts[:, None] + np.arange(length)).ravel()[:count] % count)


@dataclass(frozen=True, eq=False)
class _Bootstrap:
    mandate: Mandate
    model: Model  # on the real window
    present: PresentPortfolio | None
    seed: int
    refit: Callable[[Sample], Study] | None  # None unless the strategy has estimators

    def solved(self, draws: list[int], tick: Tick) -> list[Portfolios]:
        """For those of the numbered draws that have an answer."""
        found = []
        for draw in draws:
            try:
                if outcome := answer_if_feasible(*self._redrawn(draw), None):
                    found.append(self.portfolios(outcome))
            except PortfolioError:
                pass  # a warning counts the draws that are missing
            tick()
        return found

    def portfolios(self, outcome: Outcome) -> Portfolios:
        optimum = vertex = outcome.x
        if not outcome.solution.unique:
            others, decisions = others_beside(outcome), self.model.book.decisions
            direction = np.random.default_rng(self.seed).standard_normal(decisions.stop)
            optimum = outcome.program.decided(others.first().x)
            vertex = outcome.program.decided(others.towards(direction).x)
        found = {
            "min-norm": outcome.x,
            "optimum" if self.mandate.settings.within else "first answer": optimum,
            "fixed vertex": vertex,
        }
        if self.present:
            found["min-turnover"] = nearest_to(self.present, self.mandate, outcome)
        return found

    def _redrawn(self, draw: int) -> tuple[Mandate, Model]:
        """The book stays, with its hedges and spreads: shuffled prices would revert to nothing."""
        sample = self.model.inputs.sample
        returns = sample.history("resample")
        periods = in_blocks(len(returns), np.random.default_rng([self.seed, draw]))
        sample = sample.redrawn(periods)
        mandate = self.refit(sample).mandate if self.refit else self.mandate
        kind = replace(self.mandate.kind, on=partial(_on_other_returns, self.model.book))
        return mandate, replace(mandate, kind=kind).model(sample, None)


def _on_other_returns(book: Book, sample: Sample, _: list[str]) -> Book:
    return replace(book, sample=sample.of(book.assets))


def _figures(model: Model, own: Array, drawn: Array) -> dict[str, float]:
    """The return and the risks are means, by the estimates of the real window."""
    positions = drawn[:, model.book.decisions]
    moves = np.abs(positions - own[model.book.decisions]).sum(axis=1)
    low, high = np.quantile(moves, [0.05, 0.95])
    estimates = pd.DataFrame([model.figures(x) for x in drawn]).mean()
    return {
        "move": moves.mean(),
        "move_low": low,
        "move_high": high,
        "effective_assets": effective_positions(positions).mean(),
        **{str(key): figure for key, figure in estimates.items()},
        "draws": len(drawn),
    }


def _warnings(study: Study, book: Book, asked: int, solved: int) -> Iterator[str]:
    if solved < asked:
        yield (
            f"{asked - solved:,} of the {asked:,} redrawn windows have no certified optimum, and "
            "are left out. The moves may be understated."
        )
    estimate, fixed = study.strategy.estimate, list(study.functions)
    if estimate.given_risk:
        fixed.append(f"estimate.{estimate.given_risk}")
    if study.mandate.estimator.given_mean and study.mandate.objective.weighs_return:
        fixed.append("estimate.mean")
    if study.mandate.kind.needs_history or book.drift.any():
        fixed.append("the pairs' hedges and spreads")
    if fixed := [key for key in fixed if key not in study.estimators]:
        yield (
            f"Every redrawn window keeps {listing(dict.fromkeys(fixed))} as on the real one, so "
            "the moves leave out any error in that."
        )
