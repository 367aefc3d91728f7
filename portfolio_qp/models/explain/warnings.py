"""Warnings about answers that are right, but probably not what was meant."""

from collections.abc import Iterator

import numpy as np

from portfolio_qp.errors import listing
from portfolio_qp.models.constraints.constraint import excess
from portfolio_qp.models.constraints.kinds import Kind
from portfolio_qp.models.mandate import Mandate
from portfolio_qp.models.objectives.least_risk import LeastRisk
from portfolio_qp.models.objectives.objective import Outcome
from portfolio_qp.models.objectives.search import is_riskless
from portfolio_qp.qp.arrays import peak
from portfolio_qp.qp.terms import Norm
from portfolio_qp.qp.tolerances import SAME_POINT


def about_the_choice(outcome: Outcome) -> Iterator[str]:
    """What matters on any date of a backtest too."""
    if (proof := outcome.proof) and proof.gap and not proof.is_near_enough:
        yield (
            f"The search for {proof.subject} stopped after {proof.nodes:,} nodes, so this "
            "portfolio is not proved the best. Raise model.max_nodes for a longer search."
        )
    if _is_cash_by_choice(outcome):
        yield (
            "Cash alone is as near to the best as model.within asks, and the tie-break prefers it, "
            "so nothing is held. To hold positions, give within a smaller share, or leave it out."
        )
    if passed := list(_passed_at_a_charge(outcome)):
        yield f"These soft limits are passed, as that is worth their penalties: {listing(passed)}."
    if proof and proof.subject == "sides" and _is_above_its_floor(outcome):
        yield (
            "Tax counts only towards model.target_return, which is met anyway, so tax.weight does "
            'not steer the weights. To weigh it against the risk, set objective = "utility".'
        )
    yield from outcome.objective.warnings(outcome)


def _is_above_its_floor(outcome: Outcome) -> bool:
    floor = outcome.objective.floor
    return floor is not None and outcome.model.expected_return.value(outcome.x) > floor + SAME_POINT


def _passed_at_a_charge(outcome: Outcome) -> Iterator[str]:
    model, x = outcome.model, outcome.x
    for limit in model.constraints if model.soft else ():
        if model.charge(limit) and excess(limit, x) > SAME_POINT:
            value, bound = limit.value_and_bound(x)
            yield f"{limit.name} ({value:.4g} for {bound:.4g})"


def _is_cash_by_choice(outcome: Outcome) -> bool:
    return outcome.nearness is not None and peak(outcome.x) < SAME_POINT * peak(outcome.best.x)


def about_the_answer(mandate: Mandate, outcome: Outcome, observations: int | None) -> Iterator[str]:
    model = outcome.model
    yield from outcome.notes
    yield from about_the_choice(outcome)
    if model.inputs.held is None and model.tie_break == "min-turnover":
        yield "There are no holdings for min-turnover to stay near, so min-norm breaks ties."
    yield from model.book.warnings
    if model.book.sides is not None and not model.book.sides.any():
        yield "No pair may be open at this close, so the book holds only cash."
    elif not peak(outcome.best.x) and outcome.wanted is None and not _is_restricted(outcome):
        yield f"The optimum holds nothing. {_why_empty(outcome)}"
    elif observations and _is_riskless_by_chance(outcome):
        if observations <= len(model.book.assets) + 1:
            yield (
                f"Zero risk is an artefact of estimating {len(model.book.assets):,} assets from "
                f"{observations} returns: the real risk is not zero. To see it, "
                f"{model.risk.measure.against_zero}."
            )
        else:
            yield "The risk is zero in this sample. Check for constant or duplicated prices."


def _is_restricted(outcome: Outcome) -> bool:
    """Whether an account's restrictions, and not the estimates, may be why nothing is held."""
    return bool(outcome.model.of_kind(Kind.LOCK, Kind.DIRECTION, Kind.PARTICIPATION))


def _why_empty(outcome: Outcome) -> str:
    returns = outcome.model.expected_return.linear
    pays = returns != 0 if outcome.model.book.pairs else returns > 0  # a pair may be sold as well
    if isinstance(outcome.objective, LeastRisk) and pays.any():
        return "An objective that values return, such as utility, would."
    return "Within the limits, nothing is expected to earn more than cash."


def _is_riskless_by_chance(outcome: Outcome) -> bool:
    """Not by matching the benchmark, and not because the user's own covariance says so."""
    model, risk = outcome.model, outcome.model.risk
    if model.inputs.estimator.given_covariance and not risk.measure.needs_history:
        return False
    if isinstance(norm := risk.function, Norm) and norm.origin.any():
        held = np.pad(outcome.x[norm.columns], (0, norm.origin.size - norm.count))
        if peak(held - norm.origin) <= SAME_POINT:
            return False
    is_held = peak(outcome.x[model.book.weights]) > 0
    return is_held and is_riskless(outcome.program, outcome.solution.x)
