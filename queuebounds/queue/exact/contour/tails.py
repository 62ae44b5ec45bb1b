"""Tail probabilities and percentiles, by inverting the transform (10).

The function inverted is exp(θt) P(W > t), with θ just below the decay rate. It is nearly level, so the
inversion's absolute error becomes a relative one and a far tail keeps its digits.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from queuebounds.errors import AccuracyError
from queuebounds.queue.exact.contour.ripples import Ripples
from queuebounds.queue.exact.wait_law import EPSILON, TINY, Estimate
from queuebounds.solvers.inversion import ALIASING, Inverse, euler_inverse, euler_points
from queuebounds.solvers.roots import bracketed_root

if TYPE_CHECKING:
    from queuebounds.queue.exact.contour.axis import Axis
    from queuebounds.queue.exact.contour.line import Line

_TERMS = (32, 64, 128, 256, 512)
#: The errors aimed at and, in the search for a percentile, borne: shares of the tail's exponential bound.
_AIM, _ROUGH = 1e-9, 1e-5
_UNKNOWN = Estimate(math.nan, math.inf)


class Tails:
    def __init__(self, contour: Line | Axis) -> None:
        self._contour = contour
        self._ripples: dict[float, Ripples] = {}

    def at(self, t: float, aim: float = _AIM) -> Estimate:
        """P(W > t), however large its error."""
        rate, bound = self._contour.tilt(t)
        decay = math.exp(-rate * t)
        if bound * decay < 1e-280:
            return Estimate(0.0, bound * decay + TINY)
        if rate not in self._ripples:
            self._ripples[rate] = Ripples(self._contour.step, rate)
        best = _UNKNOWN
        for terms in _TERMS:
            if not self._ripples[rate].covered(t, math.pi * terms / t):
                continue
            value, truncation, noise = self._inverted(t, rate, terms)
            rounding = EPSILON * (4 + rate * t) * abs(value)
            error = decay * (truncation + noise + ALIASING * bound + rounding) + self._contour.shared_error
            if error < best.error:
                best = Estimate(min(max(decay * value, 0.0), 1.0), error)
            # Near a kink, more terms gain about a power of their number: too little when far off.
            hopeless = terms > _TERMS[1] and truncation > 1e-5 * (_TERMS[-1] / terms) ** 2
            if hopeless or not truncation > max(aim * bound, 3 * noise):
                break
        return best

    def _inverted(self, t: float, rate: float, terms: int) -> Inverse:
        s = euler_points(t, terms) - rate
        exponent, errors = self._contour.exponent(s, t)
        if not np.all(np.isfinite(errors)):
            return Inverse(math.nan, math.inf, math.inf)
        power = -s * exponent
        values = exponent * np.divide(
            np.expm1(power), power, out=np.ones_like(power), where=np.abs(power) > 1e-100
        )
        return euler_inverse(t, values, errors * np.exp(power.real))

    def quantile(self, beyond: float, delay: float) -> Estimate:
        """The t with P(W > t) = ``beyond``, given P(W > 0). Its error is checked on both sides."""

        def excess(t: float, aim: float = _ROUGH) -> float:
            """Rising in t, and nearly straight when the tail is light."""
            value = self.at(t, aim).value
            if math.isnan(value):
                raise AccuracyError("Pollaczek's integrals cannot resolve the tail near that percentile.")
            return math.log(beyond / max(value, TINY))

        step = self._contour.step
        scale = sum(deviation**2 for deviation in step.deviations) / (2 * step.slack)
        low = high = min(scale, step.service.mean / step.slack * step.arrival.mean) * (
            1 + abs(math.log(delay / beyond))
        )
        while excess(high) < 0:
            low, high = high, 4 * high
        while low == high or excess(low) >= 0:
            low, high = low / 4, low
        root = bracketed_root(lambda t: excess(t, _AIM), low, high, 1e-11)
        width = 1e-10 * root
        while width < root / 100:
            left, right = self.at(root - width), self.at(root + width)
            if left.value - left.error > beyond >= right.value + right.error:
                return Estimate(root, width)
            width *= max(
                4.0, min(1e3, 3 * (left.error + right.error) / (abs(left.value - right.value) + TINY))
            )
        return _UNKNOWN
