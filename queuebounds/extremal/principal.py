"""The two principal laws of consecutive moments and transform values (Karlin and Studden 1966, ch. II)."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache, lru_cache

from queuebounds.errors import AccuracyError, NotApplicableError
from queuebounds.extremal.canonical import Step, atoms_of, canonical_steps
from queuebounds.extremal.edge import only_law
from queuebounds.extremal.objectives import SIDES, Exponential, Objective, Power, Side
from queuebounds.extremal.rows import Row, rows_of
from queuebounds.laws.facts import Facts
from queuebounds.laws.families.discrete import Discrete
from queuebounds.solvers.roots import bracketed_root

#: The relative residual past which floating point has failed, and high precision takes over.
_MOST_MISFIT = 2e-13

Atoms = tuple[list[float], list[float]]


def is_tchebycheff(facts: Facts) -> bool:
    """Whether the facts are consecutive moments, transform values and a range, and nothing else."""
    consecutive = facts.consecutive_moments == len(facts.higher_moments) + 1
    return consecutive and not facts.percentiles and facts.mad is None


def principal_laws(facts: Facts) -> tuple[Discrete, Discrete]:
    """The lower and the upper principal law, Chen and Whitt's (2022) F_L and F_U.

    The upper law has an atom at ``max`` and the lower has none. Whichever has room for it has an atom
    at ``min``: two moments give {min, x} and {x, max}; three give {x1, x2} and {min, x, max}; three and
    a transform give {min, x1, x2} and {x1, x2, max}. Facts that only one law has give that law twice.

    With n moments and transforms at z_1, z_2, ..., the lower law gives the least E exp(zX), and the
    upper law the greatest, when z^(n+1) (z - z_1)(z - z_2)... > 0. Otherwise they change places.
    """
    if not is_tchebycheff(facts) or facts.exact_maximum is None:
        raise NotApplicableError(
            "Principal laws need a max, moments with none skipped, and no percentile or mad."
        )
    if law := only_law(facts):
        return law, law
    lower, upper = (quick_principal_law(facts, side) or _precise_law(facts, side) for side in SIDES)
    return lower, upper


def principal_side(facts: Facts, objective: Objective, side: Side) -> Side | None:
    """Which principal law gives this end of E objective(X), or None when the theorem does not say."""
    if not is_tchebycheff(facts):
        return None
    if isinstance(objective, Power):
        return side if objective.k > facts.consecutive_moments and not facts.transforms else None
    if not isinstance(objective, Exponential):
        return None
    z = objective.z
    sign = z ** (facts.consecutive_moments + 1) * math.prod(z - t.argument for t in facts.transforms)
    return None if sign == 0 else SIDES[(side == "upper") == (sign > 0)]


@lru_cache(maxsize=64)
def quick_principal_law(facts: Facts, side: Side) -> Discrete | None:
    """One principal law in floating point, or None when that cannot deliver it.

    With no max and no transform, the upper law is its limit as max grows: the top moment escapes.
    """
    steps = canonical_steps(facts)
    if len(facts.transforms) > 1 or not steps[-1].is_inside:
        return None
    if facts.exact_maximum is None:
        if facts.transforms:
            return None
        steps, side = (steps if side == "lower" else steps[:-1]), "lower"
    if len(steps) <= 2 and not facts.transforms:
        return _rational_law(facts, steps, side)
    rows = rows_of(facts)
    try:
        points, masses = _float_atoms(facts, steps, side, rows[-1])
        held = rows if facts.transforms else rows[: len(steps)]
        misfit = max(abs(_residual(row)((points, masses))) for row in held)
    except ArithmeticError:
        return None
    if not misfit <= _MOST_MISFIT:
        return None
    ends = {facts.minimum: facts.exact_minimum, facts.maximum: facts.exact_maximum}
    return Discrete([ends.get(x) or x for x in points], masses)


def _rational_law(facts: Facts, steps: Sequence[Step], side: Side) -> Discrete:
    """Up to two moments, the law is exact: one atom at an end of the range, and one more."""
    mean, low = facts.exact_mean, facts.exact_minimum
    if len(steps) < 2 and side == "lower":
        return Discrete([mean if steps else low])
    end = low if side == "lower" else facts.exact_maximum or low
    other = low if len(steps) == 1 else mean + (facts.exact_variance or 0) / (mean - end)
    return Discrete([end, other], [abs(other - mean), abs(end - mean)])


def _float_atoms(facts: Facts, steps: Sequence[Step], side: Side, last_row: Row) -> Atoms:
    """A transform is monotone in the next canonical moment, so one root gives it (Gauss-Radau)."""
    zetas = [float(step.zeta) for step in steps]
    low, high, last = facts.minimum, facts.maximum, steps[-1]
    length = math.inf if facts.exact_maximum is None else float(facts.exact_maximum - facts.exact_minimum)
    room = length if last.room is None else length * float(1 - last.zeta / last.room)

    def atoms(further: list[float]) -> Atoms:
        points, masses = atoms_of(zetas + further)
        points = [min(low + x, high) for x in points]
        if side == "upper" and further[0]:
            points[-1] = high
        return points, masses

    if not facts.transforms:
        return atoms([room] if side == "upper" else [])

    def with_next(share: float) -> Atoms:
        return atoms([share * room, length * (1 - share) if side == "upper" else 0.0])

    residual = _residual(last_row)
    sign = math.copysign(1, facts.transforms[0].argument) ** (len(steps) + 1)

    @cache
    def excess(share: float) -> float:
        return sign * residual(with_next(share))

    if excess(0.0) >= 0 or excess(1.0) <= 0:
        return with_next(float(excess(0.0) < 0))
    return with_next(bracketed_root(excess, 0.0, 1.0))


def _residual(row: Row) -> Callable[[Atoms], float]:
    """A row's relative residual in plain floats, which on three atoms is much faster than NumPy."""
    function, target = row.function, float(row.target)
    if isinstance(function, Power):
        return lambda atoms: sum(p * x**function.k for x, p in zip(*atoms, strict=True)) / target - 1
    assert isinstance(function, Exponential)
    z, less = float(function.z), function.less
    return lambda atoms: (
        (sum(p * _remainder(z * x, less) for x, p in zip(*atoms, strict=True)) - target) / abs(target)
    )


def _remainder(y: float, order: int) -> float:
    if abs(y) > order + 1 or order < 0:
        return math.inf if y > 709 else math.exp(y) - sum(y**k / math.factorial(k) for k in range(order + 1))
    k = order + 1
    total = term = y**k / math.factorial(k)
    while abs(term) > 1e-17 * abs(total):
        k += 1
        term *= y / k
        total += term
    return total


def _precise_law(facts: Facts, side: Side) -> Discrete:
    from queuebounds.extremal.general.exchange import optimum

    beyond = max([Fraction(0), *(t.argument for t in facts.transforms)]) + 1 / (facts.exact_maximum or 1)
    law = optimum(facts, Exponential(beyond), side).law
    if law is None:
        raise AccuracyError("The principal law has a mass too small for floating point. Lower the max.")
    return law
