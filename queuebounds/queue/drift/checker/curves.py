"""Functions of the wait, and lower bounds on their mean after one gap or one service.

The unit of time is one cell of the grid, so the nodes are the integers. The numbered steps are those
of docs/methods/drift.md.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Protocol

import numpy as np

from queuebounds.solvers.arrays import Floats

#: Each step gives away this share of the largest number that it handles, to cover its rounding.
ROUNDING = 2.0**-44
#: The most that a law's stated mean can be off, as a share. Only a long sample's is not exact.
MEAN_ERROR = Fraction(1, 2**46)


class Averager(Protocol):
    """A time T, whole or partly known."""

    @property
    def mean(self) -> Fraction: ...

    @property
    def longest(self) -> float:
        """At least the largest value of T; infinite when there is none."""

    def lowest(self, table: Floats, count: int, bend: int) -> Floats:
        """Lower bounds on E[bend T²/2 + table(i + T)] for i = 0 ... count - 1.

        ``table`` is linear between nodes. Its last entry is 0, and so is every later one.
        """


@dataclass(frozen=True)
class Curve:
    """A function on the real line that is linear between nodes.

    It has ``values`` from node ``start`` to node ``end``, is constant before them, and after them its
    nodes lie on the parabola with this ``slope`` at ``end`` and the second derivative ``bend`` (±1).
    """

    start: int
    values: Floats
    slope: Fraction
    bend: int

    @property
    def end(self) -> int:
        return self.start + self.values.size - 1

    def slope_at(self, node: int) -> Fraction:
        return self.slope + self.bend * (node - self.end)

    def parabola(self, nodes: Floats) -> Floats:
        past = nodes - self.end
        return self.values[-1] + past * (float(self.slope) + self.bend * past / 2)

    def at(self, nodes: Floats) -> Floats:
        places = np.clip(nodes - self.start, 0, self.values.size - 1).astype(int)
        return np.where(nodes > self.end, self.parabola(nodes), self.values[places])

    def rounding(self, distance: float) -> float:
        """Covers a few dozen operations on the curve and its parabola, within ``distance`` of ``end``."""
        return ROUNDING * (np.abs(self.values).max() + distance * (abs(float(self.slope)) + distance))

    def lowered(self, share: float, kept_up_to: float = -np.inf) -> Curve:
        """Step 2: each node less ``share`` of the positive part of its second difference."""
        nodes = nodes_between(self.start - 2, self.end + 2)
        values = self.at(nodes)
        kinks = np.maximum(np.diff(values, 2), 0) * (nodes[1:-1] > kept_up_to)
        lowered = values[1:-1] - share * kinks - self.rounding(2)
        return replace(self, start=self.start - 1, values=lowered, slope=self.slope + self.bend)


def nodes_between(first: int, last: int) -> Floats:
    return np.arange(first, last + 1, dtype=float)


def after_service(curve: Curve, service: Averager, first: int) -> Curve:
    """A curve whose value at each node i >= ``first`` is at most E curve(i + V).

    If ``first`` is negative, the same holds at all earlier nodes too.
    """
    nodes, bend, mean = nodes_between(first, curve.end), curve.bend, float(service.mean)
    parabola, exact = curve.parabola(nodes), curve.at(nodes)
    values = parabola + (float(curve.slope) + bend * (nodes - curve.end)) * mean
    values += service.lowest(exact - parabola, nodes.size, bend) - _sag(bend)
    if first < 0 and bend > 0:
        values[0] = exact[nodes <= max(first + service.longest, curve.start) + 1].min()
    elif first < 0:
        values[0] -= (exact - np.minimum.accumulate(exact)).max()
    slope = curve.slope + bend * service.mean * (1 - bend * MEAN_ERROR)
    return Curve(first, values - curve.rounding(nodes.size + mean), slope, bend)


def after_gap(curve: Curve, gap: Averager, last: int, reach: int, capped: bool) -> Curve:
    """A curve whose value at each node i >= 0 is at most E curve(i - U).

    It needs last - reach < curve.start and last >= curve.end. When ``capped``, min(U, reach) stands for U.
    """
    left, bend = curve.values[0], curve.bend
    table = curve.at(nodes_between(curve.start, last - 1))[::-1] - left
    values = left + gap.lowest(table, last, 0)[::-1]
    final = _from_last_on(curve, gap, last, reach, capped)
    mean = gap.mean * (1 + bend * MEAN_ERROR)
    if capped:
        mean = reach + Fraction(gap.lowest(nodes_between(-reach, 0), 1, 0)[0])
    distance = reach + float(gap.mean) + abs(float(curve.slope))
    values = np.append(values, final) - curve.rounding(distance)
    return Curve(0, values, curve.slope_at(last) - bend * mean, bend)


def _from_last_on(curve: Curve, gap: Averager, last: int, reach: int, capped: bool) -> float:
    """Step 4: one value at ``last``, from which a parabola bounds E curve(i - U) at all later nodes."""
    nodes = nodes_behind(curve, last, reach, capped)
    parabola = curve.parabola(nodes)
    floor = np.minimum.accumulate(curve.at(nodes) - parabola)
    if curve.bend < 0 and not capped:
        linear = parabola[0] - float(curve.slope_at(last) * gap.mean)
        return float(linear + floor[-1] + gap.lowest(floor - floor[-1], 1, -1)[0] - _sag(-1))
    table = parabola + floor
    return float(table[-1] + gap.lowest(table - table[-1], 1, 0)[0])


def nodes_behind(curve: Curve, last: int, reach: int, capped: bool) -> Floats:
    """From ``last`` downwards. The final one stands for all below it, of which the vertex is the worst."""
    nodes = nodes_between(last - reach, last)[::-1]
    if not capped:
        nodes[-1] = min(nodes[-1], curve.end - curve.bend * float(curve.slope))
    return nodes


def _sag(bend: int) -> float:
    """The most by which the chords of the parabola lie below it."""
    return 1 / 8 if bend < 0 else 0.0
