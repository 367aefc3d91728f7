"""Any objective after tax: choose the side of each asset by a search, then size the positions.

A loss makes a tax curve concave at the holding, since selling saves tax and buying does not undo
that. Once each such asset is to be bought or sold, the problem is convex.
"""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from portfolio_qp.models.constraints.constraint import Bound
from portfolio_qp.models.constraints.kinds import Kind
from portfolio_qp.models.model import Model
from portfolio_qp.models.objectives.cardinality import (
    most_invested,
    optimum,
    relative_gap,
    sparsity_of,
)
from portfolio_qp.models.objectives.objective import Objective, Outcome, Proof
from portfolio_qp.models.objectives.trade_off import TradeOff
from portfolio_qp.models.program import Program, program_of
from portfolio_qp.qp.arrays import Array
from portfolio_qp.solvers.searches.sides.branching import SideSearch
from portfolio_qp.solvers.searches.sides.curves import REACH, Curves
from portfolio_qp.solvers.searches.sides.envelope import Envelope
from portfolio_qp.solvers.searches.sides.relaxation import relaxed
from portfolio_qp.solvers.searches.sparse.nodes import Relaxed

# Up to so many positions the search runs to its end. With more, under a basis point of yearly
# return is near enough; for a ratio or a risk, this share of it.
_FEW, _NEAR_IN_RETURN, _NEAR_AS_SHARE = 12, 0.5e-4, 1e-3
# A gap gets a warning from so many times that.
_MATTERS = 10
# The default limit on nodes: for few positions, and else this work over their number.
_NODES_FOR_FEW, _WORK, _FEWEST_NODES = 5_000, 10_000, 16
# The price of risk changes with the sides, and has settled after so many rounds.
_TRADE_OFFS = 3


def optimum_after_tax(objective: Objective, program: Program, near: Array | None) -> Outcome:
    model = program.model
    if model.tax is None:
        return optimum(objective, program, near)
    assert model.inputs.held is not None
    curves, start = within_limits(model.tax, program), model.inputs.held
    if not curves.concave_kinks[0].size:
        outcome = _under(objective, model, curves, start)
        return replace(outcome, proof=outcome.proof or Proof(0.0, 0, "sides"))

    search = _searched(objective, replace(model, cardinality=()), curves, start)
    if search.x is not None and not sparsity_of(program, model.cardinality).allows(search.x):
        search = _with_few_holdings(objective, model, search)
    if search.x is None or search.majorant is None:  # the solve gives the reason
        outcome = _under(objective, model, curves.majorant(start), start)
    else:
        outcome = _under(objective, model, search.majorant, search.x)
    fall = 0.0 if search.bound >= search.value else -outcome.score - search.bound
    in_return = outcome.merit is None and outcome.worth > 0
    gap = relative_gap(outcome, fall / outcome.worth if in_return else fall) if fall < np.inf else 1
    is_near = fall <= _MATTERS * _near_enough(objective, search)
    return replace(outcome, proof=Proof(gap, search.solves, "sides", is_near))


def within_limits(curves: Curves, program: Program) -> Curves:
    """On the bounds of the variables. The narrower they are, the closer is an envelope."""
    base, most = program.family.base, most_invested(program)
    return curves.within(
        np.maximum(base.lb[: curves.size], -most), np.minimum(base.ub[: curves.size], most)
    )


def most_nodes(model: Model) -> int:
    usual = max(_WORK // model.book.decisions.stop, _FEWEST_NODES)
    return model.max_nodes or (_NODES_FOR_FEW if _has_few(model) else usual)


def _has_few(model: Model) -> bool:
    return int(model.book.decisions.stop) <= _FEW


def _near_enough(objective: Objective, search: SideSearch) -> float:
    if objective.maximises_return:
        return _NEAR_IN_RETURN
    return _NEAR_AS_SHARE * abs(search.value) if search.value < np.inf else 0.0


@dataclass
class _Solver:
    """The objective's own solve under convex curves. It keeps each outcome, by its point."""

    objective: Objective
    model: Model
    outcomes: dict[int, Outcome] = field(default_factory=dict)

    def __call__(self, envelope: Envelope, near: Array) -> Relaxed:
        convex, quick = envelope.kinked, replace(self.model, tie_break="arbitrary", method="auto")
        model = replace(quick, constraints=(*quick.constraints, *_domains(convex)))
        outcome = _under(self.objective, model, convex, near)
        x = outcome.x
        self.outcomes[id(x)] = outcome
        return Relaxed(-outcome.score, x, outcome.solution.z_box)


def _domains(curves: Curves) -> list[Bound]:
    floored, capped = np.flatnonzero(curves.lower > -REACH), np.flatnonzero(curves.upper < REACH)
    floors = Bound("", "min", curves.lower[floored], floored, kind=Kind.DEFINITION)
    caps = Bound("", "max", curves.upper[capped], capped, kind=Kind.DEFINITION)
    return [bound for bound in (floors, caps) if bound.variables.size]


def _under(objective: Objective, model: Model, convex: Curves, near: Array) -> Outcome:
    program = program_of(model.taxed(convex))
    return optimum(objective, program, program.padded(near[: model.book.size]))


def _searched(objective: Objective, model: Model, curves: Curves, start: Array) -> SideSearch:
    """With each asset's own risk in the envelope where that can be done, and else without."""
    solver = _Solver(objective, model)
    search = SideSearch(curves, np.zeros(curves.size), solver)
    search.offer(start)
    enough = 0.0 if _has_few(model) else _near_enough(objective, search)
    for _ in range(_TRADE_OFFS if objective.maximises_return else 0):
        outcome = solver.outcomes.get(id(search.x))
        if outcome is None or (trade_off := TradeOff.at(outcome, model, curves)) is None:
            break
        before, reached = search.value, trade_off.value(outcome.solution.x)
        solve = partial(relaxed, trade_off.problem)
        inner = SideSearch(trade_off.curves, trade_off.curvature, solve, value=reached)
        inner.branch(outcome.solution.x, most_nodes(model), enough / outcome.worth)
        search.solves += inner.solves
        search.bound = max(search.bound, before - (reached - inner.bound) * outcome.worth)
        if inner.x is not None:
            search.offer(inner.x)
        if trade_off.is_exact:
            search.bound = search.value if inner.bound >= inner.value else search.bound
            return search
        if search.value >= before:
            break
    search.branch(start if search.x is None else search.x, most_nodes(model), enough)
    return search


def _with_few_holdings(objective: Objective, model: Model, loose: SideSearch) -> SideSearch:
    """Each node is then a search for holdings. With many assets, only the sides found are tried."""
    assert loose.x is not None
    solver = _Solver(objective, model)
    search = SideSearch(loose.curves, loose.curvature, solver, bound=loose.bound)
    search.offer(loose.x)
    if _has_few(model):
        search.branch(loose.x, most_nodes(model))
    if any(each.proof and each.proof.gap for each in solver.outcomes.values()):
        search.bound = loose.bound
    search.solves += loose.solves
    return search
