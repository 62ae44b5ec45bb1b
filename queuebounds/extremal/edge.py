"""Facts on the edge of what is possible, which one law has and no other."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise

from queuebounds.errors import AccuracyError
from queuebounds.extremal.classical.canonical import Step, atoms_of, canonical_steps
from queuebounds.extremal.classical.expectation import enclosure
from queuebounds.extremal.rows import ROUNDING, bands_of, rows_of, within_bands
from queuebounds.laws.facts import Facts
from queuebounds.laws.families.discrete import Discrete
from queuebounds.solvers.rounding import rational


@lru_cache(maxsize=64)
def only_law(facts: Facts) -> Discrete | None:
    """The law that the facts force, when a moment or mad is at an end of its range.

    No other law has the facts. This one has them too, or misses them only by their rounding, in which
    case none has them exactly. A forced law with irrational atoms gives None.
    """
    steps = canonical_steps(facts)
    orders = range(1, len(steps) + 1) if not steps[-1].is_inside and not steps[-1].overshoot else ()
    for law in forced_laws(facts):
        if fits(facts, law) and all(law.exact_moment(k) == facts.exact_moment(k) for k in orders):
            return law
    return None


def fits(facts: Facts, law: Discrete, leeway: int = 1) -> bool:
    """Whether a law has the facts, allowing for ``leeway`` times their rounding."""
    rows, order = rows_of(facts), facts.consecutive_moments
    try:
        return within_bands(facts, law, 1e-15 * leeway) and all(
            abs(enclosure(law, row.function, order)[0] - row.target) <= leeway * len(rows) * row.allowance
            for row in rows
        )
    except AccuracyError:  # Its mgf is larger than any value that can be given.
        return False


def forced_laws(facts: Facts) -> Iterator[Discrete]:
    """For each fact that is at an end of its range, or past it, the one law at that end."""
    mean, low, high = facts.exact_mean, facts.exact_minimum, facts.exact_maximum
    bands = bands_of(facts)
    masses = [band.mass for band in bands]
    if mean <= sum(band.low * band.mass for band in bands):
        yield Discrete([band.low for band in bands], masses)
    elif high is not None and mean >= sum((band.high or 0) * band.mass for band in bands):
        yield Discrete([band.high or 0 for band in bands], masses)
    elif facts.mad == 0 or any(moment <= mean**k for k, moment in facts.higher_moments):
        yield Discrete([mean])
    elif high is not None and facts.mad and facts.mad >= 2 * (mean - low) * (high - mean) / (high - low):
        yield Discrete([low, high], [high - mean, mean - low])
    elif facts.mad and facts.mad <= mean and facts.mad**2 == facts.exact_variance:
        yield Discrete([mean - facts.mad, mean + facts.mad])
    elif not (steps := canonical_steps(facts))[-1].is_inside:
        yield from _moment_edge(facts, steps)


def _moment_edge(facts: Facts, steps: Sequence[Step]) -> Iterator[Discrete]:
    """A moment just past its range may stem from rounding in an earlier one, so those are tried too."""
    if steps[-1].overshoot:
        for count, step in enumerate(steps, start=1):
            if step is steps[-1] or step.is_near_an_end(100 * ROUNDING):
                yield _law_on(facts, _edge_points(facts, steps[:count]))
        return
    points = _edge_points(facts, steps)
    simple = [(x / facts.exact_mean).limit_denominator(10**7) * facts.exact_mean for x in points]
    yield _law_on(facts, points)
    yield _law_on(facts, simple)


def _edge_points(facts: Facts, steps: Sequence[Step]) -> list[Fraction]:
    """The atoms when the last moment is at the nearer end of its range. A lone inner atom is exact."""
    low, high, last = facts.exact_minimum, facts.exact_maximum, steps[-1]
    zetas = [step.zeta for step in steps[:-1]]
    at_top = last.room is not None and 2 * last.zeta > last.room
    if at_top and last.room is not None:
        zetas.append(last.room)
    points = [low + rational(x) for x in atoms_of([float(zeta) for zeta in zetas])[0]]
    if at_top and high is not None:
        points[-1] = high
    inner = range(len(zetas) % 2 == 0, len(points) - at_top)
    if len(inner) == 1:  # The points above min add up to the sum of the ζ, which is a trace.
        points[inner[0]] += sum(zetas) - sum(x - low for x in points)
    return points


def _law_on(facts: Facts, points: list[Fraction]) -> Discrete:
    """The masses that give the first moments: the expectations of Lagrange's polynomials."""
    points = sorted(set(points))
    masses = []
    for x in points:
        polynomial = [Fraction(1)]
        for other in set(points) - {x}:
            polynomial = [
                (a - other * b) / (x - other) for a, b in pairwise([Fraction(0), *polynomial, Fraction(0)])
            ]
        masses.append(sum((c * (facts.exact_moment(k) or 0) for k, c in enumerate(polynomial)), Fraction()))
    return Discrete(points, masses)
