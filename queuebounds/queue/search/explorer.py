"""The plan of a search: many rough descents, of which the best few are polished."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from queuebounds.laws.facts import Facts
from queuebounds.laws.families.discrete import Discrete
from queuebounds.laws.law import Law
from queuebounds.queue.model import Queue
from queuebounds.queue.search.descent import Descent, Found, GridLaws, random_vertex
from queuebounds.queue.search.domain import FITS, Domain
from queuebounds.queue.search.grid import grid_of, known_laws, top_of
from queuebounds.queue.search.landscape import Landscape, Problem, Resolution
from queuebounds.queue.search.polish import Laws, polished, value_and_gradient
from queuebounds.queue.search.witness import misfit, printable

Pair = tuple[Law, Law]


class Budget(NamedTuple):
    """Counts of work for each end, so that the answer does not depend on the machine's speed."""

    density: int
    #: Descents from random laws, and then from the best so far with one side shaken.
    starts: int
    hops: int
    polishes: int
    iterations: int
    #: With no max, service times reach this many standard deviations.
    far: float
    lattice_points: int


BUDGETS = {
    "quick": Budget(32, 3, 3, 1, 20, 300, 1 << 17),
    "normal": Budget(48, 12, 16, 4, 30, 2000, 1 << 20),
    "thorough": Budget(96, 80, 120, 24, 60, 6000, 1 << 22),
}
#: A far gap costs the exact method nothing.
_FAR_GAPS = 1e4
_ROUGH, _FINE, _FINEST = Resolution(80, 0.007), Resolution(200, 0.003), Resolution(2000, 0.002)


class Explorer:
    def __init__(self, queue: Queue, budget: Budget, starts: Sequence[Pair]) -> None:
        self.budget, self.given = budget, (queue.arrival, queue.service)
        self.starts = [pair for pair in starts if self._fits(pair)]
        self.known = [known_laws(time) if isinstance(time, Facts) else [time] for time in self.given]
        self.sides = self._side(0), self._side(1)
        self.is_settled = not any(isinstance(side, Domain) for side in self.sides)
        if self.is_settled:
            return
        problem = Problem(queue, self.sides)
        self.domains, self.descent = problem.domains, Descent(Landscape(problem, _ROUGH))
        self.fine, self.finest = Landscape(problem, _FINE), Landscape(problem, _FINEST)

    def _fits(self, pair: Pair) -> bool:
        return all(
            isinstance(law, Discrete) and law.points.size <= 100 and misfit(time, law) is not None
            for time, law in zip(self.given, pair, strict=True)
            if isinstance(time, Facts)
        )

    def _side(self, index: int) -> Law | Domain:
        time, other, known = self.given[index], self.given[1 - index], self.known[index]
        if isinstance(time, Law) or (len(known) == 2 and known[0].text() == known[1].text()):
            return known[0]
        top = top_of(time, self.budget.far if index else _FAR_GAPS)
        landmarks = [other.mean, other.minimum, other.maximum]
        seeds = [law for law in (*known, *(pair[index] for pair in self.starts)) if isinstance(law, Discrete)]
        return Domain(time, grid_of(time, top, landmarks, self.budget.density), seeds)

    def finalists(self, sense: int, seed: int, report: Callable[[float], None]) -> list[Pair]:
        """Pairs of laws, best first by ``sense`` times the estimated mean wait."""
        if self.is_settled:
            return [self._pair({})]
        found = self._descents(sense, np.random.default_rng([seed, sense + 1]), report)
        candidates: list[Laws] = []
        for done, (_, masses) in enumerate(_distinct(found)[: self.budget.polishes]):
            report(0.5 + 0.4 * done / self.budget.polishes)
            candidates.append(
                {i: self.domains[i].tidied(self.domains[i].unmerged(m)) for i, m in masses.items()}
            )
            merged = {i: self.domains[i].merged(m) for i, m in masses.items()}
            candidates.append(polished(self.fine, merged, sense, self.budget.iterations))
        ranked = self._ranked(candidates, sense)
        if ranked:
            ranked += self._ranked(
                [polished(self.finest, ranked[0][1], sense, self.budget.iterations)], sense
            )
        return [self._pair(laws) for _, laws in sorted(ranked, key=lambda item: item[0])]

    def _descents(
        self, sense: int, generator: np.random.Generator, report: Callable[[float], None]
    ) -> list[Found]:
        budget, indices = self.budget, list(self.domains)
        starts = self._grid_starts()
        starts += [
            {i: random_vertex(self.domains[i], generator) for i in indices} for _ in range(budget.starts)
        ]
        found: list[Found] = []
        for done in range(len(starts) + budget.hops):
            report(0.5 * done / (len(starts) + budget.hops))
            order = indices if done % 2 else indices[::-1]
            if done < len(starts):
                start = starts[done]
            else:
                leaders = _distinct(found)[:3]
                start, shaken = dict(leaders[generator.integers(len(leaders))].laws), order[-1]
                share = generator.choice([0.3, 1.0])
                start[shaken] = (1 - share) * start[shaken] + share * random_vertex(
                    self.domains[shaken], generator
                )
            found.append(self.descent.run(start, sense, order))
        return found

    def _grid_starts(self) -> list[GridLaws]:
        starts = []
        for pair in (*self.starts, *itertools.product(*self.known)):
            masses = {i: domain.on_grid(pair[i]) for i, domain in self.domains.items()}
            if all(m is not None for m in masses.values()):
                starts.append({i: m for i, m in masses.items() if m is not None})
        return starts

    def _ranked(self, candidates: list[Laws], sense: int) -> list[tuple[float, Laws]]:
        """Those that fit, best first. Each atom is a small demerit, so that a plain witness wins a tie."""
        ranked = []
        for laws in candidates:
            if all(np.abs(self.domains[i].residuals(atoms)).max() <= FITS for i, atoms in laws.items()):
                wait, count = (
                    value_and_gradient(self.finest, laws)[0],
                    sum(a.points.size for a in laws.values()),
                )
                ranked.append((sense * wait + 2e-6 * count * min(abs(wait), 1), laws))
        return sorted((item for item in ranked if not math.isnan(item[0])), key=lambda item: item[0])

    def _pair(self, laws: Laws) -> Pair:
        arrival, service = (
            printable(side.facts, laws[index]) if isinstance(side, Domain) else side
            for index, side in enumerate(self.sides)
        )
        return arrival, service


def _distinct(found: list[Found]) -> list[Found]:
    """Best first, with one of each run of nearly equal costs, which as a rule are one optimum."""
    kept: list[Found] = []
    for item in sorted(found, key=lambda item: item.cost):
        if not kept or item.cost - kept[-1].cost > 3e-4 * min(abs(item.cost), 3):
            kept.append(item)
    return kept
