"""The mean wait of F0/D/1 by Spitzer's series, which is short unless traffic is heavy."""

import math

import numpy as np

from queuebounds.queue.exact.wait_law import EPSILON, Estimate
from queuebounds.queue.two_moment.walk import BurstWalk


def terms_needed(walk: BurstWalk, tolerance: float) -> int:
    """Enough terms for a remainder below ``tolerance``, relative to the mean wait."""
    allowed = tolerance * walk.load * walk.ca2
    terms = 1
    while (remainder := _remainder(walk, terms)) > allowed:
        terms += 1 + terms // 100 + int(math.log(remainder / allowed) / walk.chernoff_rate)
    return terms


def spitzer_mean(walk: BurstWalk, terms: int) -> Estimate:
    """E W = Σ E S_n⁺/n, where S_n = nρ - B/p and B is binomial(n, p).

    With m = floor(nρp), term n is (n - m) P(B = m)/n - (1 - ρ) P(B <= m). Summing the second part by
    parts leaves only the masses P(B = m), and each is a simple multiple of the one before.
    """
    n = np.arange(terms + 2, dtype=float)
    m = np.floor(n / walk.period)
    rises = m[1:] > m[:-1]
    zeros = n - m
    ratios = n[1:] * np.where(rises, walk.p, walk.q) / np.where(rises, m[1:], zeros[1:])
    masses = np.cumprod(ratios[:-1])
    n, zeros = n[1:-1], zeros[1:-1]
    # P(B <= m) falls by p · drop · P(B = m) from n to n + 1.
    drops = np.where(rises[1:], -zeros / np.maximum(m[2:], 1), 1.0)
    direct, by_parts = masses * zeros / n, (walk.slack * walk.p) * n * masses * drops
    # Mass n has been through at most 4n roundings. They vary slowly with n, so the alternating signs of
    # the second sum cancel them too.
    rounding = EPSILON * float(8 * (n @ direct) + 8 * abs(n @ by_parts) + 32 * np.abs(by_parts).sum())
    value = float((direct - by_parts).sum())
    return Estimate(value, _remainder(walk, terms) + rounding + 32 * EPSILON * value)


def _remainder(walk: BurstWalk, terms: int) -> float:
    """Chernoff's bound on the later terms, each at most ρ P(S_n > 0), and on the end term of the parts."""
    rate = walk.chernoff_rate
    return math.exp(-rate * (terms + 1)) * (walk.load / -math.expm1(-rate) + walk.slack * terms)
