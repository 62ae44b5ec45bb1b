"""The random walk of the queue F0/D/1, to which Chen and Whitt reduce their two-moment value."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cached_property

from queuebounds.errors import AccuracyError
from queuebounds.queue.exact.wait_law import EPSILON
from queuebounds.solvers.series import above_tangent

#: The gaps' scv must lie within this factor of 1 (or be 0), so that its powers stay in a float's range.
WIDEST_SCV = 10**100


class BurstWalk:
    """Jobs come in bursts: a gap is 0 with chance q and 1/p with chance p, and every service takes ρ.

    The service time is the unit here, so the walk rises by 1 with chance q and falls by c - 1 with
    chance p, where c = 1/(ρp) is the time between bursts. Small differences are taken exactly.
    """

    def __init__(self, load: Fraction, ca2: Fraction) -> None:
        if not 1 / WIDEST_SCV <= ca2 <= WIDEST_SCV:
            raise AccuracyError("Chen and Whitt's value needs an arrival scv of 0, or of 1e-100 to 1e100.")
        self.exact_period = (1 + ca2) / load
        self.load, self.slack, self.ca2 = float(load), float(1 - load), float(ca2)
        self.p, self.q = 1 / (1 + self.ca2), self.ca2 / (1 + self.ca2)
        self.period = float(self.exact_period)
        self.fall = (self.ca2 + self.slack) / self.load

    @cached_property
    def chernoff_rate(self) -> float:
        """The γ with P(S_n >= 0) <= exp(-γn): the divergence of the chance ρp from p."""
        return self.p * _divergence(self.load, -self.slack) + self.q * _divergence(
            1 + self.slack / self.ca2, self.slack / self.ca2
        )

    @cached_property
    def burst_rate(self) -> float:
        """The rate L = -log q at which the tail of a burst's size decays."""
        return math.log1p(1 / self.ca2)

    @cached_property
    def decay_rate(self) -> float:
        """The root θ > 0 of q exp(θ) + p exp(-(c - 1)θ) = 1, to full relative accuracy at any load."""
        drift = self.slack / self.load
        root = self.burst_rate
        # The equation is convex in θ, so Newton's steps fall towards the root from the right.
        for _ in range(500):
            up, down = root, -self.fall * root
            if self.load > 0.5:
                excess = self.q * above_tangent(up) + self.p * above_tangent(down) - drift * root
                slope = self.q * math.expm1(up) - self.p * self.fall * math.expm1(down) - drift
            else:
                excess = self.q * math.expm1(up) + self.p * math.expm1(down)
                slope = self.q * math.exp(up) - self.p * self.fall * math.exp(down)
            root -= excess / slope
            if excess <= 4 * EPSILON * root * slope:
                return root
        raise AccuracyError("The decay rate of Chen and Whitt's extremal queue did not converge.")


def _divergence(ratio: float, excess: float) -> float:
    """x log x - x + 1 at x = ratio = 1 + excess."""
    if abs(excess) > 0.1:
        return ratio * math.log(ratio) - excess
    return sum((-excess) ** k / (k * (k - 1)) for k in range(17, 1, -1))
