"""What every exact method returns: the law of the waiting time W, with an error on each figure."""

from __future__ import annotations

import math
import sys
from abc import ABC, abstractmethod
from typing import NamedTuple

from queuebounds.errors import NotApplicableError
from queuebounds.laws.moments import moments_from_cumulants

EPSILON = sys.float_info.epsilon


class Estimate(NamedTuple):
    """``error`` is absolute and at least the true error. An infinite moment has the value ``math.inf``."""

    value: float
    error: float


class WaitLaw(ABC):
    """Figures are computed when asked for. One that a method cannot deliver raises AccuracyError."""

    #: The method's name in a report.
    method: str

    @abstractmethod
    def cumulant(self, order: int) -> Estimate:
        """Order 1 is the mean and order 2 the variance."""

    @abstractmethod
    def delay_probability(self) -> Estimate:
        """P(W > 0)."""

    @abstractmethod
    def tail(self, t: float) -> Estimate:
        """P(W > t), for t >= 0."""

    def transform(self, s: float) -> Estimate:
        """E exp(-sW), for s >= 0."""
        raise NotApplicableError(f"{self.method} does not give the transform of the wait.")

    def mean(self) -> Estimate:
        return self.cumulant(1)

    def moment(self, order: int) -> Estimate:
        """E W^order."""
        cumulants = [self.cumulant(k) for k in range(1, order + 1)]
        if any(math.isinf(c.value) for c in cumulants):
            return Estimate(math.inf, 0.0)
        value = moments_from_cumulants([c.value for c in cumulants])[-1]
        size = moments_from_cumulants([abs(c.value) for c in cumulants])[-1]
        largest = moments_from_cumulants([abs(c.value) + c.error for c in cumulants])[-1]
        return Estimate(value, largest - size + 4 * order * EPSILON * size)

    def quantile(self, level: float) -> Estimate:
        """The least t with P(W <= t) >= level. This default suits a W with no atom above 0."""
        from scipy.optimize import brentq

        beyond = 1 - level
        delay = self.delay_probability()
        if delay.value + delay.error <= beyond:
            return Estimate(0.0, 0.0)
        mean = self.mean().value
        top = mean / delay.value if 0 < mean < math.inf else 1.0
        while self.tail(top).value > beyond:
            top *= 2
        root = 0.0
        if delay.value > beyond:
            root = brentq(lambda t: self.tail(t).value - beyond, 0, top, xtol=1e-13 * top, rtol=1e-12)
        # Widen until the tail, with its own error, is known to straddle the level.
        step = 1e-11 * top
        while step < top:
            left, right = self.tail(max(root - step, 0)), self.tail(root + step)
            if (root <= step or left.value - left.error > beyond) and right.value + right.error <= beyond:
                return Estimate(root, step)
            step *= 8
        raise NotApplicableError(f"{self.method} cannot resolve the tail at the level {level}.")
