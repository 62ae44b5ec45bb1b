"""Policy iteration (Howard 1960): the test function whose drift is level at every node.

With the players' laws held fixed, the drift is linear in the function's values and its final slope. One
round lets the players answer the function, then solves for the function that levels the drift.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from queuebounds.queue.drift.checker.curves import Curve, nodes_behind, nodes_between
from queuebounds.queue.drift.checker.step import Drift, Grid, drift_of
from queuebounds.queue.drift.finder.players import Player
from queuebounds.solvers.arrays import Floats


@dataclass
class Game:
    gap: Player
    service: Player
    grid: Grid
    #: An estimate of the seconds spent so far.
    work: float = 0.0

    def drift(self, curve: Curve, lowering: float) -> Drift:
        self.gap.moves, self.service.moves = [], []
        drift = drift_of(curve, self.gap, self.service, self.grid, lowering)
        self.work += 1e-3 + self.gap.work + self.service.work
        return drift

    def equations(self, drift: Drift) -> Floats:
        """For the floors at the free nodes and the last one, in the curve's unknowns and the level."""
        size = self.grid.end
        self.work += 1e-3 + 5e-8 * size**2 + 3e-11 * size**3
        rows = self.jacobian(drift)[np.append(np.arange(self.grid.end + 1), -1)]
        return np.column_stack([rows, -np.ones(len(rows))])

    def jacobian(self, drift: Drift) -> Floats:
        """How the floors answer each value after the first, and the slope, under the last laws chosen."""
        size = self.grid.end + 1
        change = _Change(0, np.eye(size, k=-1), np.eye(1, size, size - 1)[0])
        if self.grid.gap_first:
            after = self._after_gap(self._after_service(change, -self.grid.depth, size), drift.before_gap)
        else:
            after = self._after_service(self._after_gap(change, drift.before_gap), 0, self.grid.last + 1)
        return after.values - change.at(nodes_between(0, len(after.values) - 1))

    def _after_service(self, change: _Change, first: int, end: int) -> _Change:
        nodes = nodes_between(first, end)
        line = change.line(nodes)
        averaged = self.service.averaged(change.at(nodes) - line, nodes.size)
        return _Change(first, averaged + line + change.slope * float(self.service.mean), change.slope)

    def _after_gap(self, change: _Change, curve: Curve) -> _Change:
        grid = self.grid
        table = change.at(nodes_between(curve.start, grid.last - 1)[::-1])
        averaged = table[-1] + self.gap.averaged(table - table[-1], grid.last)[::-1]
        nodes, masses = (
            nodes_behind(curve, grid.last, grid.reach, grid.capped),
            self.gap.last_masses(grid.reach),
        )
        heights = curve.at(nodes) - curve.parabola(nodes)
        lowest = np.maximum.accumulate(np.arange(nodes.size) * (heights == np.minimum.accumulate(heights)))
        weights = np.bincount(lowest, masses, nodes.size)
        visited = nodes[weights > 0]
        landing = grid.last - float(self.gap.mean) if curve.bend < 0 and not grid.capped else masses @ nodes
        final = change.line(np.array([landing])) + weights[weights > 0] @ (
            change.at(visited) - change.line(visited)
        )
        return _Change(0, np.vstack([averaged, final]), change.slope)


@dataclass(frozen=True)
class _Change:
    """Changes to a curve, one a column: constant before ``values`` and straight after them."""

    start: int
    values: Floats
    slope: Floats

    def line(self, nodes: Floats) -> Floats:
        return np.asarray(self.values[-1] + np.outer(nodes + 1 - self.start - len(self.values), self.slope))

    def at(self, nodes: Floats) -> Floats:
        places = (nodes - self.start).astype(int)
        rows = self.values.take(places, axis=0, mode="clip")
        rows[:, -1] += np.maximum(places + 1 - len(self.values), 0) * self.slope[-1]
        return rows


@dataclass(frozen=True)
class Attempt:
    """A test function, the multipliers that go with it, and its bound on bend · E W in units of time."""

    value: float
    #: What the bound would be if every floor were as high as the middle one.
    promise: float
    curve: Curve
    multipliers: tuple[list[Floats], list[Floats]]
    spare: float


def iterate(
    game: Game, curve: Curve, lowering: float, rounds: int, spare: float = 0.0, tolerance: float = 1e-3
) -> Attempt:
    """The best of so many rounds. ``spare``, in units of time, is explained at :func:`_levelled`."""
    grid, best = game.grid, None
    for finished in range(rounds + 1):
        drift = game.drift(curve, lowering)
        cell = float(drift.slack) * grid.resolution
        floors = drift.floors / cell
        free, value = floors[: grid.end + 1], float(floors.min())
        level = float(np.median(free))
        if best is None or value > best.value:
            gap, service = ([move.duals for move in player.moves] for player in (game.gap, game.service))
            best = Attempt(value, level, curve, (gap, service), spare)
        if finished == rounds or free.max() - value < tolerance * abs(level):
            break
        if np.ptp(free) < level - value:  # what holds the bound back is a state with no freedom
            spare += 2 * (level - value)
        try:
            curve = _levelled(game, curve, drift, spare * cell)
        except np.linalg.LinAlgError:
            break
    assert best is not None
    return best


def _levelled(game: Game, curve: Curve, drift: Drift, spare: float) -> Curve:
    """The last floor is set ``spare`` above the level, which lifts those between it and the free nodes."""
    floors = np.append(drift.floors[: game.grid.end + 1], drift.floors[-1] - spare)
    step = np.linalg.solve(game.equations(drift), np.median(floors) - floors)
    if not np.abs(step).max() < 1e100:
        raise np.linalg.LinAlgError("the step is out of all proportion")
    slope = curve.bend * max(curve.bend * (float(curve.slope) + step[-2]), 0.0)
    return replace(curve, values=curve.values + np.append(0, step[:-2]), slope=Fraction(slope))


def parabola(grid: Grid, bend: int) -> Curve:
    """Where the iteration starts when nothing better is known."""
    return Curve(0, bend * nodes_between(0, grid.end) ** 2 / 2, Fraction(bend * grid.end), bend)


def resampled(curve: Curve, old: Grid, new: Grid) -> Curve:
    """The same function of time on another grid."""
    ratio = new.resolution / old.resolution
    nodes, places = nodes_between(0, curve.end), nodes_between(0, new.end) / ratio
    values = curve.parabola(places) + np.interp(places, nodes, curve.values - curve.parabola(nodes))
    slope = float(curve.slope) + curve.bend * (places[-1] - curve.end)
    return Curve(0, values * ratio**2, Fraction(slope * ratio), curve.bend)
