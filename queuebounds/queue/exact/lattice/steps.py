"""One step of a random walk on the integers. Lengths here are in lattice spans."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from queuebounds.errors import AccuracyError
from queuebounds.solvers.arrays import Complexes, Floats


@dataclass(frozen=True)
class Term:
    """A random variable Y' that stands for Y, with E(Y' | Y) = Y. A point may be listed more than once."""

    points: Floats
    masses: Floats
    #: E(Y' - Y; this entry), or None when Y' is Y.
    noise: Floats | None = None

    def cgf(self, s: float) -> tuple[float, float]:
        """log E exp(sY') and its derivative, keeping their digits near s = 0."""
        exponents = s * self.points
        top = float(exponents.max())
        if top < 300:
            growth = float(self.masses @ np.expm1(exponents))
            if growth > -0.5:
                moment = float(self.masses @ (self.points * np.exp(exponents)))
                return math.log1p(growth), moment / (1 + growth)
        weights = self.masses * np.exp(exponents - top)
        total = float(weights.sum())
        return top + math.log(total), float(weights @ self.points) / total

    def tilted_noise(self, s: float) -> float:
        """E (Y' - Y) exp(sY') / E exp(sY')."""
        if self.noise is None:
            return 0.0
        return float(self.noise @ np.expm1(np.minimum(s * self.points - self.cgf(s)[0], 700)))

    def spectra(self, s: float, size: int) -> tuple[Complexes, Complexes | float]:
        """The discrete Fourier transforms of the masses and the noise, both tilted by s and normalised."""
        tilt = np.exp(np.minimum(s * self.points - self.cgf(s)[0], 700))
        places = np.mod(self.points, size).astype(np.intp)
        masses = np.fft.rfft(np.bincount(places, self.masses * tilt, size))
        if self.noise is None:
            return masses, 0.0
        return masses, np.fft.rfft(np.bincount(places, self.noise * tilt, size))


def split(points: Floats, masses: Floats) -> Term:
    """Share each atom between the two integers beside it, so that its mean stays."""
    below = np.floor(points)
    share = points - below
    noise = masses * share * (1 - share)
    both = np.concatenate([masses * (1 - share), masses * share])
    kept = both > 0
    return Term(np.concatenate([below, below + 1])[kept], both[kept], np.concatenate([-noise, noise])[kept])


def sum_cgf(terms: Sequence[Term], s: float) -> tuple[float, float]:
    values, slopes = zip(*(term.cgf(s) for term in terms), strict=True)
    return sum(values), sum(slopes)


def positive_root(terms: Sequence[Term], guess: float) -> float:
    """The s > 0 with E exp(sX) = 1, where X is the sum of the terms and has a negative mean."""
    if sum(term.points.max() for term in terms) <= 0:
        raise AccuracyError("The chance of waiting is too small for the lattice method to resolve.")
    s, (value, slope) = guess, sum_cgf(terms, guess)
    while slope <= 0:
        s *= 2
        value, slope = sum_cgf(terms, s)
    # By convexity the first Newton step lands right of the root, and the later ones fall towards it.
    s -= value / slope
    for _ in range(200):
        value, slope = sum_cgf(terms, s)
        if slope <= 0 or value >= s * slope:
            break
        s -= value / slope
        if value / slope <= 1e-10 * s:
            return s
    raise AccuracyError("The load is too close to 1 for the lattice method.")


@dataclass(frozen=True)
class Step:
    """X'/span, as a sum of independent terms."""

    span: float
    terms: tuple[Term, ...]
    #: Near the decay rate for each span.
    guess: float
    #: How far off the terms' stop-loss functions may be, in spans.
    doubt: float = 0.0

    @cached_property
    def rate(self) -> float:
        """The decay rate for each span."""
        return positive_root(self.terms, self.guess)

    @property
    def is_exact(self) -> bool:
        return all(term.noise is None for term in self.terms)

    @cached_property
    def reach(self) -> float:
        """The longest step, up or down."""
        return max(abs(sum(float(end(term.points)) for term in self.terms)) for end in (np.min, np.max))
