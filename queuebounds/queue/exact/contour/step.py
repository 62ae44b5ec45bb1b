"""The step X = V - U of the random walk whose maximum is the wait, and integrals of its transform.

With φ(z) = E exp(zX), everything rests on L(z) = -log(1 - φ(z)), which is the sum of E exp(z S_m)/m over
the walk's positions S_m. Where |φ| < 1 the principal logarithm is the right one.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from queuebounds.laws.families.average import Average
from queuebounds.laws.families.discrete import Discrete
from queuebounds.laws.law import Law
from queuebounds.queue.exact.wait_law import EPSILON
from queuebounds.solvers.arrays import Complexes, Floats, Numbers
from queuebounds.solvers.quadrature import Integral, integrate_outwards
from queuebounds.solvers.series import log1p

#: From points z of the upper half of a line, a function there and its errors, to what is integrated dy/y.
Kernel = Callable[[Complexes, Complexes, Floats], tuple[Numbers, Floats]]

_MOST_POINTS = 1 << 18
_MOST_ATOM_POINTS = 40_000_000  # a discrete law's transform costs one exponential for each atom


def atoms_of(law: Law) -> Discrete | None:
    """The discrete law that this one is, or is an average of."""
    inner = law.law if isinstance(law, Average) else law
    return inner if isinstance(inner, Discrete) else None


def rounding_of(law: Law) -> float:
    """The relative error of a law's cgf."""
    return max(8 * EPSILON, min(law.moment_error, 1e-13))


class Step:
    def __init__(self, arrival: Law, service: Law) -> None:
        self.arrival, self.service = arrival, service
        #: -E X.
        self.slack = float(arrival.exact_mean - service.exact_mean)
        # Capped, since these only set the scales on which the transforms vary.
        self.deviations = [min(math.sqrt(law.variance), 1e3 * law.mean) for law in (arrival, service)]
        self.tolerance = 1e-13 if arrival.provable and service.provable else 1e-11
        atoms = sum(found.points.size for law in (arrival, service) if (found := atoms_of(law)))
        self.most_points = min(_MOST_POINTS, _MOST_ATOM_POINTS // (1 + atoms))
        #: Within this the transforms are taken about their means.
        self.central_within = 1 / min(arrival.mean, max(*self.deviations, self.slack))
        self._transform_error = arrival.transform_error + service.transform_error

    @cached_property
    def reach(self) -> float:
        """The height by which both transforms have passed their main features."""
        laws = zip((self.arrival, self.service), self.deviations, strict=True)
        return 16 / min(min(deviation or math.inf, law.mean) for law, deviation in laws)

    def central(self, z: Numbers) -> tuple[Numbers, Floats]:
        """log φ(z) + z · slack and its rounding error, for small z."""
        parts = self.service.central_cgf(z), self.arrival.central_cgf(-z)
        error = sum(
            rounding_of(law) * np.abs(part) + law.central_error(z)
            for law, part in zip((self.service, self.arrival), parts, strict=True)
        )
        return parts[0] + parts[1], error

    def log_transform(self, z: Numbers) -> tuple[Numbers, Floats]:
        """log φ(z) and its rounding error. Near 0 the means are taken out, so that no load is too high."""
        near = np.abs(z) < self.central_within
        value, error = np.empty_like(z), np.empty(z.shape)
        if near.any():
            drift = self.slack * z[near]
            central, rounding = self.central(z[near])
            value[near], error[near] = central - drift, rounding + 2 * EPSILON * np.abs(drift)
        if not near.all():
            parts = self.service.cgf(z[~near]), self.arrival.cgf(-z[~near])
            value[~near] = parts[0] + parts[1]
            error[~near] = rounding_of(self.service) * (1 + np.abs(parts[0])) + rounding_of(self.arrival) * (
                1 + np.abs(parts[1])
            )
        return value, error

    def blur(self, line: float) -> float:
        """The absolute error of φ on a line that comes from transforms given or found numerically."""
        if not self._transform_error or not line:
            return self._transform_error
        return self._transform_error * math.exp(self.log_transform(np.array([line]))[0][0].real)

    def spitzer(self, z: Complexes, blur: float) -> tuple[Complexes, Floats]:
        """L(z) and its error."""
        return _minus_log_complement(*self.log_transform(z), blur * (np.abs(z) >= self.central_within))

    @cached_property
    def _log_zero_mass(self) -> tuple[float, float]:
        """log P(U = 0) and log P(V = 0), for laws made of atoms."""
        masses = []
        for law in (self.arrival, self.service):
            atoms = atoms_of(law)
            copies = law.count if isinstance(law, Average) else 1
            masses.append(copies * math.log(atoms.masses[0]) if atoms and atoms.minimum == 0 else -math.inf)
        return masses[0], masses[1]

    def _steady(self, z: Complexes, blur: float) -> tuple[Complexes, Floats]:
        """The part of L that an atom at 0 leaves, which does not oscillate and may fall very slowly."""
        of_gap, of_service = self._log_zero_mass
        law, argument = (self.service, z) if of_gap > of_service else (self.arrival, -z)
        value = max(of_gap, of_service) + law.cgf(argument)
        return _minus_log_complement(value, rounding_of(law) * (1 + np.abs(value)), blur)

    def integrate(
        self, kernel: Kernel, line: float, start: float, scale: float, reach: float = 0
    ) -> Integral:
        """The integral of a kernel, linear in L, up the line Re z = ``line`` from the height ``start``."""
        blur = self.blur(line)

        def along(part: Callable[[Complexes, float], tuple[Complexes, Floats]]) -> Integral:
            def integrand(y: Floats) -> tuple[Numbers, Floats]:
                z = line + 1j * y
                return kernel(z, *part(z, blur))

            farthest = max(self.reach, reach, 8 * line)
            return integrate_outwards(integrand, start, scale, farthest, self.tolerance, self.most_points)

        def oscillating(z: Complexes, blur: float) -> tuple[Complexes, Floats]:
            (whole, error), (steady, more) = self.spitzer(z, blur), self._steady(z, blur)
            return whole - steady, error + more

        if max(self._log_zero_mass) < -700 or (atoms_of(self.arrival) and atoms_of(self.service)):
            return along(self.spitzer)
        return along(oscillating).plus(along(self._steady))


def _minus_log_complement(
    log_value: Complexes, error: Floats, blur: Floats | float
) -> tuple[Complexes, Floats]:
    """-log(1 - φ) from log φ, without cancellation whether φ is near 0 or near 1."""
    size = np.exp(log_value.real)
    large = size > 0.5
    value = np.where(size == 0, 0, -log1p(-np.exp(log_value)))
    value[large] = -np.log(-np.expm1(log_value[large]))
    return value, (np.where(size == 0, 0, error * size) + blur) * np.exp(value.real)
