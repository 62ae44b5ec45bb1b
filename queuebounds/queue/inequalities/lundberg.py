"""Exponential bounds on the tail of the wait. The proofs are in docs/methods/decay.md."""

import math
from fractions import Fraction

from queuebounds.queue.decay.range import DecayRange
from queuebounds.queue.inequalities.several_servers import fast_server_shifts
from queuebounds.queue.inequalities.tails import Exponential, Points, exponential_bounds
from queuebounds.results import Result, Status
from queuebounds.solvers.rounding import round_up


def lundberg_bounds(decay: DecayRange, points: Points) -> list[Result]:
    """For one server, exp(-θ'(t + max(V - U))) <= P(W > t) <= exp(-θt), with θ least and θ' greatest.

    For several, the tail is at most exp(1 - θt) with the cyclic queue's least θ, and at most the fast
    server's bound moved right.
    """
    queue = decay.queue
    if queue.never_waits:
        return []
    if queue.servers == 1:
        curves, mean_rate = [_curve(decay.least, 0.0)], decay.least
    else:
        shift, mean_rate = fast_server_shifts(queue)[1], decay.least_cyclic
        curves = [
            _curve(mean_rate, 1 / mean_rate) if mean_rate else None,
            None if shift is None else _curve(decay.least, round_up(shift)),
        ]
    results = exponential_bounds("lundberg", points, [curve for curve in curves if curve], _floor(decay))
    if 0 < mean_rate < math.inf:
        results.append(
            Result("mean_wait", Status.PROVED, "lundberg", upper=round_up(1 / Fraction(mean_rate)))
        )
    return results


def _curve(rate: float, shift: float) -> Exponential | None:
    return Exponential(rate, shift) if 0 < rate < math.inf else None


def _floor(decay: DecayRange) -> Exponential | None:
    """Ross (1974): the walk overshoots t by at most its largest step."""
    queue = decay.queue
    if queue.servers > 1 or queue.service.exact_maximum is None:
        return None
    return _curve(decay.greatest, -round_up(queue.service.exact_maximum - queue.arrival.exact_minimum))
