"""Where to split the set of laws.

A drift bound is loose because its players may change their laws with the state, which a real queue cannot.
Since E g(w + T) is linear in the hinges E (t - T)⁺, with the weights g''(w + t), what they gain by changing
is the covariance of the two over the states, summed over t. A split on one hinge takes some of that away.
"""

from typing import NamedTuple

import numpy as np

from queuebounds.queue.drift.checker.step import Cut, Drift, Grid
from queuebounds.queue.drift.finder.players import Player
from queuebounds.queue.drift.finder.policy import Game
from queuebounds.solvers.arrays import Floats


class Split(NamedTuple):
    #: What the players gain by changing their laws, as a mean wait.
    gain: float
    cuts: tuple[Cut, Cut]


def best_split(game: Game, drift: Drift) -> Split | None:
    """``drift`` must be the game's latest. None when neither player has a choice."""
    shares = _state_shares(game, drift)
    players = {"arrival": game.gap, "service": game.service}
    hinges = {
        name: _best_hinge(player, shares[name], game.grid, drift.before_gap.bend)
        for name, player in players.items()
        if player.moves
    }
    if not hinges:
        return None
    name = max(hinges, key=lambda name: hinges[name].score)
    _, _, node, level = hinges[name]
    gain = sum(hinge.gain for hinge in hinges.values()) / float(drift.slack) / game.grid.resolution
    return Split(gain, (Cut(name, node, level, at_least=False), Cut(name, node, level, at_least=True)))


def _state_shares(game: Game, drift: Drift) -> dict[str, Floats]:
    """How often each player meets each of its programs. The gap's run from the greatest state down."""
    grid, equations = game.grid, game.equations(drift)
    waits = np.maximum(np.linalg.solve(equations.T, -np.eye(len(equations))[-1])[:-1], 0)
    if grid.gap_first:
        gap = np.pad(waits, (0, grid.last - waits.size))[::-1]
        # The gap's table runs from the state last - 1 down to one below the service's first.
        landings = gap @ game.gap.averaged(np.eye(grid.last + grid.depth + 1), grid.last)
        return {"arrival": gap, "service": landings[::-1][1 : grid.depth + grid.end + 3]}
    service = np.pad(waits, (0, grid.last + 2 - waits.size))
    landings = service @ game.service.averaged(np.eye(service.size), service.size)
    return {"arrival": landings[: grid.last][::-1], "service": service}


class _Hinge(NamedTuple):
    score: float
    gain: float
    node: int
    level: float


def _best_hinge(player: Player, shares: Floats, grid: Grid, bend: int) -> _Hinge:
    states = np.flatnonzero(shares >= 1e-6 * shares.max())
    shares = shares[states] / (shares[states].sum() or 1)
    points, masses = (array[states] for array in player.laws())
    nodes = np.arange(1, grid.last + grid.depth)
    hinges = np.einsum("sa,san->sn", masses, np.maximum(nodes - points[:, :, None], 0))
    kinks = np.diff(np.pad(player.first_table, (0, 2)), 2).take(states[:, None] + nodes - 1, mode="clip")
    levels = shares @ hinges
    hinges, kinks = hinges - levels, kinks - shares @ kinks
    gain, variances = -float((shares @ (hinges * kinks)).sum()), shares @ hinges**2
    weighted = hinges.T * shares
    # The part of the gain that goes with each hinge, by regression on it.
    explained = -((weighted @ hinges) * (weighted @ kinks)).sum(axis=1) / (variances + 1e-9)
    # Lower bounds gain more from hinges that vary widely.
    scores = explained * np.sqrt(variances / (variances.max() + 1e-300)) if bend > 0 else explained
    best = int(scores.argmax())
    return _Hinge(float(scores[best]), gain, int(nodes[best]), float(levels[best]))
