"""The moment problem to full accuracy, by exchanging points in high precision.

Each round solves the linear program on the points so far, which gives a law that fits and multipliers.
Their dual bound holds on the whole interval. Until the two meet, points are added where the dual
function turns (Hettich and Kortanek 1993, section 7.1). Good seeds make the first round the last.
"""

import math
from collections.abc import Iterable
from fractions import Fraction

from flint import arb, ctx

from queuebounds.errors import AccuracyError, InputError
from queuebounds.extremal.end import INFINITE, End, size_of
from queuebounds.extremal.general.balls import ball, middle
from queuebounds.extremal.general.dual import Problem
from queuebounds.extremal.general.pool import Pool
from queuebounds.extremal.general.witness import witness
from queuebounds.extremal.objectives import Exponential, Objective, Side, Tail
from queuebounds.extremal.rows import fastest_term
from queuebounds.laws.facts import Facts

#: The gap between the proof and the law at which the exchange stops, relative to ``size_of``.
GAP = Fraction(1, 10**18)
_MOST_ROUNDS = 60


class NoLawError(InputError):
    """It is proved that no law has the facts, even allowing for their rounding."""


def optimum(
    facts: Facts, objective: Objective, side: Side, seeds: Iterable[float] = (), gap: Fraction = GAP
) -> End:
    """One end of the range of E objective(X), starting from points near ``seeds``."""
    problem = Problem(facts, objective, side)
    with ctx.workprec(problem.bits):
        pool = Pool(problem, seeds)
        moved = _find_a_law(pool)
        if pool.outgrows and side == "upper":
            return _unbounded_end(pool)
        return _close_gap(pool, gap, moved)


def has_a_law(facts: Facts) -> bool:
    """False only when it is proved that no law has the facts, even allowing for their rounding."""
    problem = Problem(facts, Tail(0), "lower")
    with ctx.workprec(problem.bits):
        try:
            _find_a_law(Pool(problem, ()))
        except NoLawError:
            return False
        except AccuracyError:
            pass
    return True


def _find_a_law(pool: Pool) -> bool:
    """Phase one: make the rows' residuals least, in units of their allowances.

    Facts that miss the feasible set only by rounding are moved onto it, and then this returns True.
    """
    problem, simplex = pool.problem, pool.simplex
    count = len(problem.rows)
    simplex.costs[: 2 * count] = [
        ball(size / row.allowance) for row, size in zip(problem.rows, pool.sizes, strict=True) for _ in "+-"
    ]
    _set_costs(pool, dict.fromkeys(pool.points, arb(0)))
    first = {problem.cells[point.cell].band: j for j, point in reversed(pool.points.items())}
    simplex.start([*first.values(), *range(0, 2 * count, 2)])
    simplex.start(
        [j + (j < 2 * count and x < 0) for j, x in zip(simplex.basis, simplex.levels(), strict=True)]
    )
    simplex.move_to(simplex.levels())
    nothing, least = problem.without_cost(), Fraction(0)
    for _ in range(_MOST_ROUNDS):
        simplex.minimise()
        basic = list(zip(simplex.basis, simplex.levels(), strict=True))
        distance = middle(sum((simplex.costs[j] * level for j, level in basic), arb(0)))
        if distance < Fraction(1, 2 ** (ctx.prec // 4)):
            break
        bound, turns = nothing.bound(_multipliers(pool, distance / 8))
        least = max(least, bound or least)
        if least > count:
            raise NoLawError("No law has these facts.")
        if least > distance / 2:
            break
        pool.refine(turns)
        if bound is None:
            pool.reach_further()
        _set_costs(pool, dict.fromkeys(pool.points, arb(0)))
    if distance > 2 * count:
        raise AccuracyError("No law with these facts was found, though there may be one.")
    simplex.costs[: 2 * count] = [None] * (2 * count)
    for place, (j, _) in enumerate(basic):
        if j < 2 * count:
            simplex.replace(place)
    simplex.move_to([arb(0) if j < 2 * count else level for j, level in basic])
    return least > 0


def _set_costs(pool: Pool, costs: dict[int, arb]) -> None:
    for j, cost in costs.items():
        pool.simplex.costs[j] = cost


def _multipliers(pool: Pool, give_up: Fraction) -> list[Fraction]:
    """The duals, giving up a little of the bound so that rounding cannot decide the slack far out."""
    problem = pool.problem
    duals = pool.simplex.duals()[len(problem.bands) :]
    term = fastest_term(problem.facts)
    fastest = next(i for i, row in enumerate(problem.row_terms[-1]) if row.get(term) == 1)
    duals[fastest] -= ball(give_up)
    return [middle(y / ball(size)) for y, size in zip(duals, pool.sizes, strict=True)]


def _value(pool: Pool) -> Fraction:
    return middle(sum((point.cost * level for point, level in pool.atoms()), arb(0)))


def _close_gap(pool: Pool, gap: Fraction, moved: bool) -> End:
    """Phase two."""
    problem, simplex = pool.problem, pool.simplex
    best = [Fraction(0)] * len(problem.rows)
    proved = None if isinstance(problem.objective, Exponential) else problem.bound(best)[0]
    for turn in range(_MOST_ROUNDS):
        _set_costs(pool, {j: point.cost for j, point in pool.points.items()})
        if not simplex.minimise() and turn:
            break
        value = _value(pool)
        allowed = gap * size_of(problem.facts, problem.objective, problem.sign * value)
        multipliers = _multipliers(pool, allowed / 8)
        bound, turns = problem.bound(multipliers)
        if bound is not None and moved:
            bound += min(Fraction(0), _gain_from_moving(pool))
        if bound is not None and (proved is None or bound > proved):
            proved, best = bound, multipliers
        if proved is not None and value - proved <= allowed:
            break
        pool.refine(turns)
    if not moved:
        proved, best = _simplified(problem, proved, best)
    if proved is not None:
        value = max(value, proved)
    penalty = ball(allowed / 1000 or Fraction(1, 10**40))
    _set_costs(pool, {j: p.cost + penalty * p.awkwardness for j, p in pool.points.items()})
    simplex.minimise()
    law, note = witness(pool, problem.sign * value)
    return End(
        None if proved is None else problem.sign * proved,
        problem.sign * value,
        law,
        note,
        tuple(best),
        tuple(x for point, _ in pool.atoms() if point.x is not None and math.isfinite(x := float(point.x))),
    )


def _gain_from_moving(pool: Pool) -> Fraction:
    """How much higher the dual bound is at the moved facts than at those given."""
    rows = zip(pool.simplex.duals(), pool.simplex.targets.entries(), pool.targets, strict=True)
    return middle(sum((y * (moved - given) for y, moved, given in rows), arb(0)))


def _simplified(
    problem: Problem, proved: Fraction | None, multipliers: list[Fraction]
) -> tuple[Fraction | None, list[Fraction]]:
    """Nearby simple fractions, when they prove more: then a bound of 1/5 is exactly 1/5."""
    if len(problem.facts.higher_moments) > 1 or isinstance(problem.objective, Exponential):
        return proved, multipliers
    simple = [y.limit_denominator(10**5) for y in multipliers]
    bound = problem.bound(simple)[0]
    return (
        (bound, simple)
        if bound is not None and (proved is None or bound >= proved)
        else (proved, multipliers)
    )


def _unbounded_end(pool: Pool) -> End:
    """The objective outgrows the facts, so it is unbounded if any of their weight can escape."""
    _set_costs(pool, {j: arb(-(point.x is None)) for j, point in pool.points.items()})
    pool.simplex.minimise()
    if any(point.x is None and level > 1e-40 for point, level in pool.atoms()):
        return INFINITE
    value = -_value(pool)
    law, _ = witness(pool, value)
    return End(None, value, law, "No bound was proved: the facts lie on the edge of what is possible.")
