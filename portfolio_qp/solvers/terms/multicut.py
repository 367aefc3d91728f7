"""Hinges with a long tail, by the multi-cut form of the cutting-plane method.

The scenarios are divided into groups of consecutive periods. One variable for each group stands
for the mean of max(0, Lₜ − α) over it, and each round adds that mean's tangent wherever the
variable falls short. So the size of the plain problem does not grow with the number of periods.
It suits drawdowns best, since neighbouring periods have nearly the same one.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from portfolio_qp.qp.arrays import Array, Indices, Mask
from portfolio_qp.qp.terms import Hinges, Term
from portfolio_qp.solvers.terms.builder import ProblemBuilder
from portfolio_qp.solvers.terms.hinges import ROUNDING, SLACK, HingeApproximation

# The tail is as long as this many groups. Without a tail, all scenarios make the second number.
_GROUPS_IN_TAIL, _GROUPS_WITHOUT_TAIL = 20, 100
# At first, every group with a loss within so many tails of the largest gets a cut.
_FIRST_TAILS = 3
_MOST_NEW_CUTS = 60
# A cut is dropped after it has been slack for so many rounds. That grows by one in each of the
# second number of rounds, so the method cannot cycle.
_PATIENCE, _ROUNDS_PER_PATIENCE = 2, 10


class _Cuts(NamedTuple):
    """Cut k says: the variable of groups[k] ≥ slopes[k]·x − shares[k]·α."""

    groups: Indices
    slopes: Array
    shares: Array  # of the group's scenarios, those that the cut counts
    slack_rounds: Indices

    def only(self, kept: Mask) -> "_Cuts":
        columns: list[Any] = [column[kept] for column in self]
        return _Cuts(*columns)

    def joined(self, other: "_Cuts") -> "_Cuts":
        columns: list[Any] = [np.concatenate(both) for both in zip(self, other, strict=True)]
        return _Cuts(*columns)


class MultiCut(HingeApproximation):
    def __init__(self, term: Term, hinges: Hinges, guess: Array | None, least: float) -> None:
        super().__init__(term, hinges, least)
        length = hinges.tail / _GROUPS_IN_TAIL if hinges.tail else self.count / _GROUPS_WITHOUT_TAIL
        self.length = int(np.ceil(length))  # of a group
        self._rounds = 0
        has_guess = guess is not None and guess[hinges.columns].any()
        x = guess if guess is not None and has_guess else np.ones(hinges.columns.stop)
        losses = hinges.losses(x)
        level = float(hinges.level(losses)[0])
        large = np.sort(losses)[-int(_FIRST_TAILS * (hinges.tail or self.count)) :][0]
        exact = self._cuts_at(x, level, np.flatnonzero(self._excess(losses, level)))
        whole = self._cuts_at(x, -np.inf, np.flatnonzero(self._excess(losses, large)))
        self.cuts = exact.joined(whole)

    def write(self, builder: ProblemBuilder) -> None:
        hinges, cuts = self.hinges, self.cuts
        self._add_top(builder, self._least_value)
        level = builder.variables(1 if hinges.tail else 0, self._least_value)
        groups, owner = np.unique(cuts.groups, return_inverse=True)
        excess = builder.variables(groups.size, 0.0)
        entries = -np.ones(owner.size), (np.arange(owner.size), owner)
        own = sparse.csr_array(entries, shape=(owner.size, groups.size))
        on_level = -cuts.shares[:, None][:, : level.size]
        builder.rows([(hinges.columns, cuts.slopes), (level, on_level), (excess, own)], 0.0)
        total = [
            (level, np.ones((1, level.size))),
            (excess, np.full((1, excess.size), self.length / (hinges.tail or self.count))),
            ([self.top], -np.ones((1, 1))),
        ]
        builder.rows(total, 0.0)

    def own_values(self, x: Array) -> Array:
        hinges, losses = self.hinges, self.hinges.losses(x)
        level = hinges.level(losses)
        excess = self._excess(losses, float(level[0]))[np.unique(self.cuts.groups)]
        return np.concatenate([[hinges(x)], level[: bool(hinges.tail)], excess])

    def cut_off_ray(self, ray: Array, scale: float) -> bool:
        if self.shortfall(ray) <= ROUNDING:
            return False
        level = self._level(ray)
        errors = self._excess(self.hinges.losses(ray), level) - self._modelled(ray)[1]
        wrong = np.flatnonzero(errors > ROUNDING * self.hinges.size(ray))
        worst = wrong[np.argsort(-errors[wrong], kind="stable")[:_MOST_NEW_CUTS]]
        self.cuts = self.cuts.joined(self._cuts_at(ray, level, worst))
        return bool(worst.size)

    def _drop_slack_cuts(self, point: Array) -> None:
        values, highest = self._modelled(point)
        is_slack = highest[self.cuts.groups] - values > SLACK * self.hinges.size(point)
        slack_rounds = np.where(is_slack, self.cuts.slack_rounds + 1, 0)
        self._rounds += 1
        kept = slack_rounds <= _PATIENCE + self._rounds // _ROUNDS_PER_PATIENCE
        self.cuts = self.cuts._replace(slack_rounds=slack_rounds).only(kept)

    def _level(self, point: Array) -> float:
        return float(point[self.top + 1]) if self.hinges.tail else 0.0

    def _excess(self, losses: Array, level: float) -> Array:
        """For each group, the sum of max(0, loss − level) over `length`."""
        firsts = np.arange(0, self.count, self.length)
        return np.add.reduceat(np.maximum(losses - level, 0.0), firsts) / self.length

    def _modelled(self, point: Array) -> tuple[Array, Array]:
        """The value of each cut, and of each group the highest such value or zero."""
        cuts = self.cuts
        values = cuts.slopes @ point[self.hinges.columns] - cuts.shares * self._level(point)
        highest = np.zeros(-(-self.count // self.length))
        np.maximum.at(highest, cuts.groups, values)
        return values, highest

    def _cuts_at(self, x: Array, level: float, groups: Indices) -> _Cuts:
        """The tangents of these groups, which count the losses at x that pass the level."""
        losses, starts = self._losses(x)
        group_of = np.arange(self.count) // self.length
        counted = np.flatnonzero((losses > level) & np.isin(group_of, groups))
        rows = self._rows(np.array([counted, starts[counted]]))
        found, firsts, counts = np.unique(group_of[counted], return_index=True, return_counts=True)
        slopes = np.add.reduceat(rows, firsts) / self.length
        return _Cuts(found, slopes, counts / self.length, np.zeros_like(found))
