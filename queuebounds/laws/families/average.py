"""The mean of several independent copies of a law."""

from __future__ import annotations

from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from queuebounds.errors import NotApplicableError
from queuebounds.laws.families.discrete import MOST_EXACT_ATOMS, Discrete
from queuebounds.laws.families.gamma import Gamma
from queuebounds.laws.families.inverse_gaussian import InverseGaussian
from queuebounds.laws.law import Law
from queuebounds.laws.moments import moments_of_sum
from queuebounds.solvers.arrays import Floats, Numbers
from queuebounds.solvers.series import inexact


def average(count: int, law: Law) -> Law:
    """The mean of ``count`` copies, as a law of a plainer family whenever it is one."""
    if count == 1 or law.exact_variance == 0:
        return law
    if isinstance(law, Gamma | InverseGaussian):
        return law.sum_of(count).scaled(Fraction(1, count))
    if isinstance(law, Average):
        return Average(count * law.count, law.law)
    if isinstance(law, Discrete) and (total := _convolved(law, count)):
        return total.scaled(Fraction(1, count))
    return Average(count, law)


def _convolved(law: Discrete, count: int) -> Discrete | None:
    """The exact law of the sum, or None when it would take long to form."""
    total, work = law, 0
    for _ in range(count - 1):
        pairs = total.points.size * law.points.size
        work += pairs
        if pairs > MOST_EXACT_ATOMS or work > 25 * MOST_EXACT_ATOMS:
            return None
        total = Discrete(
            [x + y for x in total.exact_points for y in law.exact_points],
            [p * q for p in total.exact_masses for q in law.exact_masses],
        )
    return total


class Average(Law):
    """The mean of ``count`` copies of ``law``. With a uniform law it is Bates's."""

    def __init__(self, count: int, law: Law) -> None:
        self.count, self.law = count, law
        self.exact_mean, self.provable, self.moment_error = law.exact_mean, law.provable, law.moment_error

    @property
    def exact_minimum(self) -> Fraction:
        return self.law.exact_minimum

    @property
    def exact_maximum(self) -> Fraction | None:
        return self.law.exact_maximum

    @property
    def mgf_abscissa(self) -> float:
        return self.count * self.law.mgf_abscissa

    def exact_moment(self, order: int) -> Fraction | None:
        moments = [m for k in range(1, order + 1) if (m := self.law.exact_moment(k)) is not None]
        if len(moments) < order:
            return None
        return moments_of_sum(moments, self.count)[-1] / self.count**order if order else Fraction(1)

    def cgf(self, z: ArrayLike) -> Numbers:
        z = inexact(z) / self.count
        near = np.abs(z) * self.mean < 1
        one_copy = np.empty_like(z)
        one_copy[near] = self.law.central_cgf(z[near]) + z[near] * self.mean
        one_copy[~near] = self.law.cgf(z[~near])
        return self.count * one_copy

    def central_cgf(self, z: ArrayLike) -> Numbers:
        return self.count * self.law.central_cgf(inexact(z) / self.count)

    def sf(self, x: ArrayLike) -> Floats:
        raise NotApplicableError("The distribution function of an average has no closed form.")

    def excess(self, t: ArrayLike) -> Floats:
        raise NotApplicableError("The distribution function of an average has no closed form.")

    def sample(self, generator: np.random.Generator, count: int) -> Floats:
        total = np.zeros(count)
        for _ in range(self.count):
            total += self.law.sample(generator, count)
        return total / self.count

    def phase_type(self, most_phases: int) -> tuple[Floats, Floats] | None:
        one_copy = self.law.phase_type(most_phases // self.count)
        if one_copy is None:
            return None
        start, generator = one_copy
        handover = np.outer(-generator.sum(axis=1), start)
        chain = np.kron(np.eye(self.count), generator) + np.kron(np.eye(self.count, k=1), handover)
        return np.pad(start, (0, start.size * (self.count - 1))), self.count * chain

    def scaled(self, factor: Fraction) -> Average:
        return Average(self.count, self.law.scaled(factor))

    def text(self, unit: str = "") -> str:
        return f"average(n={self.count},of={self.law.text(unit)})"
