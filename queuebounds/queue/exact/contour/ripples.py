"""The frequencies at which the tail of the wait ripples, when the walk is close to a lattice.

An inversion that stops short of them looks converged and is not.
"""

from __future__ import annotations

import math

import numpy as np

from queuebounds.queue.exact.contour.step import Step

_FEWEST_POINTS, _MOST_POINTS = 256, 1 << 16


class Ripples:
    """A root z of φ(z) = 1 right of the line adds a multiple of exp(-zt) to P(W > t).

    The roots are foreseen by one step of Newton's method on log φ from a grid up the line.
    """

    def __init__(self, step: Step, line: float) -> None:
        laws = zip((step.arrival, step.service), step.deviations, strict=True)
        spacing = 0.5 / (step.slack + sum(min(deviation, 2 * law.mean) for law, deviation in laws))
        count = max(_FEWEST_POINTS, math.ceil(step.reach / 2 / spacing))
        #: False when the laws have features too fine for the grid to reach.
        self.complete = count <= min(_MOST_POINTS, step.most_points)
        z = line + 1j * spacing * np.arange(1, 1 + (count if self.complete else 2))
        with np.errstate(all="ignore"):
            values = np.exp(step.log_transform(z)[0])
            slopes = np.log(values[1:] / values[:-1]) / (1j * spacing)
            roots = z[1:] - np.log(values[1:]) / slopes
            near = (np.abs(roots.imag - z[1:].imag) < 2 * spacing) & (np.abs(values[1:]) > 1e-3)
        self._roots = roots[near & (roots.real > line) & (roots.imag > 3 * spacing)]
        self._line = line

    def covered(self, t: float, frequency: float) -> bool:
        """Whether no ripple above this frequency is stronger than those in the octave below it."""
        # The foreseen decay is halved, since one step of Newton's method can overshoot.
        strengths = np.exp(-(self._roots.real - self._line) * t / 2) / self._roots.imag
        above = strengths[self._roots.imag > frequency].max(initial=0)
        seen = strengths[np.abs(self._roots.imag / frequency - 0.75) <= 0.25].max(initial=0)
        return self.complete and bool(above <= max(1.5 * seen, 1e-11 * t))
