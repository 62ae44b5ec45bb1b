"""Where log E exp(sV) + K log E exp(-sU) comes back up through 0."""

import math
from dataclasses import dataclass
from functools import cached_property

from queuebounds.queue.decay.curves import Curve
from queuebounds.solvers.roots import bracketed_root

#: A rate this far below the first guess is taken as 0.
_NEGLIGIBLE = 1e-12


@dataclass
class Crossing:
    """Divided by s the sum increases: for each pair of laws, being convex, and so for envelopes too."""

    arrival: Curve
    service: Curve
    guess: float
    #: K, the number of gaps that go with one service.
    gaps: int = 1
    tolerance: float = 2e-16

    def __post_init__(self) -> None:
        self._slopes: dict[float, float] = {}

    @property
    def never_waits(self) -> bool:
        top, bottom = self.service.top, self.arrival.bottom
        return top is not None and bottom is not None and top <= self.gaps * bottom

    @property
    def reach(self) -> float:
        return min(self.arrival.reach, self.service.reach)

    @cached_property
    def rate(self) -> float:
        """The root; the service's edge if the sum is still negative there; infinity if it is at ``reach``."""
        if self.never_waits:
            return math.inf
        last = min(self.service.edge, self.reach)
        if last == 0:
            return 0.0
        low = high = min(self.guess, last / 2)
        while self._slope(high) < 0:
            if high == last:
                return last if last == self.service.edge else math.inf
            low, high = high, min(3 * high, last)
        while not self._slope(low) < 0:
            if low < _NEGLIGIBLE * min(self.guess, last):
                return 0.0
            low, high = low / (3 if low == high else 30), low
        return bracketed_root(self._slope, low, high, self.tolerance)

    def surely_below(self, proved: bool = False) -> float:
        """A number near the rate at which the sum is negative beyond doubt, or else 0."""
        if self.never_waits:
            return math.inf
        start = min(self.rate, self.reach)
        return self._nearest(start, -1, proved) if start else 0.0

    def surely_above(self, proved: bool = False) -> float:
        """A number near the rate at which the sum is positive or infinite beyond doubt, or else infinity."""
        # A rate that was only taken as 0 is positive all the same, unless the service has no mgf.
        start = self.rate or _NEGLIGIBLE * min(self.guess, self.service.edge, self.reach)
        return start if start in (0, math.inf) else self._nearest(start, 1, proved)

    def at_most(self, s: float) -> float:
        """A proved upper bound on the sum, when the curves are upper envelopes."""
        return sum(self._sum(s, proved=True))

    def _nearest(self, start: float, sign: int, proved: bool) -> float:
        # At the edge the sum may be well below 0, and then the edge itself is the answer.
        step = 0.0 if start == self.service.edge and sign < 0 else 64 * self.tolerance
        while step < 1:
            s = start * (1 + sign * step)
            if s > self.service.edge * (1 + 2**-48):
                return s
            if s <= self.service.edge:
                value, noise = self._sum(s, proved)
                if sign * value > noise or sign * value == math.inf:
                    return s
            step = max(16 * step, 64 * self.tolerance)
        return 0.0 if sign < 0 else math.inf

    def _slope(self, s: float) -> float:
        if s not in self._slopes:
            self._slopes[s] = self._sum(s, proved=False)[0] / s
        return self._slopes[s]

    def _sum(self, s: float, proved: bool) -> tuple[float, float]:
        arrival = self.arrival.proved_at(-s) if proved else self.arrival.at(-s)
        service = self.service.proved_at(s) if proved else self.service.at(s)
        linear = s * float(service.anchor - self.gaps * arrival.anchor)
        noise = service.noise + self.gaps * arrival.noise + 1e-15 * abs(linear)
        return service.value + self.gaps * arrival.value + linear, noise
