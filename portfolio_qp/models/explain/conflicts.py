"""Why a strategy has no answer, in the user's own names."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from portfolio_qp.errors import InfeasibleError, SolverError, UnboundedError, listing
from portfolio_qp.models.constraints.constraint import Bound, Constraint, Row, sign
from portfolio_qp.models.constraints.risk_caps import cap_row
from portfolio_qp.models.explain.cardinality import can_hold, convex, least_risky
from portfolio_qp.models.model import Model
from portfolio_qp.models.objectives.objective import Objective
from portfolio_qp.models.program import Program, program_of
from portfolio_qp.qp.terms import ThreeHalves
from portfolio_qp.qp.tolerances import CERTIFIED
from portfolio_qp.solvers.optimum import any_optimum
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

    def least_risk(self, constraints: Sequence[Constraint]) -> float:
        program, x = least_risky(self.model, constraints)
        return np.inf if x is None else float(np.sqrt(program.squared_risk(x)))

    def passes(self, constraints: Sequence[Constraint]) -> bool:
        return not self.shortfall(constraints)

    def shortfall(self, constraints: Sequence[Constraint]) -> float:
        """How far the first test that the limits fail is from passing; zero if they fail none.

        A cap on a risk is held against the least of it that the limits before it allow.
        """
        if len(plain := convex(constraints)) < len(constraints):
            return self.shortfall(plain) or (0.0 if self._can_hold(constraints) else np.inf)
        if caps := [constraint for constraint in constraints if _is_cap(constraint)]:
            others = [constraint for constraint in constraints if constraint is not caps[-1]]
            missing = replace(self, cap=None).shortfall(others)
            if not missing and self.model.is_hard(caps[-1]):
                missing = max(self.shortage(caps[-1], others), 0.0)
        else:
            missing = least_violation(program_of(self.model, constraints).most_return())
        if missing or self.cap is None:
            return missing
        try:
            return max(self.least_risk(constraints) - self.cap * (1 + CERTIFIED), 0.0)
        except InfeasibleError:
            return np.inf

    def _can_hold(self, constraints: Sequence[Constraint]) -> bool:
        if self.cap is not None:
            constraints = [
                *constraints,
                cap_row("", self.cap, self.model.risk, self.model.book.size),
            ]
        return can_hold(self.model, constraints, unless_disproved=self.for_proof)

    def shortage(self, cap: Constraint, others: Sequence[Constraint]) -> float:
        """By how much a cap is below the least risk that the other limits allow."""
        assert isinstance(cap, Row)
        hard = [constraint for constraint in others if self.model.is_hard(constraint)]
        if cap.term is None:
            return self._beyond_reach(cap, hard)
        assert not isinstance(cap.term.function, ThreeHalves)
        risk = replace(self.model.risk, function=cap.term.function)
        program, x = least_risky(replace(self.model, risk=risk), hard)
        if x is None:
            return np.inf
        least = risk.value(program.decided(x))
        return least - cap.bound - CERTIFIED * abs(least)

    def _beyond_reach(self, floor: Row, others: Sequence[Constraint]) -> float:
        """By how much a floor is above the most return that the other limits allow."""
        program = program_of(self.model, convex(others))
        try:
            most = program.expected_return(any_optimum(program.most_return()).x)
        except UnboundedError:
            return -np.inf
        return floor.bound - most - CERTIFIED * abs(most)


def _is_cap(constraint: Constraint) -> bool:
    """Whether it is curved: a cap on a risk, or on what impact may take from the return."""
    return isinstance(constraint, Row) and bool(constraint.terms)


def is_infeasible(program: Program) -> bool:
    return not _Trial(program.model, None).passes(program.constraints)


def infeasibility(objective: Objective, program: Program) -> InfeasibleError:
    """A minimal set of conflicting limits, and how far each alone would have to give."""
    model, constraints = program.model, [*program.constraints, *program.model.cardinality]
    trial, names, remedies = _Trial(model, None), [], []
    if trial.passes(constraints) and objective.cap:
        name, cap = objective.cap
        trial, names = _Trial(model, cap), [name]
        if (least := trial.least_risk(constraints)) < np.inf:
            remedies = [f"raise {name} from {cap:g} to {_rounded(least, 1)}"]
    if not model.cardinality and trial.passes(constraints):
        raise SolverError(
            "The limits leave so little room that no answer could be certified. Ease one a little."
        )
    hard = [constraint for constraint in constraints if model.is_hard(constraint)]
    soft = [constraint for constraint in constraints if constraint not in hard]
    conflict = _fewest_names(lambda chosen: trial.passes([*soft, *chosen]), hard)
    names = list(dict.fromkeys([*names, *(constraint.name for constraint in conflict)]))
    trial = replace(trial, for_proof=False)
    whole = replace(trial, cap=objective.cap.bound if objective.cap else None)
    movable = [constraint for constraint in conflict if constraint.kind.is_stated][:_MOST_REMEDIES]
    remedies += [
        remedy for constraint in movable if (remedy := _remedy(whole, constraints, constraint))
    ]
    closing = "Any one of these is enough"
    if not remedies:
        remedies = [
            remedy for constraint in movable if (remedy := _remedy(trial, conflict, constraint))
        ]
        closing = "Other limits conflict too, but any one of these settles this conflict"
    advice = f"{closing}: {'; '.join(remedies)}." if remedies else "Ease one of them."
    return InfeasibleError(f"These limits cannot hold together: {listing(names)}. {advice}", names)


def _fewest_names(
    passes: Callable[[list[Constraint]], bool], constraints: list[Constraint]
) -> list[Constraint]:
    """A name may stand for a floor and a cap, and both together can make another name needless."""
    conflict = _minimal(passes, [], constraints)
    named = [
        constraint
        for constraint in constraints
        if constraint.name in {each.name for each in conflict}
    ]
    for name in dict.fromkeys(each.name for each in conflict) if len(named) > len(conflict) else ():
        if not passes(others := [constraint for constraint in named if constraint.name != name]):
            return _fewest_names(passes, others)
    return conflict


def _minimal(
    passes: Callable[[list[Constraint]], bool], kept: list[Constraint], suspects: list[Constraint]
) -> list[Constraint]:
    """Junker's QuickXplain: the suspects that are needed, beside `kept`, for a conflict."""
    if not passes(kept):
        return []
    if len(suspects) <= 1:
        return suspects
    first, second = suspects[: len(suspects) // 2], suspects[len(suspects) // 2 :]
    needed = _minimal(passes, kept + first, second)
    return _minimal(passes, kept + needed, first) + needed


def _remedy(trial: _Trial, constraints: list[Constraint], constraint: Constraint) -> str | None:
    """None also where the search fails, as it may at a risk that is barely reachable."""
    try:
        return _sought_remedy(trial, constraints, constraint)
    except SolverError:
        return None


def _sought_remedy(
    trial: _Trial, constraints: list[Constraint], constraint: Constraint
) -> str | None:
    others = [other for other in constraints if other is not constraint]
    if not trial.passes(others):
        return None
    if _is_cap(constraint) and trial.cap is None:
        bound = constraint.value_and_bound(np.zeros(trial.model.book.size))[1]
        direction = sign(constraint)
        needed = bound + direction * trial.shortage(constraint, others)
        if not np.isfinite(needed):
            return None
        figure = _rounded(needed + direction * _ROOM * abs(needed), direction)
        return (
            f"{'raise' if direction > 0 else 'lower'} {constraint.name} from {bound:g} to {figure}"
        )
    given = constraint
    if constraint.side == "equal":  # only one of its two sides can be at fault
        floor, cap = replace(constraint, side="min"), replace(constraint, side="max")
        constraint = cap if trial.passes([*others, floor]) else floor
    direction = sign(constraint)
    low, high = first_zero(
        lambda change: trial.shortfall([*others, constraint.moved(direction * change)]), 1e-3, 1e-6
    )
    bounds = np.unique(constraint.bounds if isinstance(constraint, Bound) else constraint.bound)
    if isinstance(constraint, Bound) and constraint.around is not None:
        direction, bounds = (
            1.0,
            np.unique(np.abs(constraint.as_stated(constraint.bounds)).round(10)),
        )
    verb = "raise" if direction > 0 else "lower"
    if bounds.size > 1:
        return f"{verb} every {constraint.name} by {_rounded(low, 1)}"
    needed = bounds[0] + direction * low
    needed = 0.0 if abs(needed) <= 2 * (high - low) else needed
    figure = _rounded(needed, direction)
    # Under limits on holdings, the values that an equality can take have holes.
    has_holes = given.side == "equal" and trial.model.cardinality
    if has_holes and not trial.passes([*others, given.moved(float(figure) - bounds[0])]):
        return None
    return f"{verb} {constraint.name} from {bounds[0]:g} to {figure}"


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
        for verb, direction in (("buying", 1), ("selling", -1))
        if (names := [name for name in largest if direction * trade[name] > 0])
    ]
    risk = " at no risk" if objective.weighs_risk else ""
    return UnboundedError(
        f"There is no optimum: {' and '.join(sides)} adds expected return{risk}, and nothing "
        f"limits its size. Set {book.defaults.size_remedy}.",
        [*largest, book.defaults.size_limit],
    )
