"""Why a strategy has no answer, in the user's own names."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from portfolio_qp.errors import InfeasibleError, SolverError, UnboundedError, listing
from portfolio_qp.models.explain.holdings import can_hold, convex, least_risky
from portfolio_qp.models.limits.risk_caps import cap_row
from portfolio_qp.models.model import Model
from portfolio_qp.models.objectives.objective import Objective
from portfolio_qp.models.program import Program, program_of
from portfolio_qp.models.rows import OF_THE_ACCOUNT, Bound, Limit, Row, sign
from portfolio_qp.qp.tolerances import CERTIFIED
from portfolio_qp.solvers.searches.feasibility import least_violation
from portfolio_qp.solvers.searches.roots import first_zero

_MOST_REMEDIES, _DIGITS = 6, 4
# A cap that is exactly the least risk leaves one portfolio, and no price for the cap.
_ROOM = 1e-6


@dataclass(frozen=True)
class _Trial:
    """Tests sets of limits, with or without the cap on risk."""

    model: Model
    cap: float | None
    for_proof: bool = True  # then limits on holdings pass unless a search disproves them

    def least_risk(self, limits: Sequence[Limit]) -> float:
        program, x = least_risky(self.model, limits)
        return np.inf if x is None else float(np.sqrt(program.squared_risk(x)))

    def passes(self, limits: Sequence[Limit]) -> bool:
        return not self.shortfall(limits)

    def shortfall(self, limits: Sequence[Limit]) -> float:
        """How far the first test that the limits fail is from passing; zero if they fail none.

        A cap on a risk is held against the least of it that the limits before it allow.
        """
        if len(plain := convex(limits)) < len(limits):
            return self.shortfall(plain) or (0.0 if self._can_hold(limits) else np.inf)
        if caps := [limit for limit in limits if _is_cap(limit)]:
            others = [limit for limit in limits if limit is not caps[-1]]
            missing = replace(self, cap=None).shortfall(others)
            if not missing and self.model.penalty(caps[-1]) == np.inf:
                missing = max(self.shortage(caps[-1], others), 0.0)
        else:
            missing = least_violation(program_of(self.model, limits).most_return())
        if missing or self.cap is None:
            return missing
        try:
            return max(self.least_risk(limits) - self.cap * (1 + CERTIFIED), 0.0)
        except InfeasibleError:
            return np.inf

    def _can_hold(self, limits: Sequence[Limit]) -> bool:
        if self.cap is not None:
            limits = [*limits, cap_row("", self.cap, self.model.risk, self.model.book.size)]
        return can_hold(self.model, limits, unless_disproved=self.for_proof)

    def shortage(self, cap: Limit, others: Sequence[Limit]) -> float:
        """By how much a cap is below the least risk that the other limits allow."""
        assert isinstance(cap, Row) and cap.term
        risk = replace(self.model.risk, function=cap.term.function)
        hard = [limit for limit in others if self.model.penalty(limit) == np.inf]
        program, x = least_risky(replace(self.model, risk=risk), hard)
        if x is None:
            return np.inf
        least = risk.value(program.decided(x))
        return least - cap.bound - CERTIFIED * abs(least)


def _is_cap(limit: Limit) -> bool:
    return isinstance(limit, Row) and limit.term is not None


def is_infeasible(program: Program) -> bool:
    return not _Trial(program.model, None).passes(program.limits)


def infeasibility(objective: Objective, program: Program) -> InfeasibleError:
    """A minimal set of conflicting limits, and how far each alone would have to give."""
    model, limits = program.model, [*program.limits, *program.model.holdings]
    trial, names, remedies = _Trial(model, None), [], []
    if trial.passes(limits) and objective.cap:
        name, cap = objective.cap
        trial, names = _Trial(model, cap), [name]
        if (least := trial.least_risk(limits)) < np.inf:
            remedies = [f"raise {name} from {cap:g} to {_rounded(least, 1)}"]
    if not model.holdings and trial.passes(limits):
        raise SolverError(
            "The limits leave so little room that no answer could be certified. Ease one a little."
        )
    hard = [limit for limit in limits if model.penalty(limit) == np.inf]
    soft = [limit for limit in limits if limit not in hard]
    conflict = _fewest_names(lambda chosen: trial.passes([*soft, *chosen]), hard)
    names = list(dict.fromkeys([*names, *(limit.name for limit in conflict)]))
    trial = replace(trial, for_proof=False)
    whole = replace(trial, cap=objective.cap.bound if objective.cap else None)
    movable = [limit for limit in conflict if limit.name not in OF_THE_ACCOUNT][:_MOST_REMEDIES]
    remedies += [remedy for limit in movable if (remedy := _remedy(whole, limits, limit))]
    closing = "Any one of these is enough"
    if not remedies:
        remedies = [remedy for limit in movable if (remedy := _remedy(trial, conflict, limit))]
        closing = "Other limits conflict too, but any one of these settles this conflict"
    advice = f"{closing}: {'; '.join(remedies)}." if remedies else "Ease one of them."
    return InfeasibleError(f"These limits cannot hold together: {listing(names)}. {advice}", names)


def _fewest_names(passes: Callable[[list[Limit]], bool], limits: list[Limit]) -> list[Limit]:
    """A name may stand for a floor and a cap, and both together can make another name needless."""
    conflict = _minimal(passes, [], limits)
    named = [limit for limit in limits if limit.name in {each.name for each in conflict}]
    for name in dict.fromkeys(each.name for each in conflict) if len(named) > len(conflict) else ():
        if not passes(others := [limit for limit in named if limit.name != name]):
            return _fewest_names(passes, others)
    return conflict


def _minimal(
    passes: Callable[[list[Limit]], bool], kept: list[Limit], suspects: list[Limit]
) -> list[Limit]:
    """Junker's QuickXplain: the suspects that are needed, beside `kept`, for a conflict."""
    if not passes(kept):
        return []
    if len(suspects) <= 1:
        return suspects
    first, second = suspects[: len(suspects) // 2], suspects[len(suspects) // 2 :]
    needed = _minimal(passes, kept + first, second)
    return _minimal(passes, kept + needed, first) + needed


def _remedy(trial: _Trial, limits: list[Limit], limit: Limit) -> str | None:
    """None also where the search fails, as it may at a risk that is barely reachable."""
    try:
        return _sought_remedy(trial, limits, limit)
    except SolverError:
        return None


def _sought_remedy(trial: _Trial, limits: list[Limit], limit: Limit) -> str | None:
    others = [other for other in limits if other is not limit]
    if not trial.passes(others):
        return None
    if _is_cap(limit) and trial.cap is None:
        bound = limit.standing(np.zeros(trial.model.book.size))[1]
        needed = (bound + trial.shortage(limit, others)) * (1 + _ROOM)
        if needed == np.inf:
            return None
        return f"raise {limit.name} from {bound:g} to {_rounded(needed, 1)}"
    given = limit
    if limit.side == "equal":  # only one of its two sides can be at fault
        floor, cap = replace(limit, side="min"), replace(limit, side="max")
        limit = cap if trial.passes([*others, floor]) else floor
    direction = sign(limit)
    low, high = first_zero(
        lambda change: trial.shortfall([*others, limit.moved(direction * change)]), 1e-3, 1e-6
    )
    bounds = np.unique(limit.bounds if isinstance(limit, Bound) else limit.bound)
    if isinstance(limit, Bound) and limit.around is not None:
        direction, bounds = 1.0, np.unique(np.abs(limit.bounds - limit.around).round(12))
    verb = "raise" if direction > 0 else "lower"
    if bounds.size > 1:
        return f"{verb} every {limit.name} by {_rounded(low, 1)}"
    needed = bounds[0] + direction * low
    needed = 0.0 if abs(needed) <= 2 * (high - low) else needed
    figure = _rounded(needed, direction)
    # Under limits on holdings, the values that an equality can take have holes.
    has_holes = given.side == "equal" and trial.model.holdings
    if has_holes and not trial.passes([*others, given.moved(float(figure) - bounds[0])]):
        return None
    return f"{verb} {limit.name} from {bounds[0]:g} to {figure}"


def _rounded(value: float, direction: float) -> str:
    """Rounded in a direction, so that the figure as printed is enough."""
    if not value:
        return "0"
    unit = 10.0 ** (np.floor(np.log10(abs(value))) + 1 - _DIGITS)
    return f"{direction * np.ceil(direction * value / unit) * unit:.{_DIGITS}g}"


def unboundedness(objective: Objective, program: Program, error: UnboundedError) -> UnboundedError:
    """The trade that improves the objective without end, and the limits that would stop it."""
    book, ray = program.model.book, np.array(error.proof)
    trade = dict(zip(book.names[book.decisions], ray[book.decisions], strict=True))
    largest = sorted((name for name in trade if trade[name]), key=lambda n: -abs(trade[n]))
    sides = [
        f"{verb} {listing(names)}"
        for verb, way in (("buying", 1), ("selling", -1))
        if (names := [name for name in largest if way * trade[name] > 0])
    ]
    risk = " at no risk" if objective.weighs_risk else ""
    return UnboundedError(
        f"There is no optimum: {' and '.join(sides)} adds expected return{risk}, and nothing "
        f"limits its size. Set {book.habits.size_remedy}.",
        [*largest, book.habits.size_limit],
    )
