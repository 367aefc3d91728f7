"""Constraints as the rows and bounds of a Problem."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from portfolio_qp.models.auxiliaries import (
    Auxiliary,
    borrowed,
    in_plain_norm,
    undiversified,
    violations,
    with_single_center,
)
from portfolio_qp.models.constraints.constraint import Bound, Constraint, Row, sign
from portfolio_qp.models.constraints.kinds import Kind
from portfolio_qp.models.model import Model
from portfolio_qp.models.risks.robust import RobustNorm
from portfolio_qp.qp import AbsRows, Factored, Problem
from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.transforms.soft import soften, with_auxiliaries

Rows = list[tuple[Constraint, Row]]  # each row, after the limit that it stands for


class Assembly(NamedTuple):
    """The problem of least risk under the limits. Vectors run over the variables that it adds."""

    problem: Problem
    rows: Rows
    penalties: Array  # penalty·v² counts as squared risk
    charges: Array  # charge·v is taken from the return


def assembled(model: Model, constraints: Sequence[Constraint]) -> Assembly:
    hard = [constraint for constraint in constraints if model.is_hard(constraint)]
    bounds = [constraint for constraint in hard if isinstance(constraint, Bound)]
    stated = _rows(model, [constraint for constraint in constraints if constraint not in bounds])
    rows, auxiliaries = _with_auxiliaries(model, stated)
    rows = [*_links(model, bounds), *sorted(rows, key=_order)]
    hessian, linear, terms = model.risk.half_square(model.book.size)
    problem = _problem(model, hessian, linear, [row for _, row in rows], bounds)
    penalties = np.array([model.penalty(constraint) for constraint, _ in rows])
    problem, penalties = soften(problem, penalties), penalties[penalties < np.inf]
    charges = np.zeros(penalties.size)
    if auxiliaries:
        problem = with_auxiliaries(
            problem,
            np.array([[each.entry(row) for each in auxiliaries] for _, row in rows]),
            curvature=np.array([each.curvature for each in auxiliaries]),
            lower=np.array([each.lower for each in auxiliaries]),
        )
        penalties = np.append(penalties, np.zeros(len(auxiliaries)))
        charges = np.append(charges, [each.charge for each in auxiliaries])
    for at, (_, row) in enumerate(rows):
        plain = (in_plain_norm(term, auxiliaries, problem.q.size) for term in row.terms)
        terms += tuple(replace(term, row=at) for term in plain)
    return Assembly(problem.plus(*terms), rows, penalties, charges)


def _with_auxiliaries(model: Model, stated: Rows) -> tuple[Rows, list[Auxiliary]]:
    """The rows as a solver takes them, with those that define the further variables."""
    rows, defined, penalised = Rows(), list[Auxiliary](), list[Auxiliary]()
    for constraint, row in stated:
        row, sums = with_single_center(row)
        rows.append((constraint, row))
        defined += sums
        if charge := model.charge(constraint):
            penalised += violations(row, charge)
    debts = [model.expected_return.debt, *(row.debt for _, row in rows)]
    for debt in dict.fromkeys(filter(None, debts)):
        defined.append(borrowed(debt, is_in_return=debt is model.expected_return.debt))
    risk = model.risk.function
    for norm in dict.fromkeys([risk, *(row.term.function for _, row in rows if row.term)]):
        if isinstance(norm, RobustNorm):
            defined.append(undiversified(norm, model.book.size, is_in_objective=norm is risk))
    return [*rows, *((each.row, each.row) for each in defined)], [*defined, *penalised]


def _rows(model: Model, constraints: Sequence[Constraint]) -> Rows:
    size, rows = model.book.size, Rows()
    if model.tie_break == "min-margin" and model.book.margin is None:
        gross = Row("gross", "max", np.inf, np.zeros(size), np.ones(size), kind=Kind.MARGIN)
        rows.append((gross, gross))  # it stands in for the margin
    for constraint in constraints:
        rows += [
            (constraint, row)
            for row in ([constraint] if isinstance(constraint, Row) else _each(constraint, size))
        ]
    return rows


def _links(model: Model, bounds: list[Bound]) -> Rows:
    """Locked legs may keep their drift from what their pairs make."""
    links, held = model.book.links, model.inputs.held
    apart = np.zeros(len(links))
    if held is not None and len(links) and any(bound.kind is Kind.LOCK for bound in bounds):
        apart = np.where(model.inputs.locked[model.book.weights], links @ held, 0.0)
    rows = [
        Row("", "equal", bound, link, kind=Kind.DEFINITION)
        for link, bound in zip(links, apart, strict=True)
    ]
    return [(row, row) for row in rows]


def _order(entry: tuple[Constraint, Row]) -> tuple[int, bool]:
    """The tie-break min-margin minimises the first row with absolute values, so margin leads."""
    row = entry[1]
    return _form(row), row.kind is not Kind.MARGIN


def _form(row: Row) -> int:
    """Equalities, plain rows, and rows with absolute values: the order of the multipliers."""
    return 2 if row.absolute is not None else int(row.side != "equal")


def _problem(model: Model, P: Factored, q: Array, rows: list[Row], bounds: list[Bound]) -> Problem:
    size = model.book.size
    lb, ub = np.full(size, -np.inf), np.full(size, np.inf)
    for constraint in bounds:
        at = constraint.variables
        lb[at] = lb[at] if constraint.side == "max" else np.maximum(lb[at], constraint.bounds)
        ub[at] = ub[at] if constraint.side == "min" else np.minimum(ub[at], constraint.bounds)
    forms = [[row for row in rows if _form(row) == form] for form in range(3)]
    (A, b), (G, h), (linear, caps) = (_linear(part, size) for part in forms)
    return Problem(
        *(P, q, G, h, A, b, lb, ub),
        abs_rows=_abs_rows(forms[2], linear, caps),
        auxiliary=size - model.book.decisions.stop,
    )


def _each(constraint: Bound, size: int) -> list[Row]:
    """In the units of its figure, in which a penalty is charged."""
    units = constraint.units
    return [
        Row(
            constraint.name,
            constraint.side,
            bound / unit,
            (np.arange(size) == variable) / unit,
            kind=constraint.kind,
        )
        for variable, bound, unit in zip(
            constraint.variables, constraint.bounds, units, strict=True
        )
    ]


def _linear(rows: list[Row], size: int) -> tuple[Array, Array]:
    matrix = np.array([sign(row) * row.linear for row in rows]).reshape(-1, size)
    return matrix, np.array([sign(row) * (row.bound - row.offset) for row in rows])


def _abs_rows(rows: list[Row], linear: Array, caps: Array) -> AbsRows:
    weights, center = np.zeros(linear.shape), np.zeros(linear.shape)
    for at, row in enumerate(rows):
        weights[at], center[at] = row.absolute, row.center
    return AbsRows(weights, caps, linear, center)
