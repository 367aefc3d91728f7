"""Mehrotra's predictor-corrector method, whose number of steps hardly depends on the shape.

Each finite bound has a gap s > 0 and a price λ > 0, and Newton's method drives all products sλ to
zero together. Once it is plain which of each pair vanishes, the crossover makes the point exact.

Where few variables end up free, the barrier outweighs most of the Hessian, and a sketch of it gives
steps that are as good. The residuals are always the true ones, and so is the crossover.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from portfolio_qp.qp.arrays import Array, Mask, peak
from portfolio_qp.qp.scales import middle
from portfolio_qp.qp.transforms.standard import Point, StandardForm
from portfolio_qp.solvers.kernels.effort import Effort, StalledError
from portfolio_qp.solvers.kernels.farkas import refute
from portfolio_qp.solvers.kernels.kkt import kkt_of
from portfolio_qp.solvers.kernels.sketch import Sketch, SketchedKkt
from portfolio_qp.solvers.methods.crossover import cross

# Proximal terms on the variables and on the multipliers, so that no system is singular.
_PROXIMAL, _RIDGE = 1e-10, 1e-10
_STEPS, _PATIENCE, _CORRECTORS, _TO_BOUNDARY = 200, 15, 2, 0.995
# The crossover is tried once this share of the first gap is left and few bounds change sides, and
# whatever they do below the second share. Below the third, only rounding is left.
_NEAR, _VERY_NEAR, _SPENT = 1e-3, 1e-9, 1e-24
# After a crossover that fails, the next waits until the gap is this many times smaller.
_RETRY = 30
# So many stalled steps before the gap has halved call for a wider start.
_FALSE_START = 3
# A cost this many times the median is a ban.
_PROHIBITIVE = 1e6
_FEW_CHANGES, _CROSSOVER_ROUNDS = 3, 4
# A step of more operations than this is taken with the sketch of the Hessian, while the error of
# that stays below the second figure. Errors well above one grow from step to step.
_WORTH_A_SKETCH, _MOST_ERROR = 5_000_000, 1.25


class _TooNearError(Exception):
    """The path began far too near the bounds for the size of the answer."""


class _Move(NamedTuple):
    """A direction, with the longest steps along it. Changes of gaps and prices are relative."""

    z: Array
    y: Array
    gaps: Array
    prices: Array
    primal: float
    dual: float

    def growth(self, primal: float, dual: float) -> Array:
        """The factor by which steps of these lengths change each product."""
        return (1 + primal * self.gaps) * (1 + dual * self.prices)


Towards = Callable[[Array | float], _Move]


def interior_point(form: StandardForm, _: Point | None, effort: Effort) -> Point:
    """Solve the form. A warm start is ignored, since the path begins far from every bound."""
    effort.begin("interior-point")
    with np.errstate(all="ignore"):  # a path that overflows is given up
        if form.step_work > _WORTH_A_SKETCH and (sketch := Sketch.of(form)):
            with suppress(_TooNearError, StalledError):
                return _follow(_Path(form, sketch=sketch), effort, is_first=True)
        path = _Path(form)
        try:
            return _follow(path, effort, is_first=True)
        except _TooNearError:
            return _follow(_Path(form, max(peak(path.z), form.usual_size)), effort, is_first=False)


def _follow(path: "_Path", effort: Effort, *, is_first: bool) -> Point:
    form, holds, guess = path.form, np.zeros(path.at.size, dtype=bool), None
    least, stalled, threshold = np.inf, 0, _NEAR
    for _ in range(_STEPS):
        effort.tick()
        move = path.advance()
        if not np.isfinite(left := path.left()):
            break
        # Tapia's indicator: a bound holds if its gap shrinks faster than its price.
        before, holds = holds, move.gaps < move.prices
        settled = left < _VERY_NEAR or np.count_nonzero(holds != before) <= _FEW_CHANGES
        if settled and left < threshold:
            (guess, free), threshold = path.face(holds), left / _RETRY
            with suppress(StalledError):
                return cross(form, path.kkt, guess, free, effort, _CROSSOVER_ROUNDS)
        least, stalled = (left, 0) if left < 0.8 * least else (least, stalled + 1)
        if stalled >= _FALSE_START or threshold < _NEAR / _RETRY:
            path.sketch = None
        if stalled:
            refute(form, form.inside(path.z), move.y)
        if is_first and stalled > _FALSE_START and least > 0.5:
            raise _TooNearError
        if stalled > _PATIENCE or left < _SPENT:
            break
    raise StalledError("The interior-point method stalled.", guess)


class _Path:
    """The iterate. Bound k holds variable at[k] on the side sign[k], which is 1 for a floor."""

    def __init__(self, form: StandardForm, size: float = 0.0, sketch: Sketch | None = None) -> None:
        self.form, self.kkt = form, kkt_of(form)
        self.sketch = sketch and SketchedKkt(form, sketch)  # in use until it is set to None
        # A prohibitive cost would set the scale of the path, so its variable waits at its bound.
        cheap = np.where(form.cost > 0, form.lower, form.upper)
        most = _PROHIBITIVE * max(middle(form.cost), form.usual_size)
        waits = (np.abs(form.cost) > most) & np.isfinite(cheap)
        self.z = np.where(waits, cheap, form.inside(np.zeros(form.cost.size)))
        self.movable = (form.lower < form.upper) & ~waits
        floors = np.flatnonzero(self.movable & (form.lower > -np.inf))
        caps = np.flatnonzero(self.movable & (form.upper < np.inf))
        self.at = np.concatenate([floors, caps])
        self.sign = np.repeat([1.0, -1.0], [floors.size, caps.size])
        self.bounds = np.concatenate([form.lower[floors], form.upper[caps]])
        self._begin(3.0 if form.roots.any() else 0.3, size)
        self._first_gap, self._infeasible = self.gaps @ self.prices, 1.0

    def _begin(self, stiffness: float, size: float) -> None:
        """A proximal step that ignores the bounds, then gaps and prices of equal products."""
        form, z = self.form, self.z
        reduced, residual = self.kkt.residuals(Point(z, np.zeros(form.rhs.size)))
        step = (self.sketch or self.kkt).factorise(
            self.movable / (form.diagonal + stiffness), _RIDGE
        )
        dz, self.y = step(-reduced, residual)
        self.z = z + dz
        room = self.sign * (self.z[self.at] - self.bounds)
        product = 3 * (float(dz @ dz) / max(1, dz.nonzero()[0].size) or form.least_size**2)
        product = max(product, size**2)
        larger = (np.abs(room) + np.sqrt(room**2 + 4 * product)) / 2
        self.gaps = np.where(room > 0, larger, product / larger)
        self.prices = stiffness * product / self.gaps

    def left(self) -> float:
        """The share of the first gap or infeasibility that is left."""
        return max(float(self.gaps @ self.prices / (self._first_gap or 1.0)), self._infeasible)

    def advance(self) -> _Move:
        move = _corrected(*self._predicted(), self.gaps * self.prices)
        self.z, self.gaps = self.z + move.primal * move.z, self.gaps * (1 + move.primal * move.gaps)
        self.y = self.y + move.dual * move.y
        self.prices = self.prices * (1 + move.dual * move.prices)
        self._infeasible *= 1 - min(move.primal, move.dual)
        return move

    def face(self, holds: Mask) -> tuple[Point, Mask]:
        """The point with these bounds holding, and the variables that are then free."""
        held = np.flatnonzero(holds)
        held = held[np.argsort(-self.gaps[held])]  # of two bounds, the nearer is set last
        z, free = self.form.inside(self.z), self.movable.copy()
        z[self.at[held]], free[self.at[held]] = self.bounds[held], False
        return Point(z, self.y), free

    def _predicted(self) -> tuple[Towards, _Move]:
        """Newton's step, and its move to products of zero. The sketch serves while it is good."""
        barrier = np.bincount(self.at, self.prices / self.gaps, self.z.size)
        weight = self.movable / (barrier + self.form.diagonal + _PROXIMAL)
        towards = self._newton(weight)
        move = towards(0.0)
        is_first = self._infeasible == 1  # its barrier says nothing yet of the bounds that hold
        if self.sketch and not is_first and self.sketch.error(weight, move.z) > _MOST_ERROR:
            self.sketch = None
            return self._predicted()
        return towards, move

    def _newton(self, weight: Array) -> Towards:
        """Newton's step to where each product is a given share of what it is now."""
        at, gaps, size = self.at, self.gaps, self.z.size
        reduced, residual = self.kkt.residuals(Point(self.z, self.y))
        astray = self.sign * (self.z[at] - self.bounds) / gaps - 1
        step = (self.sketch or self.kkt).factorise(weight, _RIDGE)
        per_gap, pushes = self.sign / gaps, self.sign * self.prices

        def towards(share: Array | float) -> _Move:
            dz, dy = step(np.bincount(at, pushes * (share - astray), size) - reduced, residual)
            of_gaps = per_gap * dz[at] + astray
            of_prices = share - 1 - of_gaps
            return _Move(dz, dy, of_gaps, of_prices, _reach(of_gaps), _reach(of_prices))

        return towards


def _corrected(towards: Towards, move: _Move, products: Array) -> _Move:
    """Mehrotra's corrector, then Gondzio's, which pull outlying products towards the target."""
    if not products.size:
        return move
    gap = products.sum()
    target = (products @ move.growth(move.primal, move.dual) / gap) ** 3 * gap / products.size
    share = target / products - move.gaps * move.prices
    move = towards(share)
    for _ in range(_CORRECTORS):
        if min(move.primal, move.dual) > 0.8:
            break
        ahead = products * move.growth(min(1, 2 * move.primal + 0.1), min(1, 2 * move.dual + 0.1))
        wanted = np.minimum(np.maximum(ahead, target / 10), 10 * target)
        share = share + np.maximum(wanted - ahead, -10 * target) / products
        other = towards(share)
        if other.primal + other.dual < move.primal + move.dual + 0.02:
            break
        move = other
    return move


def _reach(changes: Array) -> float:
    """The longest step up to one that leaves a little of every gap or price."""
    return _TO_BOUNDARY / max(_TO_BOUNDARY, -float(np.minimum.reduce(changes, initial=0.0)))
