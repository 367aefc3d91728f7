"""What yields to what, where an account's constraints cannot all hold.

Ranks are taken in turn. Each is violated as little as the earlier ones allow, by least squares,
and is then kept so. A strategy's limit yields to what cannot be traded and to solvency, but not to
a cap on trading: that conflict is the user's to settle.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from portfolio_qp.errors import InfeasibleError, NoAnswerError, SolverError
from portfolio_qp.models.constraints.constraint import (
    Bound,
    Constraint,
    Row,
    excess,
    excesses,
    sign,
)
from portfolio_qp.models.constraints.kinds import Kind, Rank
from portfolio_qp.models.model import Model
from portfolio_qp.models.objectives.max_ratio import MaxRatio
from portfolio_qp.models.objectives.most_return import MostReturn
from portfolio_qp.models.objectives.objective import Objective
from portfolio_qp.models.program import program_of
from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.tolerances import CERTIFIED
from portfolio_qp.solvers.optimum import any_optimum

# A cap that is exactly the least risk leaves one portfolio, which a solver may miss.
_ROOM = 1e-6


@dataclass(frozen=True)
class Leeway:
    """How far the ranks give, beyond the rule above."""

    turnover: float = 0.0  # that flows can still excuse, as a share of equity
    bounds: float = 0.0  # the same for what orders trade beyond the caps on each of them
    is_one_way: bool = False  # whether orders only buy, or only sell
    lacks_margin: bool = False  # whether the holdings are over their margin limit
    solvency_can_wait: bool = False
    is_held_up: bool = False  # whether the limits would fit the caps, but for locks

    @property
    def limits_yield_to_caps(self) -> bool:
        """A cap cannot be blamed for what locks, one-way orders or margin leave undone."""
        return self.is_held_up or self.is_one_way or self.lacks_margin


def relaxed_by_rank(model: Model, leeway: Leeway) -> Model:
    """The model with its constraints eased until they can hold, as far as the ranks allow."""
    by_rank: dict[Rank, list[Constraint]] = {rank: [] for rank in Rank}
    for constraint in filter(model.is_hard, model.constraints):
        by_rank[constraint.kind.rank].append(constraint)
    caps = by_rank[Rank.TRADING_CAP]
    yielding = [*by_rank[Rank.LIMIT], *by_rank[Rank.OBJECTIVE]]
    cash = [*_cash_rows(model)]
    solvency = [*by_rank[Rank.SOLVENCY], *cash]

    tradable = [*by_rank[Rank.TRADABILITY], *_outer_bounds(model, yielding)]
    try:
        solvent = _Region(model, tradable).nearest_to(by_rank[Rank.SOLVENCY], cash)
    except InfeasibleError:  # nothing of the first rank yields, so the conflict is to be named
        return model
    if (unmet := _violated(solvency, solvent.point)) and not leeway.solvency_can_wait:
        raise _insolvent(unmet, by_rank[Rank.TRADABILITY])
    limited = solvent.nearest_to(*_in_turn(model, yielding, leeway))
    if not caps:
        return _widened(model, limited.point)

    stuck = _violated(yielding, limited.point)
    kept = [
        constraint
        for constraint in by_rank[Rank.LIMIT]
        if constraint not in stuck and not leeway.limits_yield_to_caps
    ]
    eased = _bounds_yielded(caps, solvent, limited, leeway)
    eased = [_turnover_yielded(cap, eased, solvent, limited, leeway) for cap in eased]
    model = replace(model, constraints=tuple(_swapped(model.constraints, caps, eased)))
    try:
        capped = _Region(model, [*solvent.constraints, *eased, *kept])
        rest = [constraint for constraint in yielding if constraint not in kept]
        return _widened(model, capped.nearest_to(*_in_turn(model, rest, leeway)).point)
    except InfeasibleError:  # the search for the conflict will name it
        return _widened(model.without(Kind.UNDERWEIGHT_SALES), limited.point)


def within_bounds(model: Model) -> Model:
    """A quick first step without a solve: limits that one-way bounds alone put out of reach."""
    lowest, highest = np.outer([-np.inf, np.inf], np.ones(model.book.size))
    for bound in model.of_kind(Kind.DIRECTION):
        assert isinstance(bound, Bound)
        (lowest if bound.side == "min" else highest)[bound.variables] = bound.bounds

    def reachable(limit: Constraint) -> Constraint:
        if limit.kind.rank < Rank.LIMIT or not model.is_hard(limit):
            return limit
        if isinstance(limit, Bound):
            best = lowest if limit.side == "max" else highest
        elif limit.is_linear and not _guards_cash(limit, lowest):
            direction = -1.0 if limit.side == "equal" else sign(limit)
            slopes = direction * limit.linear
            best = np.where(slopes > 0, lowest, np.where(slopes < 0, highest, 0.0))
            if not np.isfinite(best).all() or direction * (limit.value(best) - limit.bound) <= 0:
                return limit
        else:
            return limit
        return _to_include(limit, best) if excess(limit, best) > 0 else limit

    constraints = tuple(map(reachable, model.constraints))
    return model if constraints == model.constraints else replace(model, constraints=constraints)


def reachable_objective(objective: Objective, model: Model, leeway: Leeway) -> Objective:
    """A target for the risk is a limit too. It is raised to the least that orders can reach.

    Where nothing within reach beats cash no ratio is the best, and the most return comes nearest.
    """
    if isinstance(objective, MaxRatio) and not _beats_cash(model):
        return MostReturn()
    if objective.cap is None:
        return objective
    try:
        if not leeway.limits_yield_to_caps and _least_risk(uncapped(model)) <= objective.cap.bound:
            return objective
        bound = max(objective.cap.bound, _least_risk(model) * (1 + _ROOM))
    except InfeasibleError:
        return objective
    return replace(objective, cap=objective.cap._replace(bound=bound))


def with_eased_cardinality(model: Model) -> Iterator[Model]:
    """Ever looser: one more position at a time up to all that are held, of any size, then none."""
    held = model.inputs.held
    assert held is not None
    counts = [each for each in model.cardinality if each.kind is Kind.HOLDING_COUNT]
    sizes = [each for each in model.cardinality if each.kind is Kind.HOLDING_SIZE]
    for_new_positions = [replace(size, linear=size.linear * (held == 0)) for size in sizes]
    choices = [sizes, for_new_positions] if sizes else [sizes]
    too_many = max((int(excess(count, held)) for count in counts), default=0)
    for more in sorted({0, *np.geomspace(1, max(too_many, 1), 8).round().tolist()}):
        for choice in choices if counts or not more else ():
            yield replace(model, cardinality=(*(count.moved(more) for count in counts), *choice))
    yield replace(model, cardinality=())


def uncapped(model: Model) -> Model:
    return model.without(*(kind for kind in Kind if kind.rank is Rank.TRADING_CAP))


@dataclass(frozen=True, eq=False)
class _Region:
    """The portfolios that meet some constraints, and one of them once that is known."""

    model: Model
    constraints: Sequence[Constraint]
    known: Array | None = None

    @property
    def point(self) -> Array:
        return self.least_violation([]) if self.known is None else self.known

    def nearest_to(self, *groups: Sequence[Constraint]) -> "_Region":
        """The part of the region that violates each group least, one group after the other."""
        region = self
        for group in filter(None, groups):
            x = region.known
            if x is None or _violated(group, x):
                x = region.least_violation(list(region._movable(group)))
            kept = [_to_include(each, x) if excess(each, x) > 0 else each for each in group]
            region = _Region(self.model, [*region.constraints, *kept], x)
        return region

    def least_of(self, row: Row, beside: Sequence[Constraint]) -> float:
        """The least value of a row of absolute values; infinite if nothing meets the rest too."""
        absolute = np.atleast_2d(np.asarray(row.absolute))
        saving = replace(row, side="min", linear=-row.linear, absolute=absolute, offset=0.0)
        model = replace(self.model, expected_return=saving, soft={})
        program = program_of(model, [*self.constraints, *beside])
        try:
            return row.value(program.decided(any_optimum(program.most_return()).x))
        except InfeasibleError:
            return np.inf

    def least_violation(self, group: Sequence[Constraint]) -> Array:
        # No limit of a strategy has an empty name, so only these become soft.
        softened = [replace(each, name="", kind=Kind.EXPOSURE) for each in group]
        nothing = Row("", "min", -np.inf, np.zeros(self.model.book.size), kind=Kind.DEFINITION)
        model = replace(self.model, expected_return=nothing, soft={"": 1.0})
        program = program_of(model, [*self.constraints, *softened])
        return program.decided(any_optimum(program.most_return()).x)

    def _movable(self, group: Sequence[Constraint]) -> Iterator[Constraint]:
        """Without the bounds that their outer bounds keep anyway, each of which would be a row."""
        for constraint in group:
            if isinstance(constraint, Row):
                yield constraint
            elif (which := _outer(self.model, constraint).bounds != constraint.bounds).any():
                yield replace(constraint.among(which), unit=None)


def _in_turn(
    model: Model, constraints: Sequence[Constraint], leeway: Leeway
) -> list[list[Constraint]]:
    """The strategy's own cash comes before its other limits, and being invested after them.

    One-way orders trade only what a flow calls for, so they leave a broken limit no worse first,
    and mend it only within the budget.
    """
    held = model.inputs.held
    assert held is not None
    budgets = [each for each in constraints if each.kind.is_budget]
    others = [each for each in constraints if not each.kind.is_budget]
    limits = [each for each in others if each.kind.rank is Rank.LIMIT]
    preferences = [each for each in others if each.kind.rank is Rank.OBJECTIVE]
    cash_kept: list[Constraint] = [replace(budget, side="max") for budget in budgets]
    invested: list[Constraint] = [replace(budget, side="min") for budget in budgets]
    if not leeway.is_one_way:
        return [cash_kept, limits, invested, preferences]
    no_worse = [
        _to_include(limit, held) if excess(limit, held) > 0 else limit
        for limit in limits
        if limit.side != "equal"
    ]
    return [cash_kept, no_worse, invested, limits, preferences]


def _bounds_yielded(
    caps: list[Constraint], solvent: _Region, limited: _Region, leeway: Leeway
) -> list[Constraint]:
    """The caps on single orders: participation, and the ban on washed losses.

    They yield by the least that will do: for solvency and signals without end, else within the
    leeway. The least Σ excess²/volume takes an equal share of each volume that can help.
    """
    bounds = [cap for cap in caps if isinstance(cap, Bound)]
    if not bounds:
        return caps
    by_volume = [replace(bound, unit=np.sqrt(bound.units)) for bound in bounds]
    gain_caps = [cap for cap in caps if cap.kind is Kind.REALISED_GAIN]
    # A flow may excuse what the limits need, where it does not excuse all that the objective asks.
    stated = [each for each in limited.constraints if each.kind.rank is not Rank.OBJECTIVE]
    regions = [limited]
    if len(stated) < len(limited.constraints):
        regions.append(replace(limited, constraints=stated))
    for_flows = [(region, leeway.bounds) for region in regions if leeway.bounds]
    for region, most in (*for_flows, (solvent, np.inf)):
        try:
            x = _Region(region.model, [*region.constraints, *gain_caps]).least_violation(by_volume)
        except InfeasibleError:
            continue
        except SolverError:  # a cap on risk that was eased leaves little but the known point
            x = region.point
        if sum(float(excesses(bound, x[None])[0]) for bound in bounds) <= most + CERTIFIED:
            return [_to_include(cap, x) if cap in bounds else cap for cap in caps]
    return caps


def _turnover_yielded(
    cap: Constraint, caps: list[Constraint], solvent: _Region, limited: _Region, leeway: Leeway
) -> Constraint:
    """By the least that will do: for margin and signals without end, else within the leeway."""
    if cap.kind is not Kind.TURNOVER or not isinstance(cap, Row):
        return cap
    others = [each for each in caps if each is not cap]
    needed = cap.bound
    if leeway.lacks_margin or solvent.model.book.sides is not None:
        needed = solvent.least_of(cap, others)
        if needed == np.inf:  # the other caps are at fault, and the conflict is to name them
            needed = solvent.least_of(cap, [])
    if leeway.turnover:
        needed = max(needed, min(limited.least_of(cap, others), cap.bound + leeway.turnover))
    if not cap.bound < needed < np.inf:
        return cap
    return replace(cap, offset=cap.offset - (needed - cap.bound))


def _cash_rows(model: Model) -> Iterator[Row]:
    """Where the sum of the weights has a cap, nothing is borrowed beyond what that cap borrows."""
    for row in filter(model.is_hard, model.of_kind(Kind.BUDGET, Kind.MODEL_CASH, Kind.NET)):
        if row.side != "min" and isinstance(row, Row):
            yield Row(
                "cash", "max", max(row.bound, 1.0), row.linear, offset=row.offset, kind=Kind.CASH
            )


def _guards_cash(limit: Row, lowest: Array) -> bool:
    """Whether it caps the sum of weights that cannot fall, and so decides what is borrowed."""
    is_sum = limit.kind.is_budget or limit.kind is Kind.NET
    return is_sum and limit.side != "min" and bool(np.isfinite(lowest).any())


def _outer_bounds(model: Model, constraints: Sequence[Constraint]) -> list[Bound]:
    return [_outer(model, each) for each in constraints if isinstance(each, Bound)]


def _outer(model: Model, bound: Bound) -> Bound:
    """The most that a bound is eased: a position may stay as it is or be closed, and no more."""
    held = model.inputs.held
    assert held is not None
    return _bound_to_include(_bound_to_include(bound, held), 0 * held)


def _violated(constraints: Sequence[Constraint], x: Array) -> list[Constraint]:
    return [constraint for constraint in constraints if excess(constraint, x) > CERTIFIED]


def _widened(model: Model, x: Array) -> Model:
    """With each hard constraint that x violates moved just far enough to include it."""
    stuck = [
        constraint
        for constraint in _violated(model.constraints, x)
        if model.is_hard(constraint) and constraint.kind.rank is not Rank.TRADING_CAP
    ]
    eased = [_to_include(constraint, x) for constraint in stuck]
    return replace(model, constraints=tuple(_swapped(model.constraints, stuck, eased)))


def _swapped(
    constraints: Sequence[Constraint], old: Sequence[Constraint], new: Sequence[Constraint]
) -> Iterator[Constraint]:
    instead = dict(zip(old, new, strict=True))
    return (instead.get(constraint, constraint) for constraint in constraints)


def _to_include(constraint: Constraint, x: Array) -> Constraint:
    if isinstance(constraint, Bound):
        return _bound_to_include(constraint, x)
    value = constraint.value(x)
    if constraint.kind.is_budget:  # a rule goes on sharing out the budget that was stated
        return replace(constraint, offset=constraint.offset + constraint.bound - value)
    room = sign(constraint) * _ROOM * abs(value) if constraint.terms else 0.0
    return replace(constraint, bound=value + room)


def _bound_to_include(bound: Bound, x: Array) -> Bound:
    wider = np.minimum if bound.side == "min" else np.maximum
    return replace(bound, bounds=wider(bound.bounds, x[bound.variables]))


def _beats_cash(model: Model) -> bool:
    """Also true where the return has no limit, or the constraints conflict."""
    program = program_of(model)
    try:
        best = any_optimum(program.at(np.inf))
    except NoAnswerError:
        return True
    return program.expected_return(best.x) > model.risk_free + CERTIFIED


def _least_risk(model: Model) -> float:
    program = program_of(model)
    return float(np.sqrt(program.squared_risk(any_optimum(program.at(0.0)).x)))


def _insolvent(unmet: Sequence[Constraint], obstacles: Sequence[Constraint]) -> InfeasibleError:
    return insolvency([each.name for each in unmet], [each.name for each in obstacles])


def insolvency(unmet: Sequence[str], obstacles: Sequence[str]) -> InfeasibleError:
    """No orders keep `unmet`, which are cash or margin, because of some of the obstacles."""
    aims = {"cash": "the cash above zero", "margin": "the margin within its limit"}
    remedies = {
        "locked": "unlock a position in orders.locked",
        "buy_only": "allow sales",
        "sell_only": "allow purchases",
        "realised_gain": "raise limits.realised_gain",
    }
    unmet = [name for name in aims if name in unmet]
    obstacles = [name for name in remedies if name in obstacles]
    advice = ", or ".join(["Add cash, or withdraw less", *(remedies[name] for name in obstacles)])
    kept = " and ".join(aims[name] for name in unmet)
    return InfeasibleError(f"No orders keep {kept}. {advice}.", [*unmet, *obstacles])
