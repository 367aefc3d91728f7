"""The min-norm optimum beside other optima of the same model."""

from dataclasses import replace
from numbers import Integral

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError
from portfolio_qp.market import HoldingsLike
from portfolio_qp.models.explain.answer import answer
from portfolio_qp.models.objectives.objective import Outcome
from portfolio_qp.models.objectives.others import Others, others_beside
from portfolio_qp.qp.arrays import Array, peak
from portfolio_qp.results.comparison import Comparison
from portfolio_qp.results.differences import effective_positions
from portfolio_qp.solvers import solve
from portfolio_qp.solvers.kernels.threads import one_thread
from portfolio_qp.workflows.allocate import labelled
from portfolio_qp.workflows.compare.holdings import checked, nearest_to, read_portfolio
from portfolio_qp.workflows.compare.resampling import resampled
from portfolio_qp.workflows.preparing.calling import keeps_labels
from portfolio_qp.workflows.preparing.prepare import StrategyLike, prepare
from portfolio_qp.workflows.running.parallel import Workers

# Optima that differ by less than this share of the largest position are shown once.
_DISTINCT = 1e-6
_DRAWS_PER_VERTEX = 4
MOST_VERTICES = MOST_DRAWS = 10_000
# After so many draws in a row without a new vertex, there is hardly another.
_MOST_REPEATS = 50


@keeps_labels
def compare(
    strategy: StrategyLike = None,
    *,
    prices: pd.DataFrame | None = None,
    returns: pd.DataFrame | None = None,
    vertices: int = 3,
    seed: int = 0,
    ranges: int = 10,
    baselines: bool = False,
    within: float | str | None = None,
    holdings: HoldingsLike | None = None,
    resample: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> Comparison:
    """Set the min-norm optimum beside the solver's first answer and seeded vertices.

    `ranges` is how many of the largest positions get their range among all optima. `baselines`
    adds the min-norm point as three other methods find it. `within` stands for `model.within`:
    the portfolios are then those within that share of the optimum, or with "auto" within one
    standard error. `holdings` adds the present portfolio, and says whether it lies in the set.

    `resample` redraws the window so many times, to show how far each kind of portfolio moves.
    `jobs` and `scheduler` share the draws out as they do backtests.
    """
    counts = (vertices, seed, ranges, resample)
    if not all(isinstance(count, Integral) and count >= 0 for count in counts):
        raise InputError("vertices, seed, ranges and resample must be whole, and zero or more.")
    if vertices > MOST_VERTICES:
        raise InputError(f"vertices passes the limit of {MOST_VERTICES:,}. Ask for fewer.")
    if resample > MOST_DRAWS:
        raise InputError(f"resample passes the limit of {MOST_DRAWS:,}. Ask for fewer.")
    workers = Workers(jobs, scheduler, progress)
    if workers.are_elsewhere and not resample:
        raise InputError("jobs and scheduler share out the draws of resample. Set that.")
    study = prepare(
        strategy,
        prices,
        progress,
        returns=returns,
        command="compare",
        has_holdings=holdings is not None,
    )
    study.require_convex("compare", "use allocate, which says whether the optimum is unique")
    own_choice = study.strategy.model.tie_break
    wider = {} if within is None else {"model.within": within}
    study = study.changed({"model.tie_break": "min-norm", **wider})
    with one_thread():
        model, window = study.model()
        present = None
        if holdings is not None:
            present = read_portfolio(holdings, study, model.book, window, prices)
        outcome = answer(study.mandate, model)
        optima = {"min-norm": outcome.x}
        table = pd.DataFrame(columns=["low", "min_norm", "high"], dtype=float)
        if not outcome.solution.unique:
            others = others_beside(outcome)
            if own_choice == "min-margin":
                optima[own_choice] = answer(study.mandate, replace(model, tie_break=own_choice)).x
            optima |= _arbitrary(outcome, others, vertices, np.random.default_rng(seed))
            table = _ranges(outcome, others, ranges)
        if baselines:
            optima |= _baselines(outcome)
        allocation = labelled(study, outcome, window)
        warnings, provenance, check = allocation.warnings, allocation.provenance, None
        if present:
            held = present.seen_by(model).inputs.held
            assert held is not None
            nearest = nearest_to(present, study.mandate, outcome)
            check = checked(present, outcome, held, nearest)
            if not (check.is_inside or outcome.solution.unique):
                optima["min-turnover"] = nearest
            optima["holdings"] = held
            warnings += present.warnings
            provenance = replace(provenance, sources=provenance.sources | present.sources)
        moves = pd.DataFrame(index=pd.Index([], name="portfolio"))
        if resample:
            resampling = resampled(study, outcome, present, resample, seed, workers)
            moves = resampling.table
            warnings += resampling.warnings
    decisions = model.book.decisions
    return Comparison(
        name=allocation.name,
        unique=outcome.unique,
        allocation=allocation,
        portfolios=pd.DataFrame(
            [_figures(outcome, x) for x in optima.values()],
            pd.Index(optima, name="portfolio"),
        ),
        weights=pd.DataFrame(
            {name: x[decisions] for name, x in optima.items()},
            pd.Index(model.book.names[decisions], name="position"),
        ),
        ranges=table,
        holdings=check,
        resampled=moves,
        warnings=warnings,
        provenance=provenance,
    )


def _baselines(outcome: Outcome) -> dict[str, Array]:
    if outcome.nearness or outcome.problem.terms:
        raise InputError(
            "The baselines find the min-norm point of a quadratic programme. Leave them out "
            "with within, with a risk other than variance, and with caps on risk."
        )
    found = {}
    for name in ("alternatives", "tikhonov", "projection"):
        solution = solve(outcome.problem, tie_break=f"min-norm-{name}")
        found[f"min-norm by {name}"] = outcome.program.decided(solution.x)
    return found


def _arbitrary(
    outcome: Outcome, others: Others, vertices: int, random: np.random.Generator
) -> dict[str, Array]:
    program = outcome.program
    found: dict[str, Array] = {}

    def is_new(x: Array) -> bool:
        distances = (peak(x - other) for other in [outcome.x, *found.values()])
        return min(distances) > _DISTINCT * peak(x)

    first = program.decided(others.first().x)
    if outcome.nearness or is_new(first):
        found["optimum" if outcome.nearness else "first answer"] = first
    count = repeats = 0
    for _ in range(_DRAWS_PER_VERTEX * vertices):
        if count == vertices or repeats == _MOST_REPEATS:
            break
        repeats += 1
        if is_new(x := program.decided(others.vertex(random).x)):
            count, repeats = count + 1, 0
            found[f"vertex {count}"] = x
    return found


def _ranges(outcome: Outcome, others: Others, count: int) -> pd.DataFrame:
    book = outcome.model.book
    chosen = outcome.x[book.decisions]
    largest = np.argsort(-np.abs(chosen), kind="stable")[:count]
    ends = np.array([others.extent(int(at)) for at in largest]).reshape(-1, 2)
    return pd.DataFrame(
        {"low": ends[:, 0], "min_norm": chosen[largest], "high": ends[:, 1]},
        pd.Index([book.names[at] for at in largest], name="position"),
    )


def _figures(outcome: Outcome, x: Array) -> dict[str, float]:
    """The distance is Σ|x − min-norm|."""
    model, least = outcome.model, outcome.x
    decisions = x[model.book.decisions]
    figures = {
        "objective": outcome.objective.value(model, x),
        **model.figures(x),
        "norm": float(np.linalg.norm(decisions)),
        "effective_assets": float(effective_positions(decisions)),
        "largest_position": peak(decisions),
        "distance": float(np.abs(decisions - least[model.book.decisions]).sum()),
    }
    if not model.inputs.estimated:
        figures |= {"expected_return": np.nan, "volatility": np.nan}
    return figures | ({} if (used := model.margin_used(x)) is None else {"margin_used": used})
