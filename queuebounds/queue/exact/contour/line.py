"""Pollaczek's integrals on a line right of the origin, for service with a moment generating function.

Any line 0 < Re z < η will do, where η is the decay rate. The paper takes η/2. Here each figure has its
own line, near the saddle point of its integrand, so that small figures keep their relative accuracy.
"""

from __future__ import annotations

import math

import numpy as np

from queuebounds.errors import AccuracyError
from queuebounds.queue.exact.contour.integrals import Path, integrate_power, integrate_transform
from queuebounds.queue.exact.contour.step import Step
from queuebounds.queue.exact.wait_law import EPSILON, TINY, Estimate
from queuebounds.solvers.arrays import Complexes, Floats
from queuebounds.solvers.inversion import euler_abscissa
from queuebounds.solvers.quadrature import Integral

_STEPS_AN_OCTAVE = 16
_UNDERFLOW = -700.0


class Line:
    def __init__(self, step: Step) -> None:
        self.step = step
        with np.errstate(all="ignore"):
            self._lines, log_transform = _usable_lines(step)
        #: log(φ/(1 - φ)) on each line, which is at least log L.
        self._log_odds = log_transform - np.log(-np.expm1(log_transform))
        self._log_heights = np.where(
            log_transform < -30, log_transform, np.log(np.log1p(np.exp(np.maximum(self._log_odds, -40))))
        )
        #: From each line to the nearest singularity, at least.
        self._margins = np.minimum(self._lines, 1.02 * self._lines[-1] - self._lines)

    def spitzer_sum(self, order: int) -> Estimate:
        """The sum of E[S_m^order; S_m > 0]/m: a cumulant by (15), or for order 0 -log P(W = 0) by (16)."""
        sizes = self._log_heights - order * np.log(self._lines)
        best = int(np.argmin(sizes - 0.25 * np.log(self._margins)))
        line = float(self._lines[best])
        log_factor = math.lgamma(order + 1) - order * math.log(line)
        if self._log_heights[best] < _UNDERFLOW + 50:
            return Estimate(0.0, math.exp(log_factor + self._log_heights[best]) + TINY)  # Chernoff's bound
        factor = math.exp(log_factor) / math.pi
        found = integrate_power(self.step, order, line, Path(line, 0, self._margins[best] / 2))
        value = factor * float(found.value[0].real)
        rounding = 4 * EPSILON * (1 + abs(log_factor) + math.lgamma(order + 1)) * abs(value)
        return Estimate(value, factor * float(found.error[0]) + rounding + TINY)

    def tilt(self, t: float) -> tuple[float, float]:
        """A rate θ <= η and a bound C with P(W > x) <= C exp(-θx) for all x, chosen to be close at t."""
        log_bounds = np.minimum(self._log_odds, 0)
        best = int(np.argmin(log_bounds - t * self._lines))
        return float(self._lines[best]), math.exp(max(log_bounds[best], _UNDERFLOW))

    def exponent(self, s: Complexes, t: float | None = None) -> tuple[Integral, float]:
        """-log E exp(-sW)/s by (3), for s >= 0 or for the tilted points that invert the tail at ``t``.

        Unlike those on the imaginary axis, the values have no error in common, so 0 comes with them.
        """
        if t is None:
            best = int(np.argmin(self._log_heights - np.log(self._lines * self._margins**0.25)))
            line, margin = float(self._lines[best]), float(self._margins[best])
        else:
            rate = self.tilt(t)[0]
            margin = min(euler_abscissa(t) / 2, rate / 16)
            line = rate - margin
        return integrate_transform(self.step, s, 0.0, Path(line, 0, margin)), 0.0


def _usable_lines(step: Step) -> tuple[Floats, Floats]:
    """A fine grid of real points with φ < 1 that reaches almost to η, and log φ there."""
    abscissa = step.service.mgf_abscissa
    centre = min(step.heavy_rate, abscissa)
    ratios = np.exp2(np.arange(-8 * _STEPS_AN_OCTAVE, 7 * _STEPS_AN_OCTAVE) / _STEPS_AN_OCTAVE)
    for _ in range(100):
        grid = centre * ratios
        lines = grid / (1 + grid / abscissa)
        values = step.log_transform(lines)[0].real
        usable = int(np.argmin(np.append(values < 0, False)))
        if usable < 5 * _STEPS_AN_OCTAVE:
            centre /= 16 if usable else 2048
        elif usable == lines.size and lines[-1] < 0.99 * abscissa and values[-1] > 10 * _UNDERFLOW:
            centre *= 16
        else:
            return lines[:usable], np.maximum(values[:usable], 100 * _UNDERFLOW)
    raise AccuracyError("No line was found on which Pollaczek's integrals converge.")
