"""Chen and Whitt's negative-binomial recursions (2018, section 5), with bounds on all that they leave out.

Taking each burst as one job turns F0/D/1 into a queue with regular arrivals (their Theorem 1). With K_n
negative binomial, the number of zero gaps in n bursts, the mean wait in service times is

    ca² + Σ_n E (K_n - (c - 1)n)⁺/n.
"""

import math

from queuebounds.errors import NotApplicableError
from queuebounds.queue.exact.wait_law import EPSILON, Estimate
from queuebounds.queue.two_moment.walk import BurstWalk
from queuebounds.solvers.jit import kernel

MOST_STEPS = 3e10
_TOLERANCE = 1e-12
_STEPS_A_CALL = 1e8  # Ctrl-C is heard only between calls of a kernel
_DEEPEST_START = 650  # Algorithm 1 starts from p q^k, whose logarithm must stay in a float's range


def negative_binomial_mean(walk: BurstWalk) -> Estimate:
    """The mean wait of F0/D/1 by Algorithm 1, or by Algorithm 2 where that would underflow or be slow."""
    try:
        return basic_recursion(walk)
    except NotApplicableError:
        return up_down_recursion(walk)


def basic_recursion(walk: BurstWalk) -> Estimate:
    """Algorithm 1: for each k, step P(K_n = k) along n from P(K_1 = k) = p q^k."""
    bursts, later_bursts = _bursts_needed(walk)
    zeros, more_zeros = _zeros_needed(walk, bursts)
    if zeros * walk.burst_rate > _DEEPEST_START or zeros * bursts > _STEPS_A_CALL:
        raise NotApplicableError("The basic negative-binomial recursion underflows or is slow here.")
    total = _sum_by_zeros(walk.p, walk.q, walk.fall, bursts, zeros)
    rounding = 4 * EPSILON * (bursts + zeros) * (total + walk.ca2)
    return _mean_wait(walk, total, later_bursts + more_zeros + rounding)


def up_down_recursion(walk: BurstWalk) -> Estimate:
    """Algorithm 2: for each n, step P(K_n = k) up and down from the mean of K_n, then normalise."""
    bursts, later_bursts = _bursts_needed(walk)
    steps_a_burst = 17 * math.sqrt(bursts * walk.q) / walk.p + 40 / walk.burst_rate + 10
    if bursts * steps_a_burst * 2 / 3 > MOST_STEPS or steps_a_burst > 10 * _STEPS_A_CALL:
        raise NotApplicableError(
            f"chen-whitt-nb would take about {bursts * steps_a_burst * 2 / 3:.0e} steps here, and stops at "
            f"{MOST_STEPS:.0e}. The method chen-whitt gives the same value at once."
        )
    stride = max(1, int(_STEPS_A_CALL / steps_a_burst))
    negligible = 1e-3 * _TOLERANCE * min(walk.ca2, 1)
    parts = [
        _sum_by_bursts(walk.q, walk.ca2, walk.fall, first, min(first + stride, bursts + 1), negligible)
        for first in range(1, bursts + 1, stride)
    ]
    total, error = map(math.fsum, zip(*parts, strict=True))
    return _mean_wait(walk, total, later_bursts + error + EPSILON * min(stride, bursts) * total)


def _mean_wait(walk: BurstWalk, total: float, error: float) -> Estimate:
    value = walk.load * (walk.ca2 + total)
    return Estimate(value, walk.load * error + 8 * EPSILON * value)


def _bursts_needed(walk: BurstWalk) -> tuple[int, float]:
    """The last n, and a bound on the later terms from x⁺ <= exp(sx - 1)/s at Chernoff's tilt s."""
    rate, tilt = walk.chernoff_rate * walk.period, math.log1p(walk.slack / walk.ca2)
    bursts = 1
    while True:
        remainder = math.exp(-rate * (bursts + 1) - 1) / (tilt * (bursts + 1) * -math.expm1(-rate))
        if remainder <= _TOLERANCE * walk.ca2:
            return bursts, remainder
        bursts += 1 + bursts // 50


def _zeros_needed(walk: BurstWalk, bursts: int) -> tuple[int, float]:
    """The last k, and a bound on the rest: Σ 1/n times E[K_N; K_N > k], whose terms fall geometrically."""
    k = math.ceil(bursts * walk.ca2) + 1
    while k * walk.burst_rate <= _DEEPEST_START and k <= _STEPS_A_CALL:
        k += 1 + k // 20
        log_mass = math.lgamma(bursts + k) - math.lgamma(bursts) - math.lgamma(k + 1)
        log_mass -= bursts * math.log1p(walk.ca2) + k * walk.burst_rate
        remainder = (1 + math.log(bursts)) * k * math.exp(log_mass) / (1 - walk.q * (bursts + k) / k)
        if remainder <= _TOLERANCE * walk.ca2:
            return k, remainder
    return k, math.inf


@kernel()
def _sum_by_zeros(p: float, q: float, fall: float, bursts: int, zeros: int) -> float:
    total, first = 0.0, p
    for k in range(1, zeros + 1):
        first *= q
        mass, row = first, 0.0
        for n in range(1, bursts + 1):
            if k <= fall * n:
                break
            row += mass * (k - fall * n) / n
            mass *= p * (n + k) / n
        total += row
    return total


@kernel()
def _sum_by_bursts(
    q: float, ca2: float, fall: float, first: int, stop: int, negligible: float
) -> tuple[float, float]:
    """The terms first <= n < stop, and a bound on their error."""
    total, error = 0.0, 0.0
    for n in range(first, stop):
        start, level = float(math.floor(n * ca2)), fall * n
        weight, excess, beyond = 1.0, 0.0, 0.0
        mass, k = 1.0, start
        while k > 0 and mass > negligible:
            mass *= k / (q * (n + k - 1))
            weight += mass
            k -= 1
        # Below the mode the masses fall at least geometrically, and add nothing to the excess.
        lost_below = mass * k / (q * (n + k - 1) - k) if k > 0 else 0.0
        mass, k = 1.0, start
        while mass > negligible:
            mass *= q * (n + k) / (k + 1)
            k += 1
            weight += mass
            if k > level:
                excess += mass * (k - level)
                beyond += mass
        ratio = q * (n + k) / (k + 1)
        lost_above = mass * ratio / (1 - ratio)
        lost_excess = lost_above * (max(k - level, 0.0) + 1 / (1 - ratio))
        relative = (lost_below + lost_above) / weight + 4 * EPSILON * (k - start)
        total += excess / (weight * n)
        error += (lost_excess + relative * excess + 4 * EPSILON * level * beyond) / (weight * n)
    return total, error
