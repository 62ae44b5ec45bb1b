"""Branch and bound: split the set of laws on a coarse grid, then refine the parts that set the bound."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from queuebounds.errors import NotApplicableError
from queuebounds.queue.drift.checker.reading import MOST_CUTS, TIMES
from queuebounds.queue.drift.checker.step import Cut
from queuebounds.queue.drift.checker.times import Partial, Whole, on_grid
from queuebounds.queue.drift.finder.grids import GUESSING, choose_grid
from queuebounds.queue.drift.finder.players import Player
from queuebounds.queue.drift.finder.policy import Attempt, Game, iterate, resampled
from queuebounds.queue.drift.finder.splitting import best_split
from queuebounds.queue.model import Queue

_LOWERING = 0.5  # as the checker's


@dataclass(frozen=True)
class Budget:
    """Work is counted, not timed, so that a result does not depend on the machine."""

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
    refinement: int = 0
    #: The finest grid tried so far, or infinity when a finer one would not help.
    tried: float = 0
    halves: tuple[_Part, ...] = ()

    @property
    def own_value(self) -> float:
        return self.proof.value if self.proof else -np.inf

    @property
    def value(self) -> float:
        return max(self.own_value, min((half.value for half in self.halves), default=-np.inf))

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
        while root.tried < self.budget.finest:
            self._refine(root)
        if root.proof is None:
            raise NotApplicableError("the grid cannot resolve these times")
        self._split(self.spent + (self.budget.work - self.spent) * SHARE[self.bend])
        leaves = root.leaves()
        while self.spent < self.budget.work or not all(leaf.tried for leaf in leaves):
            worst = min(leaves, key=lambda leaf: leaf.own_value)
            if worst.tried >= self.budget.finest:
                break
            self._refine(worst)
        return {"grid": asdict(self.grid), "tree": root.record()}

    def _split(self, limit: float) -> None:
        while self.spent < limit:
            part = min(self.root.leaves(), key=lambda leaf: leaf.guess.promise)
            game = self._game(part.cuts, 1)
            try:
                split = best_split(game, game.drift(part.guess.curve, GUESSING))
                if not split or split.gain < self._negligible(part) or len(part.cuts) == MOST_CUTS:
                    return
                halves = [(*part.cuts, cut) for cut in split.cuts]
                part.halves = tuple(
                    _Part(cuts, self._solve(cuts, 1, part.guess, 1, GUESSING)) for cuts in halves
                )
            except (NotApplicableError, np.linalg.LinAlgError):
                return

    def _refine(self, part: _Part) -> None:
        part.tried = refinement = 2 * int(part.tried) or 1
        start = (part.proof, part.refinement) if part.proof else (part.guess, 1)
        with suppress(NotApplicableError):
            attempt = self._solve(part.cuts, refinement, *start, _LOWERING)
            gain = attempt.value - part.own_value
            if gain > 0:
                part.proof, part.refinement = attempt, refinement
            if gain > self._negligible(part) or gain < 0:
                return
        part.tried = np.inf

    def _negligible(self, part: _Part) -> float:
        return self.budget.negligible * abs(part.guess.value)

    def _solve(
        self, cuts: tuple[Cut, ...], refinement: int, start: Attempt, was: int, lowering: float
    ) -> Attempt:
        game = self._game(cuts, refinement)
        curve = resampled(start.curve, self.grid.refined(was), game.grid)
        rounds = 3 if lowering == GUESSING or not cuts and refinement < 4 else 1 if cuts else 2
        attempt = iterate(game, curve, lowering, rounds, start.spare)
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


SHARE = {1: 0.25, -1: 0.6}
