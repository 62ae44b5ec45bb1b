"""Chen and Whitt's two-moment value by the faster of two series. Neither needs Numba or SciPy."""

from collections.abc import Callable
from fractions import Fraction

from queuebounds.errors import InputError
from queuebounds.queue.exact.wait_law import EPSILON, Estimate
from queuebounds.queue.two_moment.roots import plan_sum, root_sum_mean
from queuebounds.queue.two_moment.spitzer import spitzer_mean, terms_needed
from queuebounds.queue.two_moment.walk import BurstWalk

#: What each series may leave out, relative to its sum. Further digits cost Spitzer's series little.
_SPITZER_TOLERANCE = 1e-13
_ROOT_TOLERANCE = 2e-10
#: Costs in terms of Spitzer's series: of setting up the sum over roots, and of each root.
_ROOT_SETUP, _TERMS_A_ROOT = 8000, 20
_MOST_TERMS = 3_000_000  # about 200 MB


def chen_whitt_value(load: Fraction, ca2: Fraction, cs2: Fraction) -> Estimate:
    """The limit of E W in F0/G_u/1 as the long service grows, for a mean gap of 1 (Chen and Whitt 2018).

    Queues with these two moments come arbitrarily close to it, but some wait longer: it is no bound.
    """
    return add_rare_services(_burst_mean, load, ca2, cs2)


def add_rare_services(
    burst_mean: Callable[[BurstWalk], Estimate], load: Fraction, ca2: Fraction, cs2: Fraction
) -> Estimate:
    """Their Corollary 1: the mean wait of F0/D/1, by the given method, plus ρ² cs²/(2(1 - ρ))."""
    if ca2 == 0 == cs2 and 0 < load <= 1:
        return Estimate(0.0, 0.0)
    if not 0 < load < 1 or min(ca2, cs2) < 0:
        raise InputError("Chen and Whitt's value needs a load between 0 and 1, and no negative scv.")
    bursts = burst_mean(BurstWalk(load, ca2)) if ca2 else Estimate(0.0, 0.0)
    value = bursts.value + float(load * load * cs2 / (2 * (1 - load)))
    return Estimate(value, bursts.error + 2 * EPSILON * value)


def _burst_mean(walk: BurstWalk) -> Estimate:
    terms = terms_needed(walk, _SPITZER_TOLERANCE)
    # At a tiny load Spitzer's terms cancel, while the other sum has nothing left to add.
    if terms < _ROOT_SETUP and walk.load > 0.05:
        return spitzer_mean(walk, terms)
    plan = plan_sum(walk, _ROOT_TOLERANCE)
    if plan.roots and terms < min(_ROOT_SETUP + _TERMS_A_ROOT * plan.roots, _MOST_TERMS):
        return spitzer_mean(walk, terms)
    return root_sum_mean(walk, plan)
