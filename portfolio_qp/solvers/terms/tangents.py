"""A norm in a row, by sequential quadratic programming.

The norm is replaced by its tangents at the points so far, and its curvature times its multiplier
goes into the objective. The newest tangent and the curvature make Newton's method. The older
tangents keep the steps from straying, and prove it if no point meets the row.
"""

import numpy as np

from portfolio_qp.qp.arrays import Array, peak
from portfolio_qp.qp.terms import Norm, Term
from portfolio_qp.qp.tolerances import CONVERGED, FLOOR, SAME_POINT, TINY
from portfolio_qp.solvers.terms.approximation import OuterApproximation
from portfolio_qp.solvers.terms.builder import Block, ProblemBuilder

# An older tangent this near to the newest, as a cosine, only makes the problem ill-conditioned.
_PARALLEL = 1 - 1e-4
# The first multiplier, as a share of the objective's size, and how fast it may fall.
_FIRST_PRICE, _FALL = 0.3, 0.1


class Tangents(OuterApproximation):
    """`cap` is the most that the norm may be, if nothing else is in its row."""

    def __init__(self, term: Term, norm: Norm, cap: float | None) -> None:
        super().__init__(term)
        self.norm, self.cap, self.power = norm, cap, 1 + term.squared
        self.offsets: list[Array] = []  # where the tangents touch, the newest last
        self.price, self._binds, self.rows = 0.0, False, slice(0, 0)

    @property
    def binds(self) -> bool:
        return self._binds

    def write(self, builder: ProblemBuilder) -> None:
        self._add_top(builder, 0.0)
        if not self.offsets:
            return
        norm, offsets = self.norm, np.array(self.offsets)
        lengths = norm.length(offsets)
        slopes = self._pull(offsets) * (self.power * lengths ** (self.power - 2))[:, None]
        parts = [(norm.columns, slopes[:, : norm.count]), ([self.top], -np.ones((len(slopes), 1)))]
        self.rows = builder.rows(parts, slopes @ norm.origin + (self.power - 1) * lengths**2)

    def steer(self, builder: ProblemBuilder, *, wherever_it_helps: bool) -> bool:
        """Add ½μ‖a − τaₖ‖², where τaₖ is the newest point scaled to what the row allows."""
        if not (self.binds or (self.price and wherever_it_helps)):
            return False
        norm, newest, count = self.norm, self.offsets[-1], self.norm.count
        length, factor = float(norm.length(newest)), norm.covariance.F
        if norm.one_sided:
            factor = factor[norm.exposure(newest) > 0]
        diagonal, scales = norm.covariance.diagonal, self.cap is None and self.power == 1
        shrink = 1.0 if self.cap is None else float(np.clip(self.cap / length, FLOOR, 1.0))
        mu = self.price * (2.0 if self.power == 2 else 1 / (shrink * length))
        center = norm.origin + (0.0 if scales else shrink) * newest
        parts: list[Block] = []
        if scales:  # τ is the top variable over the length, which ties it to every entry of aₖ
            tied = np.flatnonzero(diagonal * newest)
            roots = np.zeros((tied.size, newest.size))
            roots[np.arange(tied.size), tied] = np.sqrt(diagonal[tied])
            factor, diagonal = np.vstack([factor, roots]), diagonal * (newest == 0)
            column = factor @ newest / length
            parts.append(([self.top], -np.sqrt(mu) * column[:, None]))
            builder.cost(self.top, mu * column @ (factor @ center))
        builder.squares([(norm.columns, np.sqrt(mu) * factor[:, :count]), *parts])
        pull = (factor @ center) @ factor + diagonal * center
        builder.cost(norm.columns, -mu * pull[:count], mu * diagonal[:count])
        return True

    def own_values(self, x: Array) -> Array:
        return np.array([self.norm(x) ** self.power])

    def shortfall(self, point: Array) -> float:
        length, allowed = float(self.norm(point)), point[self.top] ** (1 / self.power)
        return float(length - allowed) / (length + FLOOR * self.norm.size(point) + TINY)

    def note(self, point: Array, multipliers: Array, scale: float) -> None:
        """Record whether the row binds at this answer, with a multiplier above rounding."""
        paid = multipliers[self.rows].sum() * point[self.top]
        self._binds = bool(paid > SAME_POINT * scale)

    def add_cuts(self, point: Array, multipliers: Array, scale: float) -> bool:
        if not self.price and self.shortfall(point) <= CONVERGED:
            return False
        found = float(multipliers[self.rows].sum())
        self.price = max(found, _FALL * self.price)
        self.touch(self.norm.offset(point), scale)
        return True

    def cut_off_ray(self, ray: Array, scale: float) -> bool:
        direction = self.norm.offset(ray) + self.norm.origin
        length = float(self.norm.length(direction))
        allowed = ray[self.top] * (self.power == 1)
        if length - allowed <= 100 * CONVERGED * self.norm.unit * peak(ray):
            return False
        self.touch(direction * (self.cap or self.norm.unit) / length, scale)
        return True

    def touch(self, offset: Array, scale: float) -> None:
        length = float(self.norm.length(offset))
        if length <= CONVERGED * self.norm.unit * max(peak(offset), peak(self.norm.origin)):
            return  # a norm has no tangent at zero, where the top's own bound serves
        if self.offsets:
            older = np.array(self.offsets)
            lengths = self.norm.length(older)
            cosines = older @ self._pull(offset) / (lengths * length)
            if self.power == 2:
                cosines -= (lengths - length) ** 2 / (2 * lengths * length)
            self.offsets = list(older[cosines < _PARALLEL])
        self.offsets.append(offset)
        self.price = self.price or _FIRST_PRICE * scale / length**self.power

    def _pull(self, offsets: Array) -> Array:
        """Σa, which is half the gradient of the squared norm."""
        covariance = self.norm.covariance
        return np.asarray(
            self.norm.exposure(offsets) @ covariance.F + covariance.diagonal * offsets
        )
