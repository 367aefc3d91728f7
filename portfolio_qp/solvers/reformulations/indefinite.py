"""A local minimum under an indefinite Hessian, by Moraru's shift.

The paper's linearisation finds the active set: each round minimises a convex majorant. On that face
H + σE'E is definite for a large σ if the face has a minimiser, and gives it in one step. If it has
none, we follow negative curvature to the boundary. The end is checked to second order.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.linalg import eigh, eigvalsh, lapack, lstsq, null_space

from portfolio_qp.errors import SolverError, UnboundedError
from portfolio_qp.qp.arrays import Array, Indices, dense, peak
from portfolio_qp.qp.hessian import Factored
from portfolio_qp.qp.problem import Problem
from portfolio_qp.qp.solution import Solution
from portfolio_qp.qp.tolerances import BOUND_SLACK, CONVERGED, PIVOT, RANK, SEMIDEFINITE, TIE
from portfolio_qp.qp.transforms.split import split
from portfolio_qp.qp.transforms.standard import Point, StandardForm
from portfolio_qp.solvers.kernels.effort import Effort
from portfolio_qp.solvers.methods.active_set import active_set
from portfolio_qp.solvers.optimum import certified, find_optimum

# The second-order test visits every subset of the bounds that hold with a zero multiplier.
_MOST_WEAK_BOUNDS = 12


def local_minimum(problem: Problem, start: Array | None, effort: Effort) -> Solution:
    effort.begin("moraru-shift")
    full = problem.P.toarray() if isinstance(problem.P, Factored) else dense(problem.P)
    lift = max(0.0, -1.01 * eigvalsh(full, subset_by_index=(0, 0))[0]) * np.eye(len(full))
    effort.check_time()
    root = eigh(full + lift)
    effort.check_time()
    convex = Factored((root[1] * np.sqrt(np.maximum(root[0], 0.0))).T)
    transformed = split(problem.with_objective(convex, problem.q))
    form = transformed.form
    owners, column_scales = (
        np.ix_(form.owner, form.owner),
        np.outer(form.column_scale, form.column_scale),
    )
    hessian, excess = full[owners] * column_scales, lift[owners] * column_scales

    z = transformed.lift(np.zeros(len(full)) if start is None else start).z
    while True:
        majorant = replace(form, cost=form.cost - excess @ z)
        found = find_optimum(
            replace(transformed, form=majorant), Point(z, form.rhs * 0), effort, active_set
        )
        point = transformed.lift(found.x, found.multipliers)
        z, gradient = point.z, hessian @ point.z + form.cost
        reduced, terms = gradient + point.y @ form.rows, form.gradient_terms(point)
        near = BOUND_SLACK * form.size(z)
        free = (z > form.lower + near) & (z < form.upper - near)
        stationary = (
            form.descent(np.where(free, z, found.point.z), reduced) <= 100 * CONVERGED * terms
        )
        if stationary.all():
            weak = ~free & (np.abs(reduced) <= TIE * terms) & (form.lower < form.upper)
            direction = _escape(
                form, hessian, z, np.flatnonzero(free), np.flatnonzero(weak), effort
            )
            if direction is None:
                return certified(
                    problem, found.x, found.multipliers, effort, unique=False, local=True
                )
            z = _step(form, z, direction, np.inf)
        else:
            z = _improve_on_face(form, hessian, gradient, z, np.flatnonzero(free))


def _improve_on_face(
    form: StandardForm, hessian: Array, gradient: Array, z: Array, free: Indices
) -> Array:
    rows, direction = dense(form.rows)[:, free], np.zeros(z.size)
    if not free.size:
        return z
    for sigma in np.logspace(0, 6, 4):
        shifted = hessian[np.ix_(free, free)] + sigma * rows.T @ rows
        upper, failed = lapack.dpotrf(shifted)
        if not failed and upper.diagonal().min() > 1e-5:
            solved = lapack.dpotrs(upper, np.column_stack([-gradient[free], rows.T]))[0]
            step, responses = solved[:, 0], solved[:, 1:]
            for _ in range(2 if len(rows) else 0):
                step = step - responses @ lstsq(rows @ responses, rows @ step, cond=RANK)[0]
            direction[free] = step
            return _step(form, z, direction, 1.0)
    values, vectors = _curvatures(form, hessian, free)
    slopes, flat = gradient @ vectors, values <= SEMIDEFINITE
    if values.size and values[0] < -SEMIDEFINITE:
        return _step(form, z, vectors[:, 0] * (-1.0 if slopes[0] > 0 else 1.0), np.inf)
    if peak(slopes[flat]) > TIE * max(peak(gradient), form.size(z)):
        return _step(form, z, -vectors[:, flat] @ slopes[flat], np.inf)
    return _step(form, z, -vectors[:, ~flat] @ (slopes[~flat] / values[~flat]), 1.0)


def _curvatures(form: StandardForm, hessian: Array, moving: Indices) -> tuple[Array, Array]:
    """Eigenvalues and directions of the Hessian where only these variables move, along the rows."""
    tangent = null_space(dense(form.rows)[:, moving], rcond=RANK)
    basis = np.zeros((len(hessian), tangent.shape[1]))
    basis[moving] = tangent
    values, vectors = np.linalg.eigh(basis.T @ hessian @ basis)
    return values, basis @ vectors


def _escape(
    form: StandardForm, hessian: Array, z: Array, free: Indices, weak: Indices, effort: Effort
) -> Array | None:
    """A critical direction of negative curvature. None means that z is a local minimum."""
    if _curvatures(form, hessian, np.append(free, weak))[0].min(initial=0.0) >= -SEMIDEFINITE:
        return None
    inward = np.where(z - form.lower <= form.upper - z, 1.0, -1.0)[weak]
    for released in _subsets(weak):
        effort.check_time()
        values, vectors = _curvatures(form, hessian, np.append(free, released))
        for vector in vectors.T[values < -SEMIDEFINITE]:
            for direction in (vector, -vector):
                if (direction[weak] * inward >= -PIVOT).all():
                    return np.asarray(direction)
    return None


def _subsets(weak: Indices) -> Iterator[Indices]:
    for size in range(weak.size + 1):
        if size > 1 and weak.size > _MOST_WEAK_BOUNDS:
            raise SolverError(
                f"A stationary point was found, but {weak.size} bounds hold with zero multipliers, "
                "too many to check to second order. Try another warm_start."
            )
        yield from (np.array(subset, dtype=np.intp) for subset in combinations(weak, size))


def _step(form: StandardForm, z: Array, direction: Array, cap: float) -> Array:
    moving = np.abs(direction) > PIVOT * peak(direction)
    room = np.where(direction > 0, form.upper - z, form.lower - z)
    length = min(cap, (room[moving] / direction[moving]).min(initial=np.inf))
    if length == np.inf:
        raise UnboundedError("The objective falls without limit along a ray. Add bounds.")
    return form.inside(z + length * direction)
