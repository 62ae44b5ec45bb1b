"""The decay rate of one pair of laws."""

import math
from typing import NamedTuple

from queuebounds.errors import AccuracyError
from queuebounds.laws.law import Law
from queuebounds.solvers.roots import bracketed_root


class DecayRate(NamedTuple):
    """``value`` is 0 for service with no mgf, and infinite when nobody waits."""

    value: float
    error: float
    #: False when E exp(s(V - U)) stays below 1 as far as the mgf exists; the rate is then that abscissa.
    is_root: bool


def step_cgf(arrival: Law, service: Law, s: float) -> tuple[float, float]:
    """log E exp(s(V - U)) for real s, and the size of the terms that it is the sum of."""
    if s * arrival.mean < 1:
        slack = float(arrival.exact_mean - service.exact_mean)
        terms = [float(service.central_cgf(s).real), float(arrival.central_cgf(-s).real), -s * slack]
    else:
        terms = [float(service.cgf(s).real), float(arrival.cgf(-s).real)]
    return sum(terms), sum(map(abs, terms))


def decay_rate(arrival: Law, service: Law) -> DecayRate:
    """The largest θ with E exp(θ(V - U)) <= 1, for one server (Chen and Whitt 2022, (2.2)).

    For K servers, pass V/K.
    """
    if service.exact_maximum is not None and service.exact_maximum <= arrival.exact_minimum:
        return DecayRate(math.inf, 0.0, False)
    abscissa = service.mgf_abscissa
    if abscissa == 0:
        return DecayRate(0.0, 0.0, False)

    def chord_slope(s: float) -> float:
        """Increasing in s, since a cgf is convex and 0 at 0."""
        return step_cgf(arrival, service, s)[0] / s

    spread = min(arrival.variance, 1e6 * arrival.mean**2) + service.variance
    edge = abscissa * (1 - 2**-51)
    low = high = min(2 * float(arrival.exact_mean - service.exact_mean) / spread, abscissa / 2)
    while chord_slope(high) < 0:
        if high == edge:
            return DecayRate(abscissa, abscissa * 2**-50, False)
        if high * arrival.mean > 1e150:
            raise AccuracyError("The decay rate is too large to compute: hardly anybody waits.")
        low, high = high, min(4 * high, edge)
    while not chord_slope(low) < 0:
        low, high = low / 4, low
    root = bracketed_root(chord_slope, low, high)
    # The error is the least step across which the sign change stands clear of the transforms' own error.
    noise = 1e-14 if arrival.provable and service.provable else 1e-11
    noise = max(noise, arrival.moment_error, service.moment_error)
    step = 4 * noise * root
    while step < root / 2:
        left, size = step_cgf(arrival, service, root - step)
        if left < -noise * size and (
            root + step >= edge or step_cgf(arrival, service, root + step)[0] > noise * size
        ):
            return DecayRate(root, step, True)
        step *= 4
    raise AccuracyError("The decay rate is lost in the rounding error of the transforms.")
