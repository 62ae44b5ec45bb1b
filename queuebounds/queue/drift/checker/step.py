"""One step of the wait, W' = (W + V - U)⁺, and the bound that its drift gives."""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

from queuebounds.errors import NotApplicableError
from queuebounds.queue.drift.checker.curves import (
    Averager,
    Curve,
    after_gap,
    after_service,
    nodes_between,
)
from queuebounds.solvers.arrays import Floats

LOWERING = 0.5


@dataclass(frozen=True)
class Grid:
    """One unit of time has ``resolution`` cells. The other numbers count cells."""

    resolution: float
    #: The test function has free values from node 0 to this one.
    end: int
    #: The state that stands for all greater ones. At least end + 2.
    last: int
    #: When the gap is taken first, minus the state that stands for all lesser ones. At least 2.
    depth: int
    gap_first: bool
    #: Whether gaps are cut off at ``reach``, which only an upper bound may do.
    capped: bool

    @property
    def reach(self) -> int:
        """No table is longer than this."""
        return self.last + self.depth + 2

    def refined(self, factor: int) -> "Grid":
        """With each cell cut into ``factor``. A power of 2 keeps the resolution exact."""
        end, last, depth = self.end * factor, self.last * factor, self.depth * factor
        return replace(self, resolution=self.resolution * factor, end=end, last=last, depth=depth)


@dataclass(frozen=True)
class Cut:
    """The further fact that E (node - T)⁺ is at least ``level``, or else at most that."""

    time: str  # "arrival" or "service"
    node: int
    level: float
    at_least: bool

    def refined(self, factor: int) -> "Cut":
        return replace(self, node=self.node * factor, level=self.level * factor)


class Drift(NamedTuple):
    """E curve(W') - curve(W) >= floors(W) - bend · slack · W, with the last floor holding for ever."""

    floors: Floats
    slack: Fraction
    #: The curve that was averaged over the gap.
    before_gap: Curve

    @property
    def bound(self) -> Fraction:
        """At most bend · E W, in cells (step 1)."""
        return Fraction(self.floors.min()) / self.slack


def drift_of(curve: Curve, gap: Averager, service: Averager, grid: Grid, lowering: float = LOWERING) -> Drift:
    """With less ``lowering``, as the search uses for its guesses, the inequality may fail between nodes."""
    if curve.bend * curve.slope < 0:
        raise NotApplicableError("the test function's tail turns back")
    before_gap = curve.lowered(lowering)
    if grid.gap_first:
        before_gap = after_service(before_gap, service, -grid.depth).lowered(lowering)
    after = after_gap(before_gap, gap, grid.last, grid.reach, grid.capped)
    if not grid.gap_first:
        after = after_service(after.lowered(lowering, kept_up_to=0), service, 0)
    nodes = nodes_between(0, after.end)
    slack = curve.bend * (curve.slope_at(after.end) - after.slope)
    if slack <= 0:
        raise NotApplicableError("the facts allow gaps so short that the queue may be overloaded")
    floors = after.values - curve.at(nodes) + curve.bend * float(slack) * nodes
    distance = after.end + float(slack)
    return Drift(floors - curve.rounding(distance) - after.rounding(distance), slack, before_gap)
