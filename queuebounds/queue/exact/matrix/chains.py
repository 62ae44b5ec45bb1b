"""Linear algebra on Markov chains that avoids subtraction, so that small chances keep their digits."""

import numpy as np

from queuebounds.errors import AccuracyError
from queuebounds.queue.exact.wait_law import EPSILON
from queuebounds.solvers.arrays import Floats

_MOST_DOUBLINGS = 120


def kron(left: Floats, right: Floats) -> Floats:
    """The Kronecker product. NumPy's own takes longer than the rest of a small queue."""
    rows = left.shape[0] * right.shape[0]
    return (left[:, None, :, None] * right[None, :, None, :]).reshape(rows, -1)


def sojourns(rates: Floats, leaks: Floats) -> Floats:
    """The mean time in each state before leaking away. The diagonal of ``rates`` is ignored and overwritten.

    The diagonal comes from the other entries (Grassmann, Taksar and Heyman 1985), and the
    transpose is dominant by columns, so that elimination swaps no rows.
    """
    step = len(rates) + 1
    rates.flat[::step] = 0
    rates.flat[::step] = -leaks - rates.sum(axis=1)
    return -np.linalg.inv(rates.T).T


def stationary(chances: Floats) -> Floats:
    """The stationary law of a stochastic matrix with one closed class, by repeated squaring."""
    if len(chances) == 1:
        return np.ones(1)
    power = chances + np.eye(len(chances))  # a lazy chain has no period
    for _ in range(_MOST_DOUBLINGS):
        power = power @ power
        power /= power.sum(axis=1)[:, None]
        if np.abs(power - power[0]).max() < 1e-10:
            return power[0] @ power @ power
    raise AccuracyError("The phases of this queue mix too slowly for matrix-analytic methods.")


def first_return(rates: Floats, rising: int) -> Floats:
    """For a fluid that drifts down: from each rising phase, the phase in which it is first back at its level.

    ``rates`` are those between phases, the ``rising`` ones first. This is the doubling algorithm of
    Guo, Lin and Xu (2006). ``slab`` holds the chances of leaving a slab of levels in each phase, having
    entered it in each phase, and each step stacks two slabs. Its rows are kept stochastic, which
    preserves the digits of heavy traffic.
    """
    speed = float(rates.sum(axis=1).max())
    step = rates + np.diag(speed - rates.sum(axis=1))
    slab = sojourns(rates.copy(), np.full(len(rates), speed)) @ step
    through, back = slab[:rising, :rising], slab[:rising, rising:]
    bounce, fall = slab[rising:, :rising], slab[rising:, rising:]
    for _ in range(_MOST_DOUBLINGS):
        leave = np.concatenate([through, back @ fall], axis=1)
        leave = sojourns(back @ bounce, leave.sum(axis=1)) @ leave
        top, bottom = through @ leave, fall @ (bounce @ leave)
        through[:] = 0
        fall[:] = fall @ fall
        slab[:rising] += top
        slab[rising:] += bottom
        slab /= slab.sum(axis=1)[:, None]
        missing = through.max()
        if missing < EPSILON and missing <= EPSILON * back[back > 0].min():
            return back
    raise AccuracyError("The matrix-analytic iteration did not converge.")
