"""The two times as players, who pick the worst law that fits, anew in each state."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.sparse import csr_array

from queuebounds.queue.drift.checker.step import Cut
from queuebounds.queue.drift.checker.times import Partial, Whole
from queuebounds.solvers.arrays import Floats
from queuebounds.solvers.small_lp import SlidingPrograms, Solutions


class Player:
    """Answers the checker's questions about one time, and remembers how."""

    def __init__(self, time: Whole | Partial, cuts: Sequence[Cut] = ()) -> None:
        self.time, self.cuts, self.mean, self.longest = time, cuts, time.mean, time.longest
        #: One for each call of ``lowest`` since the list was cleared. Empty for a whole law.
        self.moves: list[Solutions] = []
        if isinstance(time, Partial):
            self._prepare(time)

    def _prepare(self, time: Partial) -> None:
        """Each cut is an inequality, so it gets a slack column."""
        hull, count = time.with_cuts(self.cuts).hull, len(self.cuts)
        target = np.append((time.hull.least + time.hull.greatest) / 2, [cut.level for cut in self.cuts])
        slacks = np.zeros((target.size, count))
        slacks[target.size - count :] = np.diag(
            [-cut.node if cut.at_least else cut.node for cut in self.cuts]
        )
        self._blank = np.zeros(count)
        self.places, self._weights = (
            np.append(hull.places, self._blank),
            np.append(1 / hull.sizes, self._blank),
        )
        matrix = np.hstack([hull.centres / hull.sizes, slacks])
        self._programs = SlidingPrograms(matrix, target, self.places, self._weights)

    def lowest(self, table: Floats, count: int, bend: int) -> Floats:
        if isinstance(self.time, Whole):
            return self.time.lowest(table, count, bend)
        fixed = np.append(self.time.squares(bend), self._blank) * self._weights
        if np.isinf(self.time.hull.squares[1, -1]):
            # With no row for t², far columns cost so much that they would swamp the tolerance.
            fixed = np.minimum(fixed, 1e3 * float(self.mean) ** 2)
        if not self.moves:
            self.first_table = table
        self.moves.append(self._programs.solve(fixed, table, count))
        return self.moves[-1].values

    @property
    def work(self) -> float:
        """An estimate of the seconds that the moves took."""
        if not self.moves:
            return 0.0
        states, rows = self.moves[0].duals.shape
        return (states + self.moves[0].pivots) * (2e-9 * rows**3 + 2.5e-10 * rows * self.places.size)

    def laws(self, call: int = 0) -> tuple[Floats, Floats]:
        """The points and masses chosen in each state."""
        move = self.moves[call]
        return self.places[move.columns], move.amounts * self._weights[move.columns]

    def last_masses(self, reach: int) -> Floats:
        """The law of min(T, reach) on the nodes, as chosen in the state that stands for all greater ones."""
        if isinstance(self.time, Whole):
            return np.append(self.time.masses[:reach], 1 - self.time.masses[:reach].sum())
        points, masses = self.laws(1)
        nearness = 1 - np.abs(np.minimum(points, reach) - np.arange(reach + 1)[:, None])
        return np.asarray(np.maximum(nearness, 0) @ masses[0])

    def averaged(self, tables: Floats, count: int) -> Floats:
        """The linear part of the first call, for tables side by side."""
        size = len(tables)
        if isinstance(self.time, Whole):
            length = next_fast_len(size + count, real=True)
            spectrum = np.conj(rfft(self.time.masses[:size], length))[:, None]
            return irfft(rfft(tables, length, axis=0) * spectrum, length, axis=0)[:count]
        points, masses = self.laws()
        points = np.minimum(points + np.arange(count)[:, None], size - 1)
        nodes = np.minimum(np.floor(points).astype(int), size - 2)
        shares = np.hstack([masses * (nodes + 1 - points), masses * (points - nodes)])
        starts = np.arange(count + 1) * shares.shape[1]
        matrix = csr_array(
            (shares.ravel(), np.hstack([nodes, nodes + 1]).ravel(), starts), shape=(count, size)
        )
        return np.asarray(matrix @ tables)
