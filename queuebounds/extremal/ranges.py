"""The range of an expectation over all laws that have some facts."""

from dataclasses import replace
from fractions import Fraction

from queuebounds.extremal.canonical import canonical_steps
from queuebounds.extremal.edge import only_law
from queuebounds.extremal.end import ESCAPE_NOTE, INFINITE, End
from queuebounds.extremal.expectation import enclosure
from queuebounds.extremal.objectives import Exponential, Objective, Power, Side
from queuebounds.extremal.principal import principal_side, quick_principal_law
from queuebounds.laws.facts import Facts
from queuebounds.laws.families.discrete import Discrete

_LOOSE_GAP = Fraction(1, 10**13)


def expectation_end(facts: Facts, objective: Objective, side: Side, near: End | None = None) -> End:
    """The least (``"lower"``) or greatest (``"upper"``) E objective(X), with a proof.

    The search starts from ``near``, the end of a similar problem, or else from a principal law, or else
    from a linear program. Only that last loads CVXPY, and two moments load nothing heavy at all.
    """
    quick = _quick_end(facts, objective, side)
    if quick and (quick.proved is not None or quick.infinite):
        return quick
    from queuebounds.extremal.general.exchange import optimum

    if start := quick or near:
        seeds = list(start.support)
    elif principal_side(facts, objective, side):
        seeds = []
    else:
        from queuebounds.extremal.general.grid import seeds_from_grid

        seeds = seeds_from_grid(facts, objective, side)
    return optimum(facts, objective, side, seeds)


def attained_end(facts: Facts, objective: Objective, side: Side, near: End | None = None) -> End:
    """The same end to about 1e-12, for loops: faster, without CVXPY, and perhaps without a proof."""
    if quick := _quick_end(facts, objective, side):
        return quick
    from queuebounds.extremal.general.exchange import optimum

    return optimum(facts, objective, side, near.support if near else (), _LOOSE_GAP)


def given_value(facts: Facts, objective: Objective) -> Fraction | None:
    """E objective(X), when it is one of the facts."""
    if isinstance(objective, Power):
        return facts.exact_moment(objective.k)
    if isinstance(objective, Exponential):
        return {Fraction(0): Fraction(1), **{t.argument: t.value for t in facts.transforms}}.get(objective.z)
    return None


def _quick_end(facts: Facts, objective: Objective, side: Side) -> End | None:
    """The end from a law that theory names. It is proved when that law is known exactly."""
    if (given := given_value(facts, objective)) is not None:
        return End(given, given, note="It is one of the facts, so every law that fits has this value.")
    if law := only_law(facts):
        return replace(_end_at(facts, law, objective, side), note="Only one law has these facts.")
    which = principal_side(facts, objective, side)
    if which is None or not (law := quick_principal_law(facts, which)):
        return None
    escapes = which == "upper" and facts.exact_maximum is None
    if escapes and (isinstance(objective, Power) or (isinstance(objective, Exponential) and objective.z > 0)):
        return INFINITE
    end = _end_at(facts, law, objective, side)
    held = len(canonical_steps(facts)) - escapes
    if facts.transforms or held > 2:
        # The law's moments are rounded, so the Taylor terms are taken from the facts.
        end = replace(end, proved=None, exact_attained=_with_given_moments(facts, law, objective, end, held))
    return replace(end, law=None, note=ESCAPE_NOTE) if escapes else end


def _end_at(facts: Facts, law: Discrete, objective: Objective, side: Side) -> End:
    low, high = enclosure(law, objective, facts.consecutive_moments)
    return End(low if side == "lower" else high, (low + high) / 2, law, support=tuple(law.points.tolist()))


def _with_given_moments(facts: Facts, law: Discrete, objective: Objective, end: End, held: int) -> Fraction:
    value = end.exact_attained or Fraction(0)
    if not isinstance(objective, Exponential) or abs(value - facts.taylor_part(objective.z)) > value:
        return value
    taylor = Exponential(objective.z, held).terms(Fraction(0))
    return value + sum(
        weight * (law.exact_moment(term.power) - (facts.exact_moment(term.power) or 0))
        for term, weight in taylor.items()
        if not term.rate
    )
