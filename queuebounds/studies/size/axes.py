"""The two things that can be sized. The wait falls as servers are added, and as the gaps stretch."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

from queuebounds.queue.model import Queue
from queuebounds.solvers.roots import bracketed_root
from queuebounds.solvers.rounding import rational
from queuebounds.studies.common.options import MOST_SERVERS

#: Positive for a queue that misses the target.
Overshoot = Callable[[Queue], float]
_LEAST_LOAD, _MOST_LOAD = 1e-9, 1 - 1e-9


@dataclass(frozen=True)
class Axis(ABC):
    """A setting is a count of servers, or an arrival rate in the user's units."""

    given: Queue
    #: One internal unit of time in the user's.
    unit: Fraction

    quantity = ""

    @abstractmethod
    def queue(self, setting: Fraction) -> Queue: ...

    @abstractmethod
    def boldest(self, overshoot: Overshoot, start: Fraction | None, tolerance: float) -> Fraction | None:
        """The setting that only just meets the target, or None. The queue there was itself evaluated."""

    @abstractmethod
    def around(self, setting: Fraction) -> list[Fraction]:
        """The setting and its neighbours, where the queue is stable."""


class Servers(Axis):
    quantity = "servers"

    @property
    def fewest(self) -> int:
        offered = self.given.exact_load * self.given.servers
        return (
            int(offered)
            if offered >= 1 and self.queue(Fraction(int(offered))).never_waits
            else int(offered) + 1
        )

    def queue(self, setting: Fraction) -> Queue:
        return Queue(self.given.arrival, self.given.service, int(setting))

    def boldest(self, overshoot: Overshoot, start: Fraction | None, tolerance: float) -> Fraction | None:
        def meets(count: int) -> bool:
            queue = self.queue(Fraction(count))
            return count >= self.fewest and (queue.never_waits or overshoot(queue) <= 0)

        short, enough, step = self.fewest - 1, min(int(start or self.fewest), MOST_SERVERS), 1
        while not meets(enough):
            if enough >= MOST_SERVERS:
                return None
            short, enough, step = enough, min(enough + step, MOST_SERVERS), 2 * step
        # The start is usually close, so the steps down grow from 1 until they pass the halfway point.
        step = 1
        while enough - short > 1:
            count = max(enough - step, (short + enough) // 2)
            short, enough, step = (short, count, 2 * step) if meets(count) else (count, enough, 2 * step)
        return Fraction(enough)

    def around(self, setting: Fraction) -> list[Fraction]:
        return [setting + change for change in (-1, 0, 1) if self.fewest <= setting + change <= MOST_SERVERS]


class Rate(Axis):
    quantity = "arrival_rate"

    @property
    def capacity(self) -> Fraction:
        """The rate at which the load is 1."""
        return self.given.servers / (self.given.service.exact_mean * self.unit)

    def queue(self, setting: Fraction) -> Queue:
        arrival = self.given.arrival.scaled(1 / (setting * self.unit * self.given.arrival.exact_mean))
        return Queue(arrival, self.given.service, self.given.servers)

    def boldest(self, overshoot: Overshoot, start: Fraction | None, tolerance: float) -> Fraction | None:
        if self.queue(self.capacity).never_waits:
            return _printable_below(self.capacity)
        met: list[Fraction] = []

        def excess(odds: float) -> float:
            """In the odds of the load, the wait is close to a straight line."""
            rate = _short(float(self.capacity) * odds / (1 + odds), 15)
            queue = self.queue(rate)
            over = 0.0 if queue.never_waits else overshoot(queue)
            met.extend([rate] * (over <= 0))
            return over or -1e-300

        load = min(max(float(start / self.capacity) if start else 0.5, 10 * _LEAST_LOAD), 1 - 1e-8)
        low = high = load / (1 - load)
        factor = 1.3
        while excess(high) < 0:
            if high > 1 / (1 - _MOST_LOAD):
                return max(met)
            low, high, factor = high, min(high * factor, 2 / (1 - _MOST_LOAD)), factor**2
        while excess(low) > 0:
            if low < _LEAST_LOAD:
                return None
            low, high, factor = max(low / factor, _LEAST_LOAD / 2), low, factor**2
        root = bracketed_root(excess, low, high, tolerance)
        # A round number just below the root is a better answer than one with digits that mean nothing.
        digits = round(-math.log10(tolerance * (1 - root / (1 + root)))) - (tolerance < 1e-6)
        rounded = _short(float(self.capacity) * root / (1 + root), min(digits, 14))
        fits = rounded < self.capacity and (
            self.queue(rounded).never_waits or overshoot(self.queue(rounded)) <= 0
        )
        if not fits:
            excess(root * (1 - 3 * tolerance))
        return rounded if fits else max(met)

    def around(self, setting: Fraction) -> list[Fraction]:
        step = min(setting, self.capacity - setting) / 4
        return (
            [_short(float(setting - step), 4), setting, _short(float(setting + step), 4)]
            if step > setting / 1000
            else [setting]
        )


def _short(number: float, digits: int) -> Fraction:
    return Fraction(f"{number:.{digits}g}")


def _printable_below(rate: Fraction) -> Fraction:
    """A rate that a float spells exactly, since any rate above the capacity overloads the queue."""
    number = float(rate)
    while rational(number) > rate:
        number = math.nextafter(number, 0)
    return rational(number)
