"""A sketch of the Hessian: its few largest directions, plus a diagonal.

Covariances are dominated by a few factors, so a system with the sketch is a good guide, and small.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from portfolio_qp.qp.arrays import Array
from portfolio_qp.qp.tolerances import TINY
from portfolio_qp.qp.transforms.standard import StandardForm
from portfolio_qp.solvers.kernels.kkt import DenseKkt, Step

DIRECTIONS = 12
_PROBED_ROWS = 250  # which are enough for a first guess of those directions


class Sketch(NamedTuple):
    """F'F is about factor'·factor + diag(rest), with the same diagonal."""

    factor: Array  # directions × assets
    rest: Array  # by variable

    @classmethod
    def of(cls, form: StandardForm) -> "Sketch | None":
        """By one step of subspace iteration. None if the problem is too small or too sparse."""
        if form.is_sparse or min(form.factor.shape) < 3 * DIRECTIONS:
            return None
        some = form.factor[:: max(form.observations // _PROBED_ROWS, 1)]
        probes = some[:, :: some.shape[1] // DIRECTIONS][:, :DIRECTIONS]
        basis = np.linalg.qr(form.factor @ (probes.T @ some).T)[0]
        factor = basis.T @ form.factor
        explained = np.einsum("ij,ij->j", factor, factor)[form.owner] * form.column_scale**2
        return cls(factor, np.maximum(form.lengths**2 - explained, 0.0))


class SketchedKkt:
    """Newton's system with the sketch in place of the Hessian. Its steps are inexact."""

    def __init__(self, form: StandardForm, sketch: Sketch) -> None:
        self._form, self._sketched = form, replace(form, factor=sketch.factor)
        self._kkt, self._rest = DenseKkt(self._sketched), sketch.rest

    def factorise(self, weight: Array, ridge: float) -> Step:
        return self._kkt.factorise(weight / (1 + weight * self._rest), ridge)

    def error(self, weight: Array, dz: Array) -> float:
        """What the true Hessian would add to a step, as a share of it, in the system's own norm."""
        missed = self._form.curvature(dz) - self._sketched.curvature(dz) - self._rest * dz
        weight = weight / (1 + weight * self._rest)
        moving = weight > 0
        return float(np.sqrt(weight @ missed**2 / (dz[moving] ** 2 @ (1 / weight[moving]) + TINY)))
