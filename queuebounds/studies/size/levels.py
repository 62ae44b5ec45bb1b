"""The levels of trust at which a queue can be judged against a target."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from fractions import Fraction

from queuebounds.errors import NotApplicableError
from queuebounds.queue.approximations.textbook import allen_cunneen
from queuebounds.queue.exact.choose import solve
from queuebounds.queue.exact.closed.exponential import erlang_c
from queuebounds.queue.exact.figures import exact_result
from queuebounds.queue.inequalities.classical import exact_classical_ends
from queuebounds.queue.inequalities.tails import Points
from queuebounds.queue.model import Queue
from queuebounds.results import Notice, Result, Status
from queuebounds.solvers.rounding import round_down
from queuebounds.studies.bound import methods
from queuebounds.studies.bound.inquiry import Inquiry
from queuebounds.studies.common.whole import simulated_results


@dataclass(frozen=True)
class Target:
    """The mean wait, or the percentile ``level``, is to be at most ``limit`` in internal units."""

    level: float | None
    limit: Fraction

    @property
    def quantity(self) -> str:
        return "mean_wait" if self.level is None else "wait_quantile"

    @property
    def points(self) -> Points:
        return Points((), ()) if self.level is None else Points((self.level,), (float(self.limit),))

    def picked(self, results: list[Result]) -> list[Result]:
        """The target's own figure first. A percentile comes with the chance of missing the limit."""
        own = [result for result in results if result.quantity == self.quantity]
        if not own:
            raise NotApplicableError("The target's figure could not be computed.")
        return own + [result for result in results if result.quantity == "tail_probability"]


@dataclass
class Level:
    """``tolerance`` is the relative accuracy worth seeking in an arrival rate."""

    status: Status
    target: Target
    compute: Callable[[Queue], list[Result]]
    tolerance: float
    #: Whether a figure costs so little that it is shown for every count in the table.
    is_cheap: bool = False
    known: dict[Queue, list[Result]] = field(default_factory=dict)

    def results(self, queue: Queue) -> list[Result]:
        if queue not in self.known:
            self.known[queue] = self.target.picked(self.compute(queue))
        return self.known[queue]

    def overshoot(self, queue: Queue, end: str = "value") -> float:
        """Positive when the target is missed. A range is judged by its upper end."""
        result, limit = self.results(queue)[0], self.target.limit
        figure = getattr(result, end if result.value is not None else "upper")
        if figure is None:
            return math.inf
        if self.status is Status.PROVED and self.target.level is None:
            unrounded = exact_classical_ends(queue)[1]
            figure = figure if unrounded is None else min(figure, unrounded)
        elif self.status is Status.EXACT:  # a figure within its error of the limit is the limit
            figure -= result.error or 0.0
        return -round_down(limit - Fraction(figure))


def proved(target: Target, effort: str | None = None) -> Level:
    """By formulas, and with an ``effort`` by ``drift`` too."""
    tails = (methods.LUNDBERG, *methods.TAILS) if target.level is not None else (methods.LUNDBERG,)
    chosen = [methods.CLASSICAL, methods.SHANTHIKUMAR_MEANS, *[methods.DRIFT] * bool(effort), *tails]

    def compute(queue: Queue) -> list[Result]:
        inquiry = Inquiry(queue, target.points, effort or "quick", sides=("upper",))
        methods.run_methods(inquiry, chosen)
        tail = [inquiry.proved("tail_probability", t) for t in target.points.tails]
        return [inquiry.proved(target.quantity, target.level), *tail]

    return Level(Status.PROVED, target, compute, 2e-3 if effort else 1e-8, is_cheap=not effort)


def exact(target: Target) -> Level:
    def compute(queue: Queue) -> list[Result]:
        wait = solve(queue)
        tail = [exact_result(wait, "tail_probability", t) for t in target.points.tails]
        return [exact_result(wait, target.quantity, target.level), *tail]

    return Level(Status.EXACT, target, compute, 1e-12, is_cheap=True)


def simulated(target: Target, effort: str, seed: int, warnings: dict[Queue, list[Notice]]) -> Level:
    def compute(queue: Queue) -> list[Result]:
        results, warnings[queue] = simulated_results(queue, target.points, effort, seed)
        return results

    return Level(Status.SIMULATED, target, compute, 5e-4)


def likely(target: Target, effort: str, seed: int) -> Level:
    def compute(queue: Queue) -> list[Result]:
        from queuebounds.studies.sensitivity.likely import likely_interval

        results = likely_interval(queue, effort=effort, seed=seed, points=target.points)
        return [replace(result, witness=None, note=None) for result in results]

    return Level(Status.LIKELY, target, compute, 3e-3)


def approximate(target: Target) -> Level:
    """Allen and Cunneen's mean. For a percentile, those who wait do so for an exponential time."""

    def compute(queue: Queue) -> list[Result]:
        mean = allen_cunneen(queue)[0]
        if target.level is None:
            return [mean]
        waits = erlang_c(queue.servers, queue.load * queue.servers) if mean.value else 0.0
        scale = (mean.value or 0.0) / waits if waits else 0.0
        percentile = scale * math.log(max(waits / (1 - target.level), 1))
        tail = waits * math.exp(-float(target.limit) / scale) if scale else 0.0
        return [
            replace(mean, quantity="wait_quantile", at=target.level, value=percentile),
            replace(mean, quantity="tail_probability", at=float(target.limit), value=tail),
        ]

    return Level(Status.APPROXIMATE, target, compute, 1e-10, is_cheap=True)
