"""The frequencies at which the tail of the wait ripples, when the walk is close to a lattice.

An inversion that stops short of them looks converged and is not.
"""

from __future__ import annotations

import math

import numpy as np

from queuebounds.queue.exact.contour.atoms import typical_gap
from queuebounds.queue.exact.contour.step import Step

_FEWEST_POINTS, _USUAL_POINTS, _MOST_POINTS = 128, 1 << 12, 1 << 15


class Ripples:
    """A root z of φ(z) = 1 right of the line adds a multiple of exp(-zt) to P(W > t).

    The roots are foreseen by one step of Newton's method on log φ, from a grid up the line that goes as
    high as the service time has features: the wait is at least as smooth as that.
    """

    def __init__(self, step: Step, line: float) -> None:
        arrival, service = step.arrival, step.service
        of_arrival, of_service = (
            min(step.deviations[0], 2 * arrival.mean),
            min(step.deviations[1], 2 * service.mean),
        )
        top = max(8 / min(of_service or math.inf, service.mean), 7 / typical_gap(service))
        finest = 0.5 / (step.slack + of_arrival + of_service)
        spacing = max(finest, min(top / _USUAL_POINTS, 0.5 / (service.mean + of_service)))
        count = max(_FEWEST_POINTS, math.ceil(top / spacing))
        self._complete = count <= min(_MOST_POINTS, step.most_points // 2)
        z = line + 1j * spacing * np.arange(1, 1 + (count if self._complete else 1))
        with np.errstate(all="ignore"):
            values, nearby = np.exp(step.log_transform(np.append(z, z + 0.1j * finest))[0]).reshape(2, -1)
            roots = z - np.log(values) / np.log(nearby / values) * 0.1j * finest
            near = (np.abs(roots.imag - z.imag) < 2 * spacing) & (np.abs(values) > 1e-9)
        self._roots, self._line = roots[near & (roots.real > line) & (roots.imag > 3 * finest)], line

    def covered(self, t: float, frequency: float) -> bool:
        """Whether no ripple above this frequency is much stronger than those in the octave below it."""
        # The foreseen decay is halved, since one step of Newton's method can overshoot.
        strengths = np.exp(-(self._roots.real - self._line) * t / 2) / self._roots.imag
        above = strengths[self._roots.imag > frequency].max(initial=0)
        seen = strengths[np.abs(self._roots.imag / frequency - 0.75) <= 0.25].max(initial=0)
        return self._complete and bool(above <= max(1.5 * seen, 1e-11 * t))
