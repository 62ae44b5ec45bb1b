"""Branch and bound: split the set of laws on a coarse grid, then refine the parts that set the bound."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from queuebounds.errors import NotApplicableError
from queuebounds.queue.drift.checker.reading import MOST_CUTS, TIMES
from queuebounds.queue.drift.checker.step import LOWERING, Cut
from queuebounds.queue.drift.checker.times import Partial, Whole, on_grid
from queuebounds.queue.drift.finder.grids import GUESSING, choose_grid
from queuebounds.queue.drift.finder.players import Player
from queuebounds.queue.drift.finder.policy import Attempt, Game, iterate, resampled
from queuebounds.queue.drift.finder.splitting import best_split
from queuebounds.queue.model import Queue

#: The share of the work that goes to splitting, by bend. Lower bounds need finer grids, so get less.
_FOR_SPLITTING = {1: 0.25, -1: 0.6}
_UNRESOLVED = 0.03  # the share of a bound by which its last refinement moves it


@dataclass(frozen=True)
class Budget:
    """Work is counted, not timed, so that a result does not depend on how busy the machine is."""

    #: Roughly in seconds.
    work: float
    finest: int
    #: A share of the bound that is not worth further work.
    negligible: float


@dataclass
class _Part:
    """The laws that meet some cuts."""

    cuts: tuple[Cut, ...]
    guess: Attempt
    proof: Attempt | None = None
    #: That of the proof's grid, and that of the finest grid tried.
    refinement: int = 1
    tried: int = 0
    #: What the last refinement added to the bound.
    gain: float = math.inf
    halves: tuple[_Part, ...] = ()

    @property
    def own_value(self) -> float:
        return self.proof.value if self.proof else -math.inf

    @property
    def value(self) -> float:
        return max(self.own_value, min((half.value for half in self.halves), default=-math.inf))

    def leaves(self) -> list[_Part]:
        return [leaf for half in self.halves for leaf in half.leaves()] or [self]

    def record(self) -> dict[str, Any]:
        if self.proof is None or self.value > self.own_value:
            cut = self.halves[0].cuts[-1]
            halves = {"at_most": self.halves[0].record(), "at_least": self.halves[1].record()}
            return {"split": cut.time, "node": cut.node, "level": cut.level, **halves}
        curve = self.proof.curve
        record = {"refinement": self.refinement, "values": curve.values.tolist(), "slope": float(curve.slope)}
        for time, calls in zip(TIMES, self.proof.multipliers, strict=True):
            record[time] = [multipliers.tolist() for multipliers in calls]
        return record


class Search:
    """For a lower bound on bend · E W with one server."""

    def __init__(self, queue: Queue, bend: int, budget: Budget, progress: Callable[[float], None]) -> None:
        self.queue, self.bend, self.budget, self.progress = queue, bend, budget, progress
        self.grid, guess = choose_grid(queue, bend)
        self.root, self.spent = _Part((), guess), 0.0
        self._times: dict[tuple[str, int], Whole | Partial] = {}

    def run(self) -> dict[str, Any]:
        """The proof, as one part of a certificate."""
        root = self.root
        while self._can_refine(root):
            self._refine(root)
        if root.proof is None:
            raise NotApplicableError("the grid cannot resolve these times")
        self._split(self.spent + (self.budget.work - self.spent) * _FOR_SPLITTING[self.bend])
        leaves = root.leaves()
        while self.spent < self.budget.work or not all(leaf.tried for leaf in leaves):
            worst = min(leaves, key=lambda leaf: leaf.own_value)
            if not self._can_refine(worst):
                break
            self._refine(worst)
        return {"grid": asdict(self.grid), "tree": root.record()}

    @property
    def is_resolved(self) -> bool:
        """Whether a finer grid would change little. A lower bound of 0 may be all that there is to say."""
        value, guess = self.bend * self.root.own_value, self.bend * self.root.guess.value
        return (
            abs(self.root.gain) < _UNRESOLVED * value
            if value > 0
            else guess < _UNRESOLVED * self.queue.service.mean
        )

    def _split(self, limit: float) -> None:
        while self.spent < limit:
            part = min(self.root.leaves(), key=lambda leaf: leaf.guess.promise)
            game = self._game(part.cuts, 1)
            try:
                split = best_split(game, game.drift(part.guess.curve, GUESSING))
                if not split or not split.gain > self._negligible(part) or len(part.cuts) == MOST_CUTS:
                    return
                self.spent += 2 * game.work
                sets = [(*part.cuts, cut) for cut in split.cuts]
                part.halves = tuple(
                    _Part(cuts, self._solve(cuts, 1, part.guess, 1, GUESSING)) for cuts in sets
                )
            except (NotApplicableError, np.linalg.LinAlgError):
                return

    def _can_refine(self, part: _Part) -> bool:
        return part.tried < self.budget.finest and abs(part.gain) > self._negligible(part)

    def _refine(self, part: _Part) -> None:
        part.tried = 2 * part.tried or 1
        try:
            attempt = self._solve(part.cuts, part.tried, part.proof or part.guess, part.refinement, LOWERING)
        except NotApplicableError:
            return
        part.gain = attempt.value - part.own_value
        if part.gain > 0:
            part.proof, part.refinement = attempt, part.tried

    def _negligible(self, part: _Part) -> float:
        return self.budget.negligible * abs(part.guess.value)

    def _solve(
        self, cuts: tuple[Cut, ...], refinement: int, start: Attempt, was: int, lowering: float
    ) -> Attempt:
        game = self._game(cuts, refinement)
        curve = resampled(start.curve, self.grid.refined(was), game.grid)
        if lowering == GUESSING:
            attempt = iterate(game, curve, lowering, 3, start.spare, 10 * self.budget.negligible)
        else:
            rounds = 1 if cuts else 3 if refinement < 4 else 2
            attempt = iterate(game, curve, lowering, rounds, start.spare, self.budget.negligible)
        self.spent += game.work
        self.progress(min(self.spent / self.budget.work, 1))
        return attempt

    def _game(self, cuts: tuple[Cut, ...], refinement: int) -> Game:
        grid, players = self.grid.refined(refinement), []
        for name in TIMES:
            if (name, refinement) not in self._times:
                self._times[name, refinement] = on_grid(
                    getattr(self.queue, name), grid.resolution, grid.reach
                )
            own = [cut.refined(refinement) for cut in cuts if cut.time == name]
            players.append(Player(self._times[name, refinement], own))
        return Game(players[0], players[1], grid)
