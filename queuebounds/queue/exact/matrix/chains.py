"""Linear algebra on Markov chains that avoids subtraction, so that small chances keep their digits."""

import numpy as np

from queuebounds.errors import AccuracyError
from queuebounds.queue.exact.wait_law import EPSILON
from queuebounds.solvers.arrays import Floats

_MOST_DOUBLINGS = 120
_STRAY = 1e-13


def kron(left: Floats, right: Floats) -> Floats:
    """The Kronecker product. NumPy's own takes longer than the rest of a small queue."""
    rows = left.shape[0] * right.shape[0]
    return (left[:, None, :, None] * right[None, :, None, :]).reshape(rows, -1)


def sojourns(rates: Floats, leaks: Floats) -> Floats:
    """The mean time in each state before leaking away. The diagonal of ``rates`` is ignored.

    Elimination loses digits when leaks are rare, and total probability shows it. The states are then
    removed in two halves, with each diagonal formed as a sum (Grassmann, Taksar and Heyman 1985).
    """
    if len(rates) == 1:
        if not leaks[0] > 0:
            raise AccuracyError("The Markov chain of this queue has a state that it never leaves.")
        return 1 / leaks[:, None]
    matrix = np.negative(rates, order="C")
    diagonal = matrix.ravel()[:: len(rates) + 1]
    diagonal[:] = 0
    diagonal[:] = leaks - np.add.reduce(matrix, 1)
    try:
        times = np.linalg.inv(matrix.T).T  # dominant by columns, so that no rows are swapped
        totals = (times @ leaks).tolist()
        if min(totals) > 1 - _STRAY and max(totals) < 1 + _STRAY:
            return times
    except np.linalg.LinAlgError:
        pass
    half = len(rates) // 2
    across, back = rates[:half, half:], rates[half:, :half]
    first = sojourns(rates[:half, :half], leaks[:half] + across.sum(axis=1))
    onward, visits = first @ across, back @ first
    second = sojourns(rates[half:, half:] + back @ onward, leaks[half:] + visits @ leaks[:half])
    return np.block([[first + onward @ second @ visits, onward @ second], [second @ visits, second]])


def stationary(chances: Floats) -> Floats:
    """The stationary law of a stochastic matrix with one closed class, by repeated squaring."""
    if len(chances) == 1:
        return np.ones(1)
    power = chances + np.eye(len(chances))  # a lazy chain has no period
    for _ in range(_MOST_DOUBLINGS):
        power = power @ power
        power /= power.sum(axis=1)[:, None]
        if (np.abs(power - power[0]) <= 1e-9 * power[0] + 1e-250).all():
            return power[0] @ power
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
    slab = sojourns(rates, np.full(len(rates), speed)) @ step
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
