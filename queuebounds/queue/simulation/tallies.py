"""What a replication keeps of its jobs: a few sums and a histogram, whatever its length."""

from enum import IntEnum
from typing import Any

import numpy as np

from queuebounds.solvers.arrays import Floats, Integers
from queuebounds.solvers.jit import kernel

# A float's leading bits number its bin: 512 bins to each doubling, from 2^-30 to 2^50 units.
_DROPPED_BITS = 43
_FIRST_CODE = (1023 - 30) << 9
BINS = 80 << 9


class Sum(IntEnum):
    """With X = V/K - U, its deviation D = X - E X, and the idle time I = (U - V - W)⁺ of one server."""

    WAIT = 0
    DELAYED = 1
    DEVIATION = 2
    SQUARED_DEVIATION = 3
    WAIT_TIMES_DEVIATION = 4
    CYCLES = 5
    IDLE = 6
    SQUARED_IDLE = 7


def bin_edges(last: int) -> Floats:
    """The edges of bins 0 to ``last``, in the histogram's unit. Bin 0 reaches down to 0."""
    places = np.arange(last + 2, dtype=np.int64)
    return np.where(places > 0, ((places + _FIRST_CODE) << _DROPPED_BITS).view(np.float64), 0.0)


@kernel(fastmath=True)
def sum_waits(waits: Floats, gaps: Floats, services: Floats, speed: float, slack: float, tie: float) -> Any:
    """The first five of :class:`Sum`. ``speed`` is 1/K and ``slack`` is -E X."""
    total = delayed = first = second = mixed = 0.0
    for job in range(waits.size):
        wait = waits[job] if waits[job] > tie else 0.0
        deviation = services[job] * speed - gaps[job] + slack
        total += wait
        delayed += 1.0 if wait > 0 else 0.0
        first += deviation
        second += deviation * deviation
        mixed += wait * deviation
    return total, delayed, first, second, mixed


@kernel(fastmath=True)
def sum_idle_times(waits: Floats, gaps: Floats, services: Floats, tie: float) -> Any:
    """The last three of :class:`Sum`. A cycle may end with an idle time of 0."""
    cycles = first = second = 0.0
    for job in range(waits.size):
        spare = gaps[job] - services[job] - waits[job]
        idle = max(spare, 0.0)
        cycles += 1.0 if spare >= -tie else 0.0
        first += idle
        second += idle * idle
    return cycles, first, second


@kernel()
def count_in_bins(counts: Integers, codes: Integers) -> None:
    """``codes`` are the bits of waits. Those of 0 and of ties all fall in bin 0."""
    for code in codes:
        counts[min(max((code >> _DROPPED_BITS) - _FIRST_CODE, 0), BINS - 1)] += 1


@kernel()
def count_beyond(counts: Integers, waits: Floats, thresholds: Floats) -> None:
    for index in range(thresholds.size):
        threshold, beyond = thresholds[index], 0
        for job in range(waits.size):
            beyond += waits[job] > threshold
        counts[index] += beyond
