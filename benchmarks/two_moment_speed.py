"""Chen and Whitt's value: the default method against their Algorithm 2 in Numba, and its cost by load."""

import statistics
import time
from fractions import Fraction
from functools import partial

from queuebounds.queue.two_moment.negative_binomial import up_down_recursion
from queuebounds.queue.two_moment.series import add_rare_services, chen_whitt_value

algorithm_2 = partial(add_rare_services, up_down_recursion)


def timed(method, *given, repeats=9):
    """The estimate, and the median processor time in seconds."""
    numbers, seconds = [Fraction(number) for number in given], []
    for _ in range(repeats):
        start = time.process_time()
        estimate = method(*numbers)
        seconds.append(time.process_time() - start)
    return estimate, statistics.median(seconds)


def main():
    timed(algorithm_2, "0.5", 4, 4)  # compiles the kernel
    ours, fast = timed(chen_whitt_value, "0.99", 4, 4)
    theirs, slow = timed(algorithm_2, "0.99", 4, 4, repeats=1)
    if abs(ours.value - theirs.value) > ours.error + theirs.error:
        raise SystemExit(f"The methods disagree: {ours} and {theirs}")
    print(f"Load 0.99, both scvs 4: {ours.value:.9f} in {fast * 1e3:.2f} ms")
    print(f"Algorithm 2:            {theirs.value:.9f} in {slow:.1f} s, {slow / fast:,.0f} times as long")

    grid = [(Fraction(load, 20), scv, 1) for load in range(2, 20) for scv in ("0.25", "0.5", 1, 2, 4, 8)]
    ordinary = statistics.mean(timed(chen_whitt_value, *given)[1] for given in grid)
    print(f"Loads 0.1 to 0.95, arrival scv 0.25 to 8: {ordinary * 1e3:.2f} ms on average")
    for load, scv in [("0.999", "0.01"), ("0.999", 100), ("0.999999", 10_000)]:
        estimate, seconds = timed(chen_whitt_value, load, scv, scv)
        error = estimate.error / estimate.value
        print(f"Load {load}, scvs {scv}: {seconds * 1e3:.2f} ms, relative error {error:.0e}")


if __name__ == "__main__":
    main()
