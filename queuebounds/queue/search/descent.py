"""Alternating Frank-Wolfe steps on the grids, from many starts."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from queuebounds.queue.search.domain import Domain
from queuebounds.queue.search.landscape import Landscape
from queuebounds.solvers.arrays import Complexes, Floats

#: Masses on the grid, for each side that is partly known.
GridLaws = dict[int, Floats]

_SHARES = np.array([0.0, 1.0, 0.7, 0.4, 0.15, 0.04])
_MOST_ROUNDS = 10
#: A round that gains less than this share of the wait, or of the problem's scale, is the last.
_SETTLED = 1e-4


class Found(NamedTuple):
    #: The mean wait when the least is sought, and its negative when the greatest is.
    cost: float
    laws: GridLaws


class Descent:
    """E W is nearly linear in one side's masses, so its best direction is a moment problem."""

    def __init__(self, landscape: Landscape) -> None:
        self.landscape, self.domains = landscape, landscape.problem.domains
        self._waves = {index: landscape.waves(index, domain.points) for index, domain in self.domains.items()}

    def _transform(self, index: int, masses: Floats) -> Complexes:
        used = np.flatnonzero(masses)
        return masses[used] @ self._waves[index][used]

    def run(self, start: GridLaws, sense: int, order: list[int]) -> Found:
        """Lower ``sense`` times E W, changing the sides in turn."""
        laws = dict(start)
        factors = {index: self._transform(index, masses) for index, masses in laws.items()}
        cost = math.inf
        for _ in range(_MOST_ROUNDS):
            before = cost
            for index in order:
                rest = self.landscape.fixed * factors.get(1 - index, 1.0)
                influence = rest * self.landscape.influence(rest * factors[index])
                gradient = self._waves[index].view(float) @ influence.conj().view(float)
                vertex = self.domains[index].polytope.cheapest(sense * gradient)
                trials = factors[index] + np.outer(_SHARES, self._transform(index, vertex) - factors[index])
                costs = sense * self.landscape.mean_wait(trials * rest)
                best = int(np.argmin(costs))
                laws[index] = (1 - _SHARES[best]) * laws[index] + _SHARES[best] * vertex
                factors[index], cost = trials[best], float(costs[best])
            if before - cost < _SETTLED * min(abs(cost), 3 * self.landscape.problem.scale):
                break
        return Found(cost, laws)


def random_vertex(domain: Domain, generator: np.random.Generator) -> Floats:
    """The law that is best for a random function with a few kinks."""
    kinks = generator.choice(domain.points, size=generator.integers(1, 4))
    costs = np.abs(domain.points[:, None] - kinks) @ generator.normal(size=kinks.size)
    return domain.polytope.cheapest(costs)
