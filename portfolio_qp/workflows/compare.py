"""The min-norm optimum beside other optima of the same model."""

from dataclasses import replace

import numpy as np
import pandas as pd

from portfolio_qp.errors import InputError
from portfolio_qp.models.explain.answer import answer
from portfolio_qp.models.objectives.objective import Outcome
from portfolio_qp.models.objectives.others import Others, others_beside
from portfolio_qp.qp.arrays import Array, peak
from portfolio_qp.results.comparison import Comparison
from portfolio_qp.solvers import solve
from portfolio_qp.solvers.kernels.threads import one_thread
from portfolio_qp.workflows.allocate import labelled
from portfolio_qp.workflows.preparing.calling import keeps_labels
from portfolio_qp.workflows.preparing.prepare import StrategyLike, prepare

# Optima that differ by less than this share of the largest position are shown once.
_DISTINCT = 1e-6
_DRAWS_PER_VERTEX = 4
MOST_VERTICES = 10_000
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
    within: float | None = None,
    progress: bool = False,
) -> Comparison:
    """Set the min-norm optimum beside the solver's first answer and seeded vertices.

    `ranges` is how many of the largest positions get their range among all optima. `baselines`
    adds the min-norm point as three other methods find it. `within`
    stands for `model.within`: the portfolios are then those within that share of the optimum.
    """
    if min(vertices, seed, ranges) < 0:
        raise InputError("vertices, seed and ranges must be zero or more.")
    if vertices > MOST_VERTICES:
        raise InputError(f"vertices passes the limit of {MOST_VERTICES:,}. Ask for fewer.")
    study = prepare(strategy, prices, progress, returns=returns, command="compare")
    study.require_convex("compare", "use allocate, which says whether the optimum is unique")
    own_choice = study.strategy.model.tie_break
    wider = {} if within is None else {"model.within": within}
    study = study.changed({"model.tie_break": "min-norm", **wider})
    with one_thread():
        model, window = study.model()
        outcome = answer(study.mandate, model)
        optima = {"min-norm": outcome.x}
        table = pd.DataFrame(columns=["low", "min_norm", "high"], dtype=float)
        if not outcome.solution.unique:
            others = others_beside(outcome)
            if own_choice == "min-margin":
                optima[own_choice] = answer(study.mandate, replace(model, tie_break=own_choice)).x
            optima |= _arbitrary(outcome, others, vertices, np.random.default_rng(seed))
            table = _ranges(outcome, others, ranges)
        if baselines and (outcome.nearness or outcome.problem.terms):
            raise InputError(
                "The baselines find the min-norm point of a quadratic programme. Leave them out "
                "with within, with a risk other than variance, and with caps on risk."
            )
        for name in ("alternatives", "tikhonov", "projection") if baselines else ():
            found = solve(outcome.problem, tie_break=f"min-norm-{name}")
            optima[f"min-norm by {name}"] = outcome.program.decided(found.x)
        allocation = labelled(study, outcome, window)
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
        warnings=allocation.warnings,
        provenance=allocation.provenance,
    )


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
    """The effective number of assets is (Σ|x|)² / Σx², and the distance is Σ|x − min-norm|."""
    model, least = outcome.model, outcome.x
    decisions = x[model.book.decisions]
    figures = {
        "objective": outcome.objective.value(model, x),
        **model.figures(x),
        "norm": float(np.linalg.norm(decisions)),
        "effective_assets": float(np.abs(decisions).sum() ** 2 / (decisions @ decisions or 1.0)),
        "largest_position": peak(decisions),
        "distance": float(np.abs(decisions - least[model.book.decisions]).sum()),
    }
    if not model.inputs.estimated:
        figures |= {"expected_return": np.nan, "volatility": np.nan}
    return figures | ({} if (used := model.margin_used(x)) is None else {"margin_used": used})
