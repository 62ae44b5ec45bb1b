"""How both sides are timed."""

import statistics
import time

ENOUGH_SECONDS = 1.0


def timed(work):
    """The answer, and the median wall-clock time of a call. ``work`` takes the number of the call."""
    seconds = []
    while len(seconds) < 200 and sum(seconds[1:]) < ENOUGH_SECONDS:
        start = time.perf_counter()
        answer = work(len(seconds))
        seconds.append(time.perf_counter() - start)
    # The first call pays for imports and compilation.
    return float(answer), statistics.median(seconds[1:])
