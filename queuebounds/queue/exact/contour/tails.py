"""Tail probabilities and percentiles, by inverting the transform (10).

The function inverted is exp(θt) P(W > t), with θ just below the decay rate. It is nearly level, so the
inversion's absolute error becomes a relative one and a far tail keeps its digits.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from queuebounds.queue.exact.contour.atoms import is_edgeless
from queuebounds.queue.exact.contour.axis import Axis
from queuebounds.queue.exact.contour.line import Line
from queuebounds.queue.exact.contour.ripples import Ripples
from queuebounds.queue.exact.wait_law import EPSILON, TINY, Estimate
from queuebounds.solvers.inversion import ALIASING, NEARBY, EulerSeries, euler_points
from queuebounds.solvers.roots import bracketed_root

#: P(W > t) for the t near one time.
Curve = Callable[[float], Estimate]

_TERMS = (32, 64, 128, 256, 512)
#: The errors aimed at in an answer and in the search for a percentile, as shares of the tail or of 0.02.
_AIM, _ROUGH = 1e-7, 1e-3
_UNKNOWN = Estimate(math.nan, math.inf)


class Tails:
    def __init__(self, contour: Line | Axis) -> None:
        self._contour = contour
        self._ripples: dict[float, Ripples] = {}

    def near(self, t: float, aim: float = _AIM) -> Curve:
        """The tail within a factor NEARBY of t, however large its error."""
        rate, bound = self._contour.tilt(t)
        if bound * math.exp(-rate * t) < 1e-280:
            return lambda x: Estimate(0.0, bound * math.exp(-rate * x) + TINY)
        if rate not in self._ripples:
            self._ripples[rate] = Ripples(self._contour.step, rate)
        curves: list[Curve] = [lambda _: _UNKNOWN]
        for terms in _TERMS:
            if not self._ripples[rate].covered(t, math.pi * terms / t):
                continue
            series, shared_error = self._series(t, rate, terms)
            value, truncation, noise = series(t)
            if not math.isfinite(value + truncation + noise):
                break
            curves.append(_untilted(series, rate, bound, shared_error))
            # Near a kink, more terms gain only a low power of their number.
            kinked = not is_edgeless(self._contour.step.service)
            hopeless = kinked and terms > _TERMS[1] and truncation > 1e-6 * (_TERMS[-1] / terms) ** 3
            wanted = aim * min(abs(value), 0.02 * math.exp(rate * t))
            if hopeless or truncation <= max(wanted, ALIASING * bound * bool(rate), 3 * noise):
                break
        return min(curves, key=lambda curve: curve(t).error)

    def _series(self, t: float, rate: float, terms: int) -> tuple[EulerSeries, float]:
        s = euler_points(t, terms) - rate
        (exponent, errors), shared_error = self._contour.exponent(s, t)
        with np.errstate(all="ignore"):
            power = -s * exponent
            values = exponent * np.where(np.abs(power) > 1e-100, np.expm1(power) / power, 1)
            return EulerSeries(t, values, errors * np.exp(power.real)), shared_error

    def quantile(self, beyond: float, delay: float) -> Estimate:
        """The t with P(W > t) = ``beyond``, for P(W > 0) = ``delay``. Its error is checked on both sides."""
        scale = self._contour.step.service.mean / max(1 - delay, EPSILON)
        rate = self._contour.tilt(1e3 * scale)[0]
        scale = 1 / rate if rate else scale
        if delay < beyond * (1 + 1e-8):  # so close to 0 that an upper bound says it all
            edge = self.near(1e-7 * scale)(1e-7 * scale)
            return Estimate(0.0, 1e-7 * scale) if edge.value + edge.error <= beyond else _UNKNOWN
        rough = self._locate(beyond, delay, scale * math.log(delay / beyond))
        return _crossing(self.near(rough), rough, beyond) if math.isfinite(rough) else _UNKNOWN

    def _locate(self, beyond: float, delay: float, t: float) -> float:
        """That t to about a hundredth, by Newton's method on log(log(delay/tail)) against log t."""
        low, high = 0.0, math.inf
        for _ in range(25):
            curve = self.near(t, _ROUGH)
            left, middle, right = (curve(t * NEARBY**power).value for power in (-0.5, 0, 0.5))
            if math.isnan(middle) or high < 1.01 * low:
                return t if high < 1.01 * low else math.nan
            if left > beyond >= right:
                return t
            low, high = (t, high) if middle > beyond else (low, t)
            jump = 5.0 if middle > beyond else -5.0
            if delay > left > middle > right > 0:
                slope = math.log(math.log(delay / right) / math.log(delay / left)) / math.log(NEARBY)
                jump = min(
                    max(math.log(math.log(delay / beyond) / math.log(delay / middle)) / slope, -20), 20
                )
            t = t * math.exp(jump) if low < t * math.exp(jump) < high else math.sqrt(low * high)
            if not 1e-200 < t < 1e200:
                break
        return math.nan


def _untilted(series: EulerSeries, rate: float, bound: float, shared_error: float) -> Curve:
    def curve(t: float) -> Estimate:
        value, truncation, noise = series(t)
        # With no tilt the function falls, so its own value bounds all that comes after.
        error = truncation + noise + ALIASING * (bound if rate else 2 * abs(value))
        error += EPSILON * (4 + rate * t) * abs(value)
        decay = math.exp(-rate * t)
        return Estimate(min(max(decay * value, 0.0), 1.0), decay * error + shared_error)

    return curve


def _crossing(curve: Curve, centre: float, beyond: float) -> Estimate:
    """The middle and half the width of the stretch in which the tail may be equal to ``beyond``."""
    low, high = centre / NEARBY, centre * NEARBY
    ends = []
    for sign in (-1, 1):

        def shortfall(t: float, sign: int = sign) -> float:
            value, error = curve(t)
            return beyond - (value + sign * error)

        if not shortfall(low) < 0 < shortfall(high):
            return _UNKNOWN
        ends.append(bracketed_root(shortfall, low, high, 1e-13))
    return Estimate(sum(ends) / 2, abs(ends[1] - ends[0]) / 2 + 1e-12 * centre)
