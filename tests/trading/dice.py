"""Seeded random choices."""

import zlib

import numpy as np


class Dice:
    """A stream of choices for one seed and one purpose, independent of all other purposes."""

    def __init__(self, seed, purpose):
        self.random = np.random.default_rng([seed, zlib.crc32(purpose.encode())])

    def chance(self, probability):
        return bool(self.random.random() < probability)

    def pick(self, *options):
        return options[self.random.integers(len(options))]

    def whole(self, least, most):
        return int(self.random.integers(least, most + 1))

    def between(self, low, high, digits=3):
        return round(float(self.random.uniform(low, high)), digits)

    def some(self, items, count):
        """So many of the items, in random order."""
        return [items[at] for at in self.random.permutation(len(items))[:count]]

    def shuffled(self, items):
        return self.some(items, len(items))

    def shares(self, count):
        """Positive figures that sum to one."""
        return self.random.dirichlet(np.full(count, 2.0))


def draw(case, steps):
    """Let each step change the case in turn.

    A step is a function of the case and its own dice, so a new step leaves what the others draw
    for a seed as it was.
    """
    for step in steps:
        step(case, Dice(case.seed, step.__name__))
    return case
