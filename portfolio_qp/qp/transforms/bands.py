"""A row of G and its negative are one row with two ends, and cost the solvers half as much."""

from functools import lru_cache

import numpy as np

from portfolio_qp.qp.arrays import Array, Indices, largest
from portfolio_qp.qp.problem import Problem

# Fewer rows than this are not worth the search.
_FEW = 6


def opposite_rows(problem: Problem) -> tuple[Indices, Indices]:
    """The places, among all rows, of the caps and of their floors. Crossed ends stay apart."""
    G, h = problem.G, problem.h
    if h.size < _FEW:
        return np.zeros(0, dtype=np.intp), np.zeros(0, dtype=np.intp)
    keys = np.where(h < np.inf, G @ _probe(G.shape[1]), 0.0)
    order = np.argsort(np.abs(keys))
    first, second = order[:-1], order[1:]
    opposed = np.abs(keys[first] + keys[second]) < 1e-12 * np.abs(keys[first])
    opposed &= h[first] + h[second] >= 0
    opposed[1:] &= ~opposed[:-1]  # no row serves twice
    first, second = first[opposed], second[opposed]
    exact = largest(G[first] + G[second], 1) == 0
    caps, floors = np.minimum(first, second)[exact], np.maximum(first, second)[exact]
    return problem.b.size + caps, problem.b.size + floors


@lru_cache(maxsize=8)
def _probe(size: int) -> Array:
    return np.random.default_rng(0).uniform(1, 2, size)
