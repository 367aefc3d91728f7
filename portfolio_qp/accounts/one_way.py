"""Orders that only buy or only sell, and the limits that such orders cannot mend."""

from dataclasses import replace

import numpy as np

from portfolio_qp.errors import InfeasibleError
from portfolio_qp.models.constraints.constraint import (
    OF_THE_ACCOUNT,
    Bound,
    Constraint,
    Row,
    excess,
    sign,
)
from portfolio_qp.models.model import Model
from portfolio_qp.models.objectives.objective import Objective
from portfolio_qp.models.program import program_of
from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.tolerances import CERTIFIED
from portfolio_qp.solvers.optimum import any_optimum

WAYS = {"both": 0.0, "buy-only": 1.0, "sell-only": -1.0}
# A cap that is exactly the least risk leaves one portfolio, which a solver may miss.
_ROOM = 1e-6


def one_way(model: Model, way: float) -> Model:
    """With every position bounded by what is held, and eased where that plainly cannot mend it."""
    held, book = model.inputs.held, model.book
    assert held is not None
    free = np.arange(book.size)[book.instruments][~model.inputs.locked[book.instruments]]
    limits = [_unless_hopeless(model, limit, held, way) for limit in model.constraints]
    if free.size and way > 0:
        limits.append(Bound("buy_only", "min", held[free], free))
    elif free.size:
        limits.append(Bound("sell_only", "max", held[free], free))
    return replace(model, constraints=tuple(limits))


def under_ceilings(model: Model) -> Model:
    """Floors and the budget give way to what an account must sell for its own withdrawal."""
    caps = [o for o in model.constraints if isinstance(o, Bound) and o.side != "min"]
    if not any(cap.name == "withdrawal" for cap in caps):
        return model
    most, left = np.full((2, model.book.size), np.inf)
    for cap in (cap for cap in caps if model.penalty(cap) == np.inf):
        np.minimum.at(most, cap.variables, cap.bounds)
        if cap.name == "withdrawal":
            left[cap.variables] = cap.bounds

    def eased(limit: Constraint) -> Constraint:
        if isinstance(limit, Bound):
            lower = np.minimum(limit.bounds, left[limit.variables])
            return replace(limit, bounds=lower) if limit.side == "min" else limit
        is_sum = limit.absolute is None and not limit.term and (limit.linear >= 0).all()
        if limit.side == "max" or not is_sum:
            return limit
        counted = limit.linear > 0
        reach = float(limit.linear[counted] @ most[counted]) + limit.offset
        return replace(limit, bound=min(limit.bound, reach))

    return replace(model, constraints=tuple(map(eased, model.constraints)))


def as_counted(model: Model) -> Model:
    """With the limits on the number and size of holdings eased to what is held."""
    held = model.inputs.held
    assert held is not None
    counts = [
        replace(o, bound=o.value(held)) if excess(o, held) > 0 else o for o in model.cardinality
    ]
    return replace(model, cardinality=tuple(counts))


def mended(model: Model) -> Model:
    """Limits that the holdings break are eased to the least squares of what must stay broken."""
    held = model.inputs.held
    assert held is not None
    hard = [limit for limit in model.constraints if model.penalty(limit) == np.inf]
    kept = ("budget", *OF_THE_ACCOUNT)
    if not (broken := [o for o in hard if o.name not in kept and excess(o, held) > CERTIFIED]):
        return model
    trial = [limit for limit in hard if limit not in broken]
    for limit in broken:
        trial.append(replace(limit, name="broken"))
        trial += [_widened(limit, held)] if isinstance(limit, Bound) else []
    no_gain = Row("", "min", -np.inf, 0 * held)
    program = program_of(replace(model, expected_return=no_gain, soft={"broken": 1.0}), trial)
    try:
        x = program.decided(any_optimum(program.most_return()).x)
    except InfeasibleError:
        return model  # the search for the conflict names it
    if not (stuck := [limit for limit in broken if excess(limit, x) > CERTIFIED]):
        return model
    return replace(
        model, constraints=tuple(_widened(o, x) if o in stuck else o for o in model.constraints)
    )


def within_reach(objective: Objective, model: Model) -> Objective:
    """A target for the risk is raised to the least that the orders can reach."""
    held = model.inputs.held
    if objective.cap is None or held is None or model.risk.value(held) <= objective.cap.bound:
        return objective
    program = program_of(model)
    try:
        least = float(np.sqrt(program.squared_risk(any_optimum(program.at(0.0)).x)))
    except InfeasibleError:
        return objective
    bound = max(objective.cap.bound, least * (1 + _ROOM))
    return replace(objective, cap=objective.cap._replace(bound=bound))


def deposit_to_reach(present: Array, optimum: Array) -> float | None:
    """The least share of equity to add, so that no position is above its optimum. None if none."""
    longs, shorts = optimum > CERTIFIED, optimum < -CERTIFIED
    scale = np.max(present[longs] / optimum[longs], initial=1.0)
    most = np.min(present[shorts] / optimum[shorts], initial=np.inf)
    return None if (present[~longs] > 0).any() or scale > most + CERTIFIED else float(scale - 1)


def _unless_hopeless(model: Model, limit: Constraint, held: Array, way: float) -> Constraint:
    if model.book.pairs or model.penalty(limit) < np.inf or excess(limit, held) <= 0:
        return limit
    if isinstance(limit, Bound):
        return _widened(limit, held) if limit.side != "equal" and sign(limit) == way else limit
    worse = way * np.sign(limit.value(held) - limit.bound) * limit.linear
    is_plain = limit.absolute is None and not limit.term
    return replace(limit, bound=limit.value(held)) if is_plain and (worse >= 0).all() else limit


def _widened(limit: Constraint, x: Array) -> Constraint:
    if isinstance(limit, Row):
        value = limit.value(x)
        return replace(limit, bound=value + _ROOM * abs(value) * bool(limit.term))
    wider = np.minimum if limit.side == "min" else np.maximum
    there = x[limit.variables]
    return replace(limit, bounds=there if limit.side == "equal" else wider(limit.bounds, there))
