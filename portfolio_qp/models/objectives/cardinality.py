"""Any objective under cardinality constraints: choose the positions by a search, then size them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from portfolio_qp.errors import InfeasibleError, SolverError, UnboundedError, listing
from portfolio_qp.models.constraints.constraint import Bound, Cardinality, Constraint, Row, Side
from portfolio_qp.models.constraints.kinds import Kind
from portfolio_qp.models.model import Model
from portfolio_qp.models.objectives.objective import Objective, Outcome, Proof
from portfolio_qp.models.program import Program, program_of
from portfolio_qp.qp import Problem
from portfolio_qp.qp.arrays import Array, Mask, peak
from portfolio_qp.qp.tolerances import CERTIFIED, SAME_POINT
from portfolio_qp.solvers.searches.sparse.branching import (
    SparseResult,
    convex_optimum,
    sparse_optimum,
)
from portfolio_qp.solvers.searches.sparse.nodes import Relax, Relaxed, Sparsity
from portfolio_qp.solvers.ties.preference import Preference

# The default limit on nodes is this over the number of positions, within the range.
_WORK, _FEWEST_NODES, _MOST_NODES = 400_000, 1_000, 20_000
# A node of a frontier search, or with terms of risk, takes several solves. One with very many
# positions takes as long.
_COSTLY, _WIDE = 4, 200


def optimum(objective: Objective, program: Program, near: Array | None) -> Outcome:
    model = program.model
    if not model.cardinality:
        return objective.optimise(program, near)
    loose, sparsity = _loose(objective, program, near), sparsity_of(program, model.cardinality)
    if sparsity.allows(loose.x):
        signs = np.sign(loose.x[: sparsity.least.size]) * (sparsity.sizes(loose.x) > 0)
        floors = [
            constraint for constraint in _fixed(sparsity, signs) if constraint.side != "equal"
        ]
        stated = replace(
            loose.program, constraints=[*loose.program.constraints, *floors]
        )  # for rounding
        return replace(loose, program=stated, proof=Proof(0.0, 0))
    problem, value, refusals = loose.problem, loose.solution.objective, list[InfeasibleError]()
    relax: Relax = convex_optimum
    if loose.merit is not None:
        problem, value = program.family.base, -loose.merit
        relax = partial(_along_the_frontier, objective, program, refusals)
    held = None if model.inputs.held is None else program.padded(model.inputs.held)
    found = sparse_optimum(
        *(problem, sparsity, Relaxed(value, loose.solution.x, loose.solution.z_box)),
        _node_limit(loose),
        relax=relax,
        guesses=[guess for guess in (held, near) if guess is not None],
    )
    if found.choices:
        return _sized(objective, program, sparsity, found)
    if found.bound == np.inf:
        if not refusals:
            raise InfeasibleError("No choice of holdings meets the limits.")
        raise InfeasibleError(
            f"Nothing that meets {_keys(model)} beats cash. Ease that, or use another objective.",
            ["risk_free", *(constraint.name for constraint in model.cardinality)],
        )
    raise SolverError(
        f"In {found.nodes:,} nodes the search found no portfolio that meets {_keys(model)} with "
        "the other limits, and no proof that there is none. Ease them, or raise model.max_nodes."
    )


def _node_limit(loose: Outcome) -> int:
    model, is_wide = loose.model, np.count_nonzero(loose.x) > _WIDE
    is_costly = is_wide or loose.merit is not None or loose.problem.terms
    usual = min(max(_WORK // model.book.decisions.stop, _FEWEST_NODES), _MOST_NODES)
    return model.max_nodes or usual // (_COSTLY if is_costly else 1)


def sparsity_of(program: Program, counts: Sequence[Cardinality]) -> Sparsity:
    """A least size limits the number of positions too, where their sum is limited."""
    model, count = program.model, program.model.book.decisions.stop
    most, least = float(count), np.zeros(count)
    for constraint in counts:
        if constraint.side == "max":
            most = min(most, constraint.bound - constraint.offset)
        elif constraint.bound > 0:
            least = constraint.bound * constraint.linear[:count]
            most = min(most, most_invested(program) / constraint.bound + (least == 0).sum())
    rank = np.argsort(np.argsort(model.book.names[:count]))
    return Sparsity(int(most + CERTIFIED), least, rank)


def most_invested(program: Program) -> float:
    """Of Σ|w|, as far as a single row says so."""
    model, caps = program.model, [np.inf]
    is_long = (program.family.base.lb[model.book.decisions] >= 0).all()
    for row in [] if model.book.pairs else program.constraints:
        is_cap = row.side != "min" and model.is_hard(row)
        if is_cap and isinstance(row, Row) and not row.term and not np.any(row.center):
            slopes = row.linear if is_long else -np.abs(row.linear)
            slope = (slopes + (0.0 if row.absolute is None else row.absolute)).min()
            caps += [(row.bound - row.offset) / slope] if slope > 0 else []
    return min(caps)


def _keys(model: Model) -> str:
    return listing(f"limits.{constraint.name}" for constraint in model.cardinality).replace(
        ", ", " and "
    )


def _loose(objective: Objective, program: Program, near: Array | None) -> Outcome:
    try:
        return objective.optimise(program, near)
    except UnboundedError as error:
        book = program.model.book
        cause = f"Set {book.defaults.size_remedy}." if error.proof else str(error)
        raise UnboundedError(
            f"The search for holdings starts from the optimum without {_keys(program.model)}, and "
            f"there is none. {cause}",
            [book.defaults.size_limit] if error.proof else error.conflict,
        ) from None


@dataclass(frozen=True, eq=False)
class _AtNode(Program):
    """A program with a node's bounds, whose Hessian may leave out some of the risk."""

    whole: Problem

    def squared_risk(self, x: Array) -> float:
        own = x[: self.whole.q.size]
        left_out = float(own @ (self.whole.P @ own) - x @ (self.family.base.P @ x))
        return max(super().squared_risk(x) - left_out, 0.0)


def _along_the_frontier(
    objective: Objective,
    program: Program,
    refusals: list[InfeasibleError],
    problem: Problem,
    near: Array,
) -> Relaxed:
    model = replace(program.model, tie_break="arbitrary", method="auto")
    parts = vars(program.on(problem).for_model(model))
    try:
        outcome = objective.optimise(_AtNode(**parts, whole=program.family.base), near)
    except InfeasibleError as error:
        if error.conflict == ("risk_free",):
            refusals.append(error)
        raise
    x = outcome.solution.x
    if outcome.merit is None or (x < problem.lb).any() or (x > problem.ub).any():
        raise SolverError("A cap at the least risk left the node's bounds.")
    return Relaxed(-outcome.merit, x, outcome.solution.z_box)


def _sized(
    objective: Objective, program: Program, sparsity: Sparsity, found: SparseResult
) -> Outcome:
    """The certified optimum on each of the tied choices, and of those the tie-break's."""
    outcomes = [
        objective.optimise(
            program_of(program.model, [*program.constraints, *_fixed(sparsity, signs)]), best.x
        )
        for signs, best in found.choices
    ]
    outcome, (signs, best) = min(
        zip(outcomes, found.choices, strict=True), key=lambda pair: _dislike(pair[0])
    )
    pull = np.abs(best.bound_multipliers[: signs.size])
    has_room = np.count_nonzero(signs) < sparsity.most
    may_join = has_room and (pull[signs == 0] <= SAME_POINT * peak(pull)).any()
    unique = outcome.unique and found.has_all_ties and len(outcomes) == 1 and not may_join
    return replace(
        outcome,
        solution=replace(outcome.solution, unique=unique),
        unique=unique,
        proof=Proof(relative_gap(outcome, found.choices[0].found.value - found.bound), found.nodes),
    )


def _fixed(sparsity: Sparsity, signs: Array) -> Iterator[Constraint]:
    ends = signs * sparsity.least
    parts: list[tuple[str, Kind, Side, Mask]] = [
        ("max_holdings", Kind.HOLDING_COUNT, "equal", signs == 0),
        ("min_holding", Kind.HOLDING_SIZE, "min", ends > 0),
        ("min_holding", Kind.HOLDING_SIZE, "max", ends < 0),
    ]
    for name, kind, side, which in parts:
        if which.any():
            yield Bound(name, side, ends[which], np.flatnonzero(which), kind=kind)


def _dislike(outcome: Outcome) -> tuple[float, ...]:
    """What the objective makes least among its optima, and then the tie-break, in two steps."""
    own = outcome.objective.dislike(outcome.model, outcome.x)
    name, holdings = outcome.model.preference()
    preference, x = (
        Preference.named(name, outcome.program.family.base, holdings),
        outcome.solution.x,
    )
    first = preference.linear @ x + sum(term.value(x) for term in preference.terms)
    second = np.linalg.norm(x[: preference.center.size] - preference.center)
    return tuple(round(float(figure), 8) for figure in (own, first, second))


def relative_gap(outcome: Outcome, fall: float) -> float:
    """A possible fall of the search's value, as a share of the objective's own measure."""
    model, worth = outcome.model, outcome.worth
    if fall <= 0:
        return 0.0
    if outcome.merit is not None:
        reached, change = outcome.merit, fall
    elif worth < 0 and not model.risk.measure.is_linear:  # the value is half a square
        return float(1 - np.sqrt(max(1 - 2 * fall * worth**2, 0.0)))
    else:
        reached, change = outcome.objective.reported(model, outcome.x), fall * worth
    return abs(change) / (max(abs(reached), abs(reached + change)) or 1.0)
